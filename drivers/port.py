"""One open VISA resource, with pyvisa's failures turned into TimeoutError and OSError."""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import pyvisa
from pyvisa import constants, rname

from .backends import advice_for, resource_manager, take_socket
from .raw_socket import LONGEST_LINE, RawSocket

_SERIAL_POLL_S = 0.002
# pyvisa's timeout is for a whole read, and a slow line needs seconds for a trace.
_SERIAL_CHUNK = 128
_MESSAGE_CHUNK = 1 << 20
_LONGEST_MESSAGE = 400_000_100
_VXI11_TERMINATOR, _VXI11_END, _VXI11_TIMEOUT = 2, 4, 15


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
    if isinstance(parsed, rname.TCPIPInstr):
        is_hislip = parsed.lan_device_name.lower().startswith("hislip")
        _, comma, port = (parsed.lan_device_name if is_hislip else parsed.host_address).partition(
            ","
        )
        if comma and not (port.isdecimal() and 0 < int(port) < 65536):
            raise ValueError(f"'{address}' has no valid port number")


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
        if error.error_code == constants.StatusCode.error_resource_not_found:
            raise OSError("nothing accepts a connection there") from error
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
        self._write_timeout_s = timeout_s
        # What is left of a message, where the transport marks the end of one.
        self._message = bytearray()
        self._lan: socket.socket | None = None
        self._is_idle = True
        manager = resource_manager(backend)
        try:
            with _plain_errors():
                self._resource: Any = manager.open_resource(
                    address, open_timeout=int(timeout_s * 1e3)
                )
        except OSError as error:
            if advice := advice_for(address, backend):
                raise OSError(f"pyvisa-py cannot open it. {advice}") from error
            if isinstance(error, BrokenPipeError | ConnectionRefusedError):
                raise OSError("nothing accepts a connection there") from error
            raise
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
        # The other transports pair each request with its answer, so two threads would mix them.
        self.writes_while_reading = self.is_stream
        self._chunk = _SERIAL_CHUNK if is_serial else None
        resource.read_termination = self._terminator
        if is_serial:
            resource.baud_rate = serial.baud_rate
        if is_serial and not _is_pseudo_terminal(resource.resource_name):
            resource.data_bits = serial.data_bits
            resource.parity = constants.Parity[serial.parity]
            if serial.stop_bits == 2:
                resource.stop_bits = constants.StopBits.two
        self._session: Any = getattr(resource.visalib, "sessions", {}).get(resource.session)
        self._lan = take_socket(self._session)
        self.socket = self._lan if is_socket else None
        self._raw = RawSocket(self.socket, self._terminator) if self.socket else None
        if is_socket and self.socket is None:
            with suppress(pyvisa.Error):
                resource.set_visa_attribute(constants.ResourceAttribute.tcpip_nodelay, True)

    def write(self, message: bytes) -> None:
        if self._raw:
            self._raw.write(message, self._write_timeout_s)
            return
        with _plain_errors():
            if self._is_idle or not self.is_stream:
                # VISA has one timeout for both ways, and the last read may have left any.
                self._set_timeout(self._write_timeout_s)
            if self.is_stream:
                self._resource.write_raw(message)
                return
            self._message.clear()
            self._is_idle = False
            self._resource.write_raw(message)
            self._is_idle = True

    def read_line(self, timeout_s: float) -> bytes:
        if self._raw:
            return self._raw.read_line(timeout_s)
        with _plain_errors():
            if not self.is_stream:
                self._fill(timeout_s, binary=False)
                # pyvisa-py's HiSLIP ignores the terminator.
                end = self._message.find(self._terminator[-1:].encode() or b"\n") + 1
                return self._take(end or len(self._message))
            with self._reading(timeout_s):
                return bytes(self._resource.read_bytes(LONGEST_LINE, self._chunk, True))

    def read_exactly(self, count: int, timeout_s: float) -> bytes:
        if self._raw:
            return self._raw.read_exactly(count, timeout_s)
        with _plain_errors():
            if not self.is_stream:
                self._fill(timeout_s, binary=True)
                if len(self._message) < count:
                    raise OSError("the reply ended early")
                return self._take(count)
            self._resource.read_termination = None
            try:
                with self._reading(timeout_s):
                    return bytes(self._resource.read_bytes(count, self._chunk or max(count, 1)))
            finally:
                self._resource.read_termination = self._terminator

    @contextmanager
    def _reading(self, timeout_s: float) -> Iterator[None]:
        """So that RF off, written meanwhile by another thread, leaves the timeout alone."""
        self._is_idle = False
        try:
            self._set_timeout(timeout_s)
            yield
        finally:
            self._is_idle = True

    def read_waiting(self, wait_s: float) -> bytes:
        """Some of what a stream holds, or nothing. Unlike `read_line`, it loses no half line."""
        if self._raw:
            return self._raw.read_waiting(wait_s)
        with suppress(TimeoutError), _plain_errors():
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
        self._message.clear()
        with _plain_errors():
            self._set_timeout(self._write_timeout_s)
            self._resource.clear()

    def close(self) -> None:
        if self._lan is not None and (self._raw or not self._is_idle):
            # This ends a hung read. VXI-11 would also wait five seconds to say goodbye.
            with suppress(OSError):
                self._lan.shutdown(socket.SHUT_RDWR)
        with suppress(OSError), _plain_errors():
            self._resource.close()

    def _take(self, count: int) -> bytes:
        data = bytes(self._message[:count])
        del self._message[:count]
        return data

    def _fill(self, timeout_s: float, *, binary: bool) -> None:
        """Up to the end mark. A read beyond it would be a query error in the instrument."""
        if self._message:
            return
        self._set_timeout(timeout_s)
        self._is_idle = False
        if hasattr(self._session, "link") and self._lan is not None:
            data = self._read_vxi11(timeout_s, binary=binary)
        else:
            self._resource.read_termination = None if binary else self._terminator
            data = self._resource.read_bytes(
                _LONGEST_MESSAGE, _MESSAGE_CHUNK if binary else None, True
            )
        self._is_idle = True
        # Past the end of a message, HiSLIP gives nothing at once, and does so for ever.
        if not data:
            raise TimeoutError
        self._message += data

    def _read_vxi11(self, timeout_s: float, *, binary: bool) -> bytes:
        """pyvisa-py's own loop runs its timeout down too fast, and can miss the end mark."""
        session, data = self._session, bytearray()
        flags, last = (0, 0) if binary or not self._terminator else (128, ord(self._terminator[-1]))
        while len(data) < _LONGEST_MESSAGE:
            error, reason, part = session.interface.device_read(
                session.link, _MESSAGE_CHUNK, int(timeout_s * 1e3), 0, flags, last
            )
            # Where the instrument does not even report its timeout, pyvisa-py gives a text.
            if error == _VXI11_TIMEOUT or isinstance(reason, str):
                raise TimeoutError
            if error or not (part or reason):
                raise OSError(f"VXI-11 error {error} in reading")
            data += part
            if reason & (_VXI11_END | _VXI11_TERMINATOR):
                return bytes(data)
        raise OSError("the reply has no end")

    def _set_timeout(self, timeout_s: float) -> None:
        if timeout_s != self._timeout_s:
            self._resource.timeout = timeout_s * 1e3
            self._timeout_s = timeout_s
