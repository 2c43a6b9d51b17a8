"""Only the server's own page may talk to it: on this machine, and with the token."""

import secrets

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"
_HOST_NAMES = (HOST, "localhost")
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Guard:
    """The guard refuses all other requests before the application sees them.

    Every request carries the token. A cookie would not do, because the machine's other ports would be sent it too.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app = app
        self.token = token
        self.hosts = {f"{name}:{port}" for name in _HOST_NAMES}
        if port == 80:  # browsers leave the default port out
            self.hosts.update(_HOST_NAMES)

    def _refusal(self, scope: Scope) -> str:
        """Return why the request is refused, or an empty text if it is not."""
        headers = Headers(scope=scope)
        hosts = headers.getlist("host")
        if len(hosts) != 1 or hosts[0].lower() not in self.hosts:
            return "This server answers only to its own address."
        if any(origin.lower() != f"http://{hosts[0].lower()}" for origin in headers.getlist("origin")):
            return "This server answers only its own page."
        token = QueryParams(scope["query_string"]).get("token", "")
        if not secrets.compare_digest(token.encode(errors="replace"), self.token.encode()):
            return "The token is missing or wrong. Open the whole address that `dctwin serve` printed."
        return ""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "http":
            refusal = self._refusal(scope)
            respond = PlainTextResponse(refusal, 403) if refusal else self.app
            await respond(scope, receive, with_headers)
