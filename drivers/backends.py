"""Loads a VISA library, and mends what pyvisa-py's LAN sessions do on a closed connection."""

import socket
import threading
from typing import Any

import pyvisa

_manager_lock = threading.Lock()
_VENDORS = "NI-VISA, Keysight IO Libraries or R&S VISA"


def resource_manager(backend: str) -> pyvisa.ResourceManager:
    # pyvisa's registry of managers is not safe against two threads opening at once.
    with _manager_lock:
        try:
            return pyvisa.ResourceManager(backend)
        except Exception as error:
            if backend == "@ivi":
                raise OSError(
                    f'visa = "@ivi" needs a vendor VISA, and none could be loaded. Install '
                    f"{_VENDORS}, with as many bits (32 or 64) as Python"
                ) from error
            raise OSError(
                f"the VISA library '{backend}' could not be loaded. The key 'visa' takes "
                '"@py", "@ivi", the path of a VISA library, or a Prologix adapter such as '
                '"PRLGX-TCPIP::192.0.2.9::1234::INTFC"'
            ) from error


def advice_for(address: str, backend: str) -> str:
    """For a bus that pyvisa-py cannot reach as it is installed with labemc."""
    vendor = f'install a vendor VISA ({_VENDORS}) and set visa = "@ivi" in the bench file'
    if backend == "@py" and address.upper().startswith("GPIB"):
        return (
            f"For GPIB, {vendor}, or name a Prologix adapter: "
            'visa = "PRLGX-TCPIP::192.0.2.9::1234::INTFC" or "PRLGX-ASRL::3::INTFC"'
        )
    return f"For USB, {vendor}" if backend == "@py" and address.upper().startswith("USB") else ""


class _StrictSocket(socket.socket):
    """pyvisa-py takes the end of a stream for a pause, and spins until its timeout or for ever."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        data = super().recv(size, flags)
        if size and not data:
            raise ConnectionError("the instrument closed the connection")
        return data

    def recv_into(self, buffer: Any, nbytes: int = 0, flags: int = 0) -> int:
        count = super().recv_into(buffer, nbytes, flags)
        if len(buffer) and not count:
            raise ConnectionError("the instrument closed the connection")
        return count


def take_socket(session: Any) -> socket.socket | None:
    """The data socket of a raw, VXI-11 or HiSLIP session of pyvisa-py, made strict."""
    client = getattr(session, "interface", None)
    for owner, name in ((session, "interface"), (client, "sock"), (client, "_sync")):
        found = getattr(owner, name, None)
        if isinstance(found, socket.socket):
            if refusal := found.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(refusal, "nothing accepts a connection there")
            timeout_s = found.gettimeout()
            strict = _StrictSocket(found.family, found.type, found.proto, found.detach())
            setattr(owner, name, strict)
            strict.settimeout(timeout_s)
            # pyvisa-py raises when asked for this through VISA.
            strict.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return strict
    return None
