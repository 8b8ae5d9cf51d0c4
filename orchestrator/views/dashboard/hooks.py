"""Put a page into Dask's dashboard. If a release of Dask breaks that, only the page is lost."""

from collections.abc import Callable
from typing import Any

from tornado.web import RedirectHandler, RequestHandler

from workers import dask_internals

_FRAME = """{% extends "base.html" %}{% block content %}{{ content }}{% endblock %}"""

PageWrapper = Callable[[str], str]  # puts HTML under Dask's navigation bar


def add_page(scheduler: Any, name: str, handler: type[RequestHandler], **arguments: Any) -> bool:
    """Serve `handler` beside Dask's pages, and link to it. It is given `arguments` and a `frame`.

    Returns False if the scheduler's dashboard is switched off.
    """
    if not (dashboard := dask_internals.dashboard_of(scheduler)):
        return False
    (server, prefix), (env, variables) = dashboard, dask_internals.dashboard_templates(scheduler)
    template = env.from_string(_FRAME)

    def frame(content: str) -> str:
        return str(template.render(variables, content=content))

    if name not in frame(name):
        raise LookupError("Dask's template has no block for a page's content")
    path, pages = f"{prefix}/{name}", variables["pages"]
    routes: list[Any] = [(path, handler, arguments | {"frame": frame})]
    if path != f"/{name}":  # a client does not know the prefix, so the links that it prints have none
        routes.append((f"/{name}", RedirectHandler, {"url": path, "permanent": False}))
    server.add_handlers(".*", routes)
    pages.insert(1, name)
    return True
