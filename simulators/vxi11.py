"""Serves a device over VXI-11's core channel. There is no portmapper: the address has the port."""

import select
import socket
import struct
import time

from .device import Device
from .transports import LOOPBACK, Listener, receive_exactly, replies_to

_CORE_PROGRAM = 395183
_CREATE_LINK, _WRITE, _READ, _READ_STATUS, _CLEAR, _DESTROY_LINK = 10, 11, 12, 13, 15, 23
_LAST_FRAGMENT = 0x8000_0000
_FLAG_END, _FLAG_TERMINATOR = 8, 128
_BY_COUNT, _BY_TERMINATOR, _BY_END = 1, 2, 4
_NOT_SUPPORTED, _TIMEOUT = 8, 15
_MESSAGE_AVAILABLE = 16
# Small, as in many instruments, so that a trace takes several reads.
_LARGEST_PART = 16384


def _words(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}I", *numbers)


def _opaque(data: bytes) -> bytes:
    return _words(len(data)) + data + bytes(-len(data) % 4)


def _split_opaque(data: bytes) -> tuple[bytes, bytes]:
    (size,) = struct.unpack_from(">I", data)
    return data[4 : 4 + size], data[4 + size + -size % 4 :]


class _Link:
    def __init__(self, device: Device, client: socket.socket) -> None:
        self._device, self._client = device, client
        self._input = self._output = b""
        self._ready_at = 0.0

    def serve(self) -> None:
        while True:
            call = self._next_call()
            identifier, _, _, program, _, procedure = struct.unpack_from(">6I", call)
            _, rest = _split_opaque(call[28:])  # credentials
            _, arguments = _split_opaque(rest[4:])  # verifier
            known = program == _CORE_PROGRAM
            body = _words(identifier, 1, 0, 0, 0, int(not known))
            body += self._perform(procedure, arguments) if known else b""
            self._client.sendall(_words(_LAST_FRAGMENT | len(body)) + body)

    def _next_call(self) -> bytes:
        call, mark = b"", 0
        while not mark & _LAST_FRAGMENT:
            (mark,) = struct.unpack(">I", receive_exactly(self._client, 4))
            call += receive_exactly(self._client, mark & ~_LAST_FRAGMENT)
        return call

    def _perform(self, procedure: int, arguments: bytes) -> bytes:
        if procedure == _CREATE_LINK:
            return _words(0, 1, 0, _LARGEST_PART)
        if procedure == _WRITE:
            return self._write(arguments)
        if procedure == _READ:
            return self._read(arguments)
        if procedure == _READ_STATUS:
            return _words(0, _MESSAGE_AVAILABLE if self._output else 0)
        if procedure in (_CLEAR, _DESTROY_LINK):
            self._input = self._output = b""
            return _words(0)
        return _words(_NOT_SUPPORTED)

    def _write(self, arguments: bytes) -> bytes:
        (flags,) = struct.unpack_from(">I", arguments, 12)
        data, _ = _split_opaque(arguments[16:])
        self._input += data
        if flags & _FLAG_END:
            replies, self._input = replies_to(self._device, self._input), b""
            if any(reply.hang_up for reply in replies):
                raise ConnectionError("the device hangs up")
            # As IEEE 488.2 has it, a new message discards a reply that was not read.
            self._output = b"".join(reply.data for reply in replies)
            self._ready_at = time.monotonic() + sum(reply.delay_s for reply in replies)
        return _words(0, len(data))

    def _read(self, arguments: bytes) -> bytes:
        _, size, timeout_ms, _, flags, terminator = struct.unpack_from(">6I", arguments)
        wait_s = self._ready_at - time.monotonic() if self._output else float("inf")
        if wait_s > 0:
            # Ends early if the client leaves.
            left = select.select([self._client], [], [], min(wait_s, timeout_ms / 1e3))[0]
            if left or wait_s > timeout_ms / 1e3:
                return _words(_TIMEOUT, 0) + _opaque(b"")
        data, reason = self._output[: min(size, _LARGEST_PART)], 0
        if flags & _FLAG_TERMINATOR and (end := data.find(terminator & 0xFF) + 1):
            data, reason = data[:end], _BY_TERMINATOR
        self._output = self._output[len(data) :]
        reason |= _BY_COUNT * (len(data) == size) | _BY_END * (not self._output)
        return _words(0, reason) + _opaque(data)


class Vxi11Server(Listener):
    def __init__(self, device: Device, port: int = 0) -> None:
        super().__init__(port, lambda client: _Link(device, client).serve())
        self.address = f"TCPIP::{LOOPBACK},{self.port}::inst0::INSTR"
