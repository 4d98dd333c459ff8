"""What every request must pass: Host, Origin, the token, and a cap on its body."""

import hmac
from collections.abc import Collection

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 1_000_000
# For any address that has "upload" in it.
MAX_UPLOAD_BYTES = 100_000_000
LOOPBACK_NAMES = ("127.0.0.1", "localhost", "[::1]")

# The chart library adds empty style elements, and fills them through the CSS object model.
_EMPTY = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "content-security-policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY}; connect-src 'self'; "
        "img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cross-origin-opener-policy": "same-origin",
    "cache-control": "no-store",
}
_NO_TOKEN = (
    "This page needs its token. Open the whole address that 'labemc serve' printed.\n"
    "本页面需要访问令牌。请打开 labemc serve 显示的完整地址。"
)


class Guards:
    def __init__(self, app: ASGIApp, token: str, hosts: Collection[str]) -> None:
        self._app = app
        self._token = token
        self._hosts = {host.lower() for host in hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
        elif scope["type"] == "http":
            await self._serve(Request(scope), receive, send)

    async def _serve(self, request: Request, receive: Receive, send: Send) -> None:
        path: str = request.scope["path"]
        # Browsers share cookies between the ports of one host.
        cookie = f"labemc-{request.scope['server'][1]}"
        cap = MAX_UPLOAD_BYTES if "upload" in path else MAX_BODY_BYTES
        too_large = f"this is larger than the limit of {cap // 10**6} MB"
        opening = path == "/" and self._is_token(request.query_params.get("token", ""))
        received = 0

        async def capped() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > cap:
                raise HTTPException(413, too_large)
            return message

        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if opening and message["status"] == 200:
                    value = f"{cookie}={self._token}; HttpOnly; SameSite=Strict; Path=/"
                    headers.append("set-cookie", value)
            await send(message)

        refusal = self._refusal(request, cookie, opening)
        length = request.headers.get("content-length", "")
        if refusal is None and length.isdecimal() and int(length) > cap:
            refusal = 413, too_large
        if refusal is None:
            await self._app(request.scope, capped, marked)
            return
        status, text = refusal
        answer: Response = PlainTextResponse(text, status)
        if path.startswith("/api/"):
            answer = JSONResponse({"error": text}, status)
        await answer(request.scope, receive, marked)

    def _refusal(self, request: Request, cookie: str, opening: bool) -> tuple[int, str] | None:
        host = request.headers.get("host", "").lower()
        name, _, port = host.rpartition(":")
        if (name if port.isdecimal() else host) not in self._hosts:
            return 403, "This page is not served under that host name."
        origin = request.headers.get("origin")
        if origin is not None and origin.lower() != f"http://{host}":
            return 403, "Requests from other pages are refused."
        if opening or self._is_token(request.headers.get("authorization", ""), "Bearer "):
            return None
        if not self._is_token(request.cookies.get(cookie, "")):
            return 401, _NO_TOKEN
        # A browser also sends the cookie for a page on another port, so it alone proves too little.
        foreign = request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        if foreign or (origin is None and request.method not in ("GET", "HEAD")):
            return 403, "Requests from other pages are refused."
        return None

    def _is_token(self, given: str, prefix: str = "") -> bool:
        return hmac.compare_digest(given.encode(errors="replace"), (prefix + self._token).encode())
