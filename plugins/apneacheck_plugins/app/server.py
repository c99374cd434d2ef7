"""The web server: whom it answers, and when it ends."""

import secrets
from socketserver import TCPServer
from threading import Event, Thread
from typing import Any

from flask import Flask, Response, request
from werkzeug.serving import ThreadedWSGIServer, WSGIRequestHandler

from apneacheck_plugins.app.job import Job
from apneacheck_plugins.app.memory import Storage
from apneacheck_plugins.app.routes import Routes

IDLE_S = 300
TICK_S = 0.5
HEADERS = {
    "Referrer-Policy": "no-referrer",  # The address holds the key.
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}
# The report is made to work from a disk too, so its script and style are inline.
PAGE_POLICY = (
    "default-src 'self' 'unsafe-inline' data: blob:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
REFUSAL = "This is not the address of apneacheck. Start apneacheck again, and it opens its page."


class _Unlogged(WSGIRequestHandler):
    def log(self, *_: Any) -> None:
        """Each line would repeat the key, and the user's folders."""


class _Listener(ThreadedWSGIServer):
    allow_reuse_address = False  # On Windows, it would let another program take over the port.

    def server_bind(self) -> None:
        """Without HTTPServer's look-up of its own name, which asks the network and can hang."""
        TCPServer.server_bind(self)


class Server:
    """Listens from the moment that it is made. `run` answers until Quit, or until it is idle."""

    def __init__(self, storage: Storage, idle_s: float = IDLE_S) -> None:
        self.ending = Event()
        self._job = Job()
        self._key = secrets.token_urlsafe(24)
        self._idle_s, self._silent_s = idle_s, 0.0
        site = Flask(__package__, static_folder=None)
        site.before_request(self._admit)
        site.after_request(_harden)
        routes = Routes(storage, self._job, self.ending.set)
        site.register_blueprint(routes.blueprint(), url_prefix=f"/{self._key}")
        self._listener = _Listener("127.0.0.1", 0, site, _Unlogged)
        self._host = f"127.0.0.1:{self._listener.port}"
        self.address = f"http://{self._host}/{self._key}/"

    def run(self) -> None:
        Thread(target=self._listener.serve_forever, args=[0.1], daemon=True).start()
        try:
            # Counted in ticks, so that the time for which the computer sleeps does not count.
            while self._silent_s < self._idle_s and not self.ending.wait(TICK_S):
                self._silent_s = 0 if self._job.is_running else self._silent_s + TICK_S
        finally:
            self._job.cancel()
            self._listener.shutdown()

    def _admit(self) -> Response | None:
        """The key is in the path and not in a cookie, which browsers hand to every port."""
        key = request.path.removeprefix("/").partition("/")[0]
        if (
            secrets.compare_digest(key.encode(errors="replace"), self._key.encode())
            and request.headers.get("Host") == self._host
            and request.headers.get("Origin") in (None, f"http://{self._host}")
        ):
            self._silent_s = 0
            return None
        return Response(REFUSAL, 403, mimetype="text/plain")


def _harden(response: Response) -> Response:
    response.headers.update(HEADERS)
    if response.mimetype == "text/html":
        response.headers["Content-Security-Policy"] = PAGE_POLICY
    return response
