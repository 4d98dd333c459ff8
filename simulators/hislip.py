"""Serves a device over HiSLIP 1.0, in synchronised mode, without locks or service requests."""

import itertools
import socket
import struct
import time

from .device import Device
from .transports import LOOPBACK, Listener, receive_exactly, replies_to

_HEADER = struct.Struct(">2sBBIQ")
_INITIALISE, _FATAL_ERROR, _ERROR, _DATA, _DATA_END, _CLEAR_COMPLETE = 0, 2, 3, 6, 7, 8
_MESSAGE_SIZE, _ASYNC_INITIALISE, _ASYNC_CLEAR, _STATUS_QUERY = 15, 17, 19, 21
# The type of the answer to each request that needs no more than that.
_ACKNOWLEDGEMENTS = {_CLEAR_COMPLETE: 9, _ASYNC_INITIALISE: 18, _ASYNC_CLEAR: 23, _STATUS_QUERY: 22}
_VERSION = 0x0100
# Small, so that a trace takes several packets.
_LARGEST_PART = 16384


class HislipServer(Listener):
    def __init__(self, device: Device, port: int = 0) -> None:
        self._device = device
        self._sessions = itertools.count(1)
        super().__init__(port, self._converse)
        self.address = f"TCPIP::{LOOPBACK}::hislip0,{self.port}::INSTR"

    def _converse(self, client: socket.socket) -> None:
        """Either of a session's two channels."""
        message = b""
        while True:
            prologue, kind, _, parameter, size = _HEADER.unpack(receive_exactly(client, 16))
            if prologue != b"HS":
                _send(client, _FATAL_ERROR, control=1)
                return
            payload = receive_exactly(client, size)
            if kind == _INITIALISE:
                _send(client, kind + 1, _VERSION << 16 | next(self._sessions) & 0xFFFF)
            elif kind == _MESSAGE_SIZE:
                _send(client, kind + 1, payload=struct.pack(">Q", _LARGEST_PART))
            elif kind == _DATA:
                message += payload
            elif kind == _DATA_END:
                self._answer(client, message + payload, parameter)
                message = b""
            elif kind in _ACKNOWLEDGEMENTS:
                message = b""
                _send(client, _ACKNOWLEDGEMENTS[kind])
            else:
                _send(client, _ERROR, control=1)

    def _answer(self, client: socket.socket, message: bytes, identifier: int) -> None:
        for reply in replies_to(self._device, message):
            if reply.hang_up:
                raise ConnectionError("the device hangs up")
            time.sleep(reply.delay_s)
            for start in range(0, len(reply.data), _LARGEST_PART):
                end = start + _LARGEST_PART
                kind = _DATA if end < len(reply.data) else _DATA_END
                _send(client, kind, identifier, reply.data[start:end])


def _send(
    client: socket.socket, kind: int, parameter: int = 0, payload: bytes = b"", control: int = 0
) -> None:
    client.sendall(_HEADER.pack(b"HS", kind, control, parameter, len(payload)) + payload)
