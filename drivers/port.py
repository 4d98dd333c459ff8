"""One open VISA resource, with pyvisa's failures turned into TimeoutError and OSError."""

import os
import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import pyvisa
from pyvisa import constants, rname

_LONGEST_LINE = 64_000_000
_SERIAL_POLL_S = 0.002
_manager_lock = threading.Lock()


@dataclass(frozen=True)
class SerialFormat:
    baud_rate: int = 9600
    data_bits: int = 8
    parity: str = "none"
    stop_bits: int = 1


def check_address(address: str) -> None:
    advice = 'such as "TCPIP::192.0.2.7::5025::SOCKET", "ASRL3::INSTR" or "GPIB0::19::INSTR"'
    if not address:
        raise ValueError(f"the key 'address' is required, {advice}")
    try:
        parsed = rname.parse_resource_name(address)
    except (ValueError, IndexError) as error:
        raise ValueError(f"'{address}' is not a VISA address, {advice}") from error
    if isinstance(parsed, rname.TCPIPSocket) and not (
        parsed.port.isdecimal() and 0 < int(parsed.port) < 65536
    ):
        raise ValueError(f"'{address}' has no valid port number")


def resource_manager(backend: str) -> pyvisa.ResourceManager:
    # pyvisa's registry of managers is not safe against two threads opening at once.
    with _manager_lock:
        return pyvisa.ResourceManager("" if backend == "@ivi" else backend)


def _is_pseudo_terminal(address: str) -> bool:
    """Such a port, as simulators and LAN bridges make, has no framing and refuses 7 bits."""
    device = address.removeprefix("ASRL").split("::")[0]
    return device.startswith("/") and os.path.realpath(device).startswith("/dev/pts/")


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except pyvisa.VisaIOError as error:
        if error.error_code == constants.StatusCode.error_timeout:
            raise TimeoutError from error
        raise OSError(error.description) from error
    except OSError:
        raise
    except Exception as error:  # pyvisa-py raises bare Exception, ValueError and others
        raise OSError(" ".join(str(error).split())) from error


class Port:
    def __init__(
        self, address: str, backend: str, terminator: str, serial: SerialFormat, timeout_s: float
    ) -> None:
        self._terminator = terminator
        self._timeout_s: float | None = None
        with _plain_errors():
            manager = resource_manager(backend)
            self._resource: Any = manager.open_resource(address, open_timeout=int(timeout_s * 1e3))
        try:
            with _plain_errors():
                self._configure(serial)
        except BaseException:
            self.close()
            raise

    def _configure(self, serial: SerialFormat) -> None:
        resource = self._resource
        is_serial = isinstance(resource, pyvisa.resources.SerialInstrument)
        is_socket = isinstance(resource, pyvisa.resources.TCPIPSocket)
        # A stream has no end-of-message signal, and keeps unread replies.
        self.is_stream = is_serial or is_socket
        resource.read_termination = self._terminator
        if is_serial:
            resource.baud_rate = serial.baud_rate
        if is_serial and not _is_pseudo_terminal(resource.resource_name):
            resource.data_bits = serial.data_bits
            resource.parity = constants.Parity[serial.parity]
            if serial.stop_bits == 2:
                resource.stop_bits = constants.StopBits.two
        # pyvisa-py can neither set TCP_NODELAY nor notice a closed socket, so use its own.
        self._session: Any = getattr(resource.visalib, "sessions", {}).get(resource.session)
        found = getattr(self._session, "interface", None)
        self.socket = found if isinstance(found, socket.socket) else None
        if self.socket:
            if refusal := self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(refusal, "nothing accepts a connection there")
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif is_socket:
            with suppress(pyvisa.Error):
                resource.set_visa_attribute(constants.ResourceAttribute.tcpip_nodelay, True)

    def write(self, message: bytes) -> None:
        with _plain_errors():
            self._resource.write_raw(message)

    def read_line(self, timeout_s: float) -> bytes:
        with _plain_errors():
            self._await_data(timeout_s)
            line = self._resource.read_bytes(_LONGEST_LINE, break_on_termchar=True)
            return bytes(line)

    def read_exactly(self, count: int, timeout_s: float) -> bytes:
        with _plain_errors():
            if self.socket is not None and hasattr(self._session, "_pending_buffer"):
                return self._receive(self.socket, count, timeout_s)
            self._await_data(timeout_s)
            self._resource.read_termination = None
            try:
                return bytes(self._resource.read_bytes(count, chunk_size=max(count, 1)))
            finally:
                self._resource.read_termination = self._terminator

    def read_waiting(self, wait_s: float) -> bytes:
        """Some of what a stream holds, or nothing. Unlike `read_line`, it loses no half line."""
        with suppress(TimeoutError), _plain_errors():
            if self.socket is not None:
                self._await_socket(self.socket, wait_s)
                return self.socket.recv(65536)
            if not isinstance(self._resource, pyvisa.resources.SerialInstrument):
                return self.read_exactly(1, wait_s)
            deadline = time.monotonic() + wait_s
            while not (count := self._resource.bytes_in_buffer):
                if time.monotonic() >= deadline:
                    return b""
                time.sleep(_SERIAL_POLL_S)
            return bytes(self._resource.read_bytes(count))
        return b""

    def clear(self) -> None:
        """A device clear. Not for streams: on a closed socket it would never return."""
        with _plain_errors():
            self._resource.clear()

    def close(self) -> None:
        with suppress(OSError), _plain_errors():
            self._resource.close()

    def _receive(self, source: socket.socket, count: int, timeout_s: float) -> bytes:
        """Straight from the socket: pyvisa-py would take 4 kB at a time, and hide a hang-up."""
        pending = self._session._pending_buffer
        filled = min(len(pending), count)
        data = bytearray(count)
        data[:filled] = pending[:filled]
        del pending[:filled]
        while filled < count:
            self._await_data(timeout_s)
            filled += source.recv_into(memoryview(data)[filled:])
        return bytes(data)

    def _await_data(self, timeout_s: float) -> None:
        if timeout_s != self._timeout_s:
            self._resource.timeout = timeout_s * 1e3
            self._timeout_s = timeout_s
        if self.socket is None or getattr(self._session, "_pending_buffer", True):
            return
        self._await_socket(self.socket, timeout_s)

    @staticmethod
    def _await_socket(source: socket.socket, timeout_s: float) -> None:
        # In slices, because Ctrl-C does not interrupt select on Windows.
        slices = int(timeout_s / 0.1) + 1
        if not any(select.select([source], [], [], timeout_s / slices)[0] for _ in range(slices)):
            raise TimeoutError
        if not source.recv(1, socket.MSG_PEEK):
            raise ConnectionError("the instrument closed the connection")
