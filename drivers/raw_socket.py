"""Reads and writes a raw socket that pyvisa-py has opened.

pyvisa-py's own calls take several times as long as the exchange itself, read a block 4 kB at a
time, and wait for ever for room to write.
"""

import socket
import time
from select import select

# Waits are this long at most, because Ctrl-C does not interrupt one on Windows.
_SLICE_S = 0.1
_CHUNK = 65536
LONGEST_LINE = 64_000_000


class RawSocket:
    """One thread may write while another reads. `strict` raises at the end of the stream."""

    def __init__(self, strict: socket.socket, terminator: str) -> None:
        self._socket = strict
        self._watched = [strict]
        self._end = terminator[-1:].encode() or b"\n"
        self._pending = bytearray()
        strict.setblocking(False)

    def write(self, message: bytes, timeout_s: float) -> None:
        while message:
            try:
                message = message[self._socket.send(message) :]
            except BlockingIOError:
                if not self._is_ready([], self._watched, timeout_s):
                    raise TimeoutError from None

    def read_line(self, timeout_s: float) -> bytes:
        """The timeout holds for the first byte, and then once more for all the rest."""
        pending = self._pending
        if not pending:
            data = self._receive(_CHUNK, timeout_s)
            if data.find(self._end) == len(data) - 1:
                return data
            pending += data
        deadline, searched = time.monotonic() + timeout_s, 0
        while (end := pending.find(self._end, searched)) < 0:
            if (searched := len(pending)) > LONGEST_LINE:
                raise OSError("the reply has no end")
            if (left_s := deadline - time.monotonic()) <= 0:
                raise TimeoutError
            pending += self._receive(_CHUNK, left_s)
        return self._take(end + 1)

    def read_exactly(self, count: int, timeout_s: float) -> bytes:
        """The timeout holds for each pause. Memory is taken only for what really comes."""
        parts = [self._take(count)]
        left = count - len(parts[0])
        while left:
            parts.append(self._receive(min(left, 16 * _CHUNK), timeout_s))
            left -= len(parts[-1])
        return b"".join(parts)

    def read_waiting(self, wait_s: float) -> bytes:
        if self._pending:
            return self._take(_CHUNK)
        return self._socket.recv(_CHUNK) if self._is_ready(self._watched, [], wait_s) else b""

    def _take(self, count: int) -> bytes:
        data = bytes(self._pending[:count])
        del self._pending[:count]
        return data

    def _receive(self, most: int, timeout_s: float) -> bytes:
        if not self._is_ready(self._watched, [], timeout_s):
            raise TimeoutError
        return self._socket.recv(most)

    @staticmethod
    def _is_ready(
        readers: list[socket.socket], writers: list[socket.socket], wait_s: float
    ) -> bool:
        try:
            while wait_s > _SLICE_S:
                if any(select(readers, writers, [], _SLICE_S)):
                    return True
                wait_s -= _SLICE_S
            return any(select(readers, writers, [], wait_s))
        except ValueError:
            raise ConnectionError("the link is closed") from None
