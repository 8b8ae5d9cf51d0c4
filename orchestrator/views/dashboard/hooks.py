"""Everything private to Dask that the page needs. If a release changes it, only the page is lost."""

from collections.abc import Callable
from typing import Any

from tornado.web import RedirectHandler, RequestHandler

_FRAME = """{% extends "base.html" %}{% block content %}{{ content }}{% endblock %}"""

PageWrapper = Callable[[str], str]  # puts HTML under Dask's navigation bar


def add_page(scheduler: Any, name: str, handler: type[RequestHandler], **arguments: Any) -> bool:
    """Serve `handler` beside Dask's pages, and link to it. It is given `arguments` and a `frame`.

    Returns False if the scheduler's dashboard is switched off.
    """
    server = scheduler.http_application
    dashboards = [app for app in server.applications if "/status" in getattr(app, "app_paths", ())]
    if not dashboards:
        return False

    from distributed.dashboard.components.scheduler import env
    from distributed.dashboard.scheduler import template_variables

    template, variables = env.from_string(_FRAME), template_variables(scheduler)

    def frame(content: str) -> str:
        return str(template.render(variables, content=content))

    if name not in frame(name):
        raise LookupError("Dask's template has no block for a page's content")
    path, pages = f"{dashboards[0].prefix}/{name}", variables["pages"]
    routes: list[Any] = [(path, handler, arguments | {"frame": frame})]
    if path != f"/{name}":  # a client does not know the prefix, so the links that it prints have none
        routes.append((f"/{name}", RedirectHandler, {"url": path, "permanent": False}))
    server.add_handlers(".*", routes)
    pages.insert(1, name)
    return True
