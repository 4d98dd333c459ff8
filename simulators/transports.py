"""Serves a device on a loopback socket or a pseudo-terminal."""

import os
import select
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from .device import Device

LOOPBACK = "127.0.0.1"
_LONGEST_LINE = 1_000_000
_WAKE_EVERY_S = 0.1


def _converse(device: Device, read: Callable[[], bytes], write: Callable[[bytes], object]) -> None:
    """Until the client leaves or the device hangs up."""
    pending = b""
    while (received := read()) and len(pending) < _LONGEST_LINE:
        data, terminator = pending + received, device.terminator
        *lines, pending = data.split(terminator) if terminator else device.split_frames(data)
        for line in lines:
            reply = device.receive(line)
            if reply.hang_up:
                return
            if reply.delay_s:
                time.sleep(reply.delay_s)
            if reply.data:
                write(reply.data)


class SocketServer:
    def __init__(self, device: Device, port: int = 0) -> None:
        self._device = device
        self._listener = socket.create_server((LOOPBACK, port))
        self._listener.settimeout(_WAKE_EVERY_S)
        self._clients: set[socket.socket] = set()
        self.address = f"TCPIP::{LOOPBACK}::{self._listener.getsockname()[1]}::SOCKET"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        for open_socket in (self._listener, *self._clients.copy()):
            with suppress(OSError):
                open_socket.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                with suppress(TimeoutError):
                    client, _ = self._listener.accept()
                    self._clients.add(client)
                    threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with client, suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            _converse(self._device, lambda: client.recv(65536), client.sendall)
        self._clients.discard(client)


class SerialServer:
    """A serial port that pyserial can open. Windows has no pseudo-terminals."""

    available = sys.platform != "win32"
    address: str

    def __init__(self, device: Device) -> None:
        self._closed = threading.Event()
        if sys.platform != "win32":
            import tty

            ours, theirs = os.openpty()
            tty.setraw(theirs)
            self.address = f"ASRL{os.ttyname(theirs)}::INSTR"
            threading.Thread(target=self._serve, args=[device, ours, theirs], daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _serve(self, device: Device, ours: int, theirs: int) -> None:
        def read() -> bytes:
            while not self._closed.is_set():
                if select.select([ours], [], [], _WAKE_EVERY_S)[0]:
                    return os.read(ours, 4096)
            return b""

        with suppress(OSError):
            # A serial line cannot be hung up: a dropped link only loses the reply.
            while not self._closed.is_set():
                _converse(device, read, lambda data: os.write(ours, data))
        os.close(ours)
        os.close(theirs)
