"""The page's one address. It answers only GET: with the page, its script, or what is new to a viewer."""

from typing import Any

from tornado.web import RequestHandler

from orchestrator.views.dashboard.hooks import PageWrapper
from orchestrator.views.dashboard.parts import Parts
from orchestrator.views.plots.runs import script


class Page(RequestHandler):
    def initialize(self, parts: Parts, frame: PageWrapper) -> None:
        self._parts, self._frame = parts, frame

    def get(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("X-Content-Type-Options", "nosniff")
        job = self.get_query_argument("job", "")
        if self.get_query_arguments("script"):
            self.set_header("Cache-Control", "no-cache")  # a browser keeps it, and asks by its ETag
            self.set_header("Content-Type", "text/javascript; charset=utf-8")
            self.write(script())
        elif seen := self.get_query_arguments("seen"):
            self.write(self._news(job, seen))
        else:
            self.write(self._frame(self._parts.page(job)))

    def _news(self, job: str, seen: list[str]) -> dict[str, Any]:
        parts, held = self._parts.drawn(job), self.get_query_argument("rows", "0")
        news: dict[str, Any] = {name: one._asdict() for name, one in parts.items() if one.version not in seen}
        first = int(held) if held.isascii() and held.isdigit() and len(held) < 9 else 0
        runs = self._parts.runs(job, self.get_query_argument("epoch", ""), first)
        return news | ({"runs": runs} if runs else {})
