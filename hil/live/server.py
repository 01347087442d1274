"""The console's web server, on a thread of its own. It answers its own page only."""

import asyncio
import hmac
import json
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from tornado import httpserver, netutil, web, websocket

from hil.live.feed import KEPT, Feed

_LOOPBACK = "127.0.0.1"
_LONGEST_REQUEST_BYTES = 2**13
_REST_S = 0.02
"""After each answer, so that no page can keep the interpreter from the run."""
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",  # the address holds the token
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Server:
    """`page` makes the console's HTML from the nonce that its scripts must bear."""

    def __init__(
        self, page: Callable[[str], str], feed: Feed, on_request: Callable[[dict[str, Any]], None]
    ) -> None:
        self.feed, self.on_request = feed, on_request
        self.token, self.nonce = secrets.token_urlsafe(24), secrets.token_urlsafe(16)
        self.page = page(self.nonce).encode(errors="replace")
        self.report: Path | None = None
        self.pages: set[_Socket] = set()
        self.visited_at = -float("inf")
        self._listening = netutil.bind_sockets(0, _LOOPBACK)
        port = self._listening[0].getsockname()[1]
        self.hosts = f"{_LOOPBACK}:{port}", f"localhost:{port}"
        self.url = f"http://{self.hosts[0]}/?token={self.token}"
        self._closing = Future[None]()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set_result(None)
        self._thread.join(2.0)

    async def _serve(self) -> None:
        routes = {"/": _Page, "/socket": _Socket, "/report.html": _Report}
        application = web.Application(
            [(path, handler, {"server": self}) for path, handler in routes.items()],
            log_function=lambda handler: None,
            websocket_max_message_size=_LONGEST_REQUEST_BYTES,
        )
        server = httpserver.HTTPServer(application, max_body_size=_LONGEST_REQUEST_BYTES)
        server.add_sockets(self._listening)
        await asyncio.wrap_future(self._closing)
        server.stop()
        for page in list(self.pages):
            page.close()
        await server.close_all_connections()


class _Guarded(web.RequestHandler):
    def initialize(self, server: Server) -> None:
        self.server = server

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        """Host stops a site whose name is made to point here, and Origin any other site."""
        host, origin = map(self.request.headers.get, ("Host", "Origin"))
        token = b"".join(self.request.query_arguments.get("token", ()))
        if host not in self.server.hosts or origin not in (None, f"http://{host}"):
            self._refuse(403, "The console answers its own page only, at the printed address.")
        elif not hmac.compare_digest(token, self.server.token.encode()):
            self._refuse(403, "Open the whole address that `hil run --live` printed.")
        else:
            self.server.visited_at = time.monotonic()

    def _refuse(self, status: int, reason: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(reason)


class _Page(_Guarded):
    def get(self) -> None:
        self.set_header(
            "Content-Security-Policy",
            f"default-src 'none'; script-src 'nonce-{self.server.nonce}'; "
            f"style-src 'unsafe-inline'; img-src data:; connect-src ws://{self.request.host}; "
            "base-uri 'none'; form-action 'none'",
        )
        self.write(self.server.page)


class _Report(_Guarded):
    def get(self) -> None:
        if self.server.report and self.server.report.is_file():
            self.write(self.server.report.read_bytes())
        else:
            self._refuse(404, "The report is written when the run has ended.")


class _Socket(_Guarded, websocket.WebSocketHandler):
    """It sends only when asked, and reads on once that has gone: nothing piles up for a page."""

    def open(self, *_: str, **__: str) -> None:
        self.server.pages.add(self)
        self.set_nodelay(True)

    def on_close(self) -> None:
        self.server.visited_at = time.monotonic()
        self.server.pages.discard(self)

    async def on_message(self, message: str | bytes) -> None:
        try:
            match json.loads(message):
                case {"seen": dict(seen)} if all(type(seen.get(name)) is int for name in KEPT):
                    await self.write_message(self.server.feed.news(seen))
                    await asyncio.sleep(_REST_S)
                case {"do": str()} as request:
                    self.server.on_request(request)
                case _:
                    raise ValueError
        except (ValueError, RecursionError):
            self.close(1003, "not a request of the console")
        except websocket.WebSocketClosedError:
            pass
