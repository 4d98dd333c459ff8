"""An EUT's Modbus TCP server, read through pymodbus. Nothing is ever written."""

import logging
import socket
import struct
import time
from collections.abc import Callable
from typing import Any

from pyvisa import rname

from labemc.errors import InstrumentError
from labemc.roles import Clock, Connection, Datasheet, Register

from .eut_interface import EutInterface

_TABLES = {
    "coil": (1, "read_coils"),
    "discrete": (2, "read_discrete_inputs"),
    "holding": (3, "read_holding_registers"),
    "input": (4, "read_input_registers"),
}
_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address; addresses count from 0, so 40001 is holding 0",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "gateway path unavailable",
    11: "no reply behind the gateway",
}

# Otherwise pymodbus prints each failure, with a dump of its frames, over the operator's display.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())


class ModbusTcp(EutInterface):
    role = "Modbus interface"
    datasheet = Datasheet("any", "EUT with a Modbus TCP server", "", ("socket",), "none needed")
    model = "the EUT's Modbus TCP server"

    def __init__(self, connection: Connection, clock: Clock, log: Callable[[str], None]) -> None:
        super().__init__(connection, clock, log)
        parsed = rname.parse_resource_name(connection.address)
        if not isinstance(parsed, rname.TCPIPSocket):
            raise ValueError('the address must be a socket: "TCPIP::192.0.2.7::502::SOCKET"')
        self._host, self._port = parsed.host_address, int(parsed.port)
        self._client: Any = None

    def read(self, register: Register) -> float:
        code, method = _TABLES[register.table]
        layout = _FORMATS[register.data_type]
        is_bit = register.table in ("coil", "discrete")
        count = 1 if is_bit else struct.calcsize(layout) // 2
        doing = f"{register.table} {register.address} of unit {register.unit_id}"
        try:
            reply = self._call(method, register.address, count=count, device_id=register.unit_id)
            if reply.isError():
                number = reply.exception_code
                meaning = f" ({_EXCEPTIONS[number]})" if number in _EXCEPTIONS else ""
                raise InstrumentError(f"{self.name}, {doing}: Modbus exception {number}{meaning}")
            values = reply.bits[:1] if is_bit else reply.registers
            if reply.function_code != code or len(values) != count:
                raise OSError("the reply does not fit the request")
        except OSError as error:
            # A late reply then goes to a connection that no longer exists.
            self._drop()
            raise self._failure(doing, error) from error
        if is_bit:
            return float(values[0])
        words = values if register.word_order == "high-first" else values[::-1]
        return float(struct.unpack(layout, struct.pack(f">{count}H", *words))[0])

    def _call(self, method: str, *arguments: int, **keys: int) -> Any:
        from pymodbus.exceptions import ConnectionException

        client = self._open()
        began = time.monotonic()
        try:
            return getattr(client, method)(*arguments, **keys)
        except ConnectionException as error:
            raise ConnectionError("the EUT closed the connection") from error
        except OSError:
            raise
        except Exception as error:  # pymodbus has one error for silence and for a bad frame
            if time.monotonic() - began >= 0.9 * self.timeout_s:
                raise TimeoutError from error
            raise OSError("the reply makes no sense") from error

    def _open(self) -> Any:
        from pymodbus.client import ModbusTcpClient

        if self._closed:
            raise ConnectionError("the link is closed")
        client = self._client
        if client is None:
            client = ModbusTcpClient(self._host, port=self._port, timeout=self.timeout_s, retries=0)
            try:
                # Its own `connect` would keep the cause of a failure to itself.
                client.socket = socket.create_connection((self._host, self._port), self.timeout_s)
            except UnicodeError:
                raise OSError("that is not a host name") from None
            self._client = client
        return client

    def _drop(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.close()

    def _ask_simulator(self) -> str:
        reply = self._call("report_device_id")
        return bytes(getattr(reply, "identifier", b"")).decode("ascii", "ignore")
