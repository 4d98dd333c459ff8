"""Listens, and serves the page until told to end."""

import ipaddress
import secrets
import socket

import uvicorn

from ..errors import InputError, describe_os_error
from .app import create_app
from .folder import Folder
from .guards import LOOPBACK_NAMES


class Server(uvicorn.Server):
    """Listens from the moment that it is made. Port 0 takes any free one."""

    def __init__(self, folder: Folder, host: str = "127.0.0.1", port: int = 0) -> None:
        self.token = secrets.token_urlsafe(24)
        name = f"[{host}]" if ":" in host else host
        self.app = create_app(folder, self.token, (*LOOPBACK_NAMES, name))
        self._socket = _listen(host, port)
        self.is_local = ipaddress.ip_address(self._socket.getsockname()[0]).is_loopback
        self.origin = f"http://{name}:{self._socket.getsockname()[1]}"
        self.url = f"{self.origin}/?token={self.token}"
        config = uvicorn.Config(
            self.app,
            log_level="warning",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws="none",
            timeout_graceful_shutdown=2,
        )
        super().__init__(config)

    def serve_until_ended(self) -> None:
        try:
            with self._socket:
                self.run([self._socket])
        finally:
            self.app.state.session.close()
            self.app.state.session.wait()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # First of all: this switches RF off, and ends the streams that uvicorn would wait for.
        self.app.state.session.close()
        await super().shutdown(sockets)


def _listen(host: str, port: int) -> socket.socket:
    if host in ("", "0.0.0.0", "::"):
        raise InputError("--host takes the one address or name under which this PC is reached")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(
            f"cannot listen on {host}, port {port}: {describe_os_error(error)}. "
            "Choose another with --port"
        ) from error
    # Connections inherit it. Without it, small messages wait 40 ms for each other.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
