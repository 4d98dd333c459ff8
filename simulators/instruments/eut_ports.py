"""The simulated EUT's own interfaces: lines of text, and Modbus TCP.

They show only what the set-up's "eut_readings" describes. Having no identity query, they could
not mark a result as simulated, so they must not look healthy to a run that did not start them.
"""

import struct
from collections.abc import Mapping
from typing import Any, ClassVar

from ..device import SERIAL, Device, Reply

Channel = Mapping[str, Any]

_IDENTITY = f"labemc,EUT,{SERIAL},1"
_READING_S = 0.010
_STREAM_EVERY_S = 0.1
_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_REPORT_SERVER_ID = 17
_HEADER = 7
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _DEVICE_FAILURE = 1, 2, 3, 4


class EutPort(Device):
    # A hang is a silence that ends when the EUT is reset.
    own_faults: ClassVar[tuple[str, ...]] = ("hang",)

    def eut_was_reset(self) -> None:
        self.faults.discard("hang")

    def _channels(self) -> list[Channel]:
        described = self.world.set_up.get("eut_readings", {}).values()
        return [c for c in described if isinstance(c, Mapping) and c["instrument"] == self.name]

    def _is_upset(self) -> bool:
        return abs(self.world.eut_error()) > 1

    def _number(self, channel: Channel) -> float:
        low, high = channel["window"]
        error = self.world.eut_error() + self.random.normal(0, 0.03)
        return float((low + high) / 2 + error * (high - low) / 2)


class LinePort(EutPort):
    def receive(self, line: bytes) -> Reply:
        if line == b"LABEMC:SIMULATOR?":
            return Reply(_IDENTITY.encode() + self.terminator)
        return super().receive(line)

    def answer(self, line: str) -> bytes | None:
        if "hang" in self.faults:
            return None
        streaming = line == "LABEMC:NEXT?"
        self.clock.sleep(_STREAM_EVERY_S if streaming else _READING_S)
        channels = [c for c in self._channels() if c["query"] == (None if streaming else line)]
        if not channels:
            return b"SIMULATED EUT: it answers only under --simulate"
        whole = [c for c in channels if "line" in c]
        lines = list(dict.fromkeys(self._whole_line(c) for c in whole))
        if not whole or (streaming and all(c["prefix"] for c in whole)):
            lines.append(self._composed([c for c in channels if "line" not in c]))
        return "\n".join(filter(None, lines if streaming else lines[:1])).encode()

    def _whole_line(self, channel: Channel) -> str:
        if self._is_upset():
            return f"{channel['prefix']}FAULT"
        return str(channel["line"] or "SIMULATED EUT: give the monitor an 'example'")

    def _composed(self, channels: list[Channel]) -> str:
        by_prefix: dict[str, dict[int, str]] = {}
        for channel in channels:
            if "window" in channel:
                cell = f"{self._number(channel):.12g}"
            else:
                cell = "FAULT" if self._is_upset() else channel["text"]
            by_prefix.setdefault(channel["prefix"], {})[channel["column"] or 1] = cell
        return ";".join(
            prefix + ";".join(cells.get(column + 1, "0") for column in range(max(cells)))
            for prefix, cells in sorted(by_prefix.items())
        )


class ModbusPort(EutPort):
    """Frames as in the Modbus application protocol and its TCP guide, without pymodbus."""

    terminator = b""
    own_faults = ("hang", "exception")

    def split_frames(self, data: bytes) -> list[bytes]:
        frames = []
        while len(data) >= (size := max(6 + int.from_bytes(data[4:6]), _HEADER + 1)):
            frames.append(data[:size])
            data = data[size:]
        return [*frames, data]

    def receive(self, line: bytes) -> Reply:
        if line[_HEADER] == _REPORT_SERVER_ID:
            data = _IDENTITY.encode() + b"\xff"
            return Reply(_framed(line, bytes([_REPORT_SERVER_ID, len(data)]) + data))
        return super().receive(line)

    def answer(self, line: str) -> bytes | None:
        if "hang" in self.faults:
            return None
        self.clock.sleep(_READING_S)
        request = bytes.fromhex(line)
        function = request[_HEADER]
        data = self._read(request[_HEADER - 1], function, request[_HEADER + 1 :])
        if isinstance(data, int):
            return _framed(request, bytes([function | 0x80, data]))
        return _framed(request, bytes([function, len(data)]) + data)

    def _read(self, unit_id: int, function: int, arguments: bytes) -> bytes | int:
        """The data, or the code of an exception."""
        if "exception" in self.faults:
            self.faults.discard("exception")
            return _DEVICE_FAILURE
        if function not in _TABLES:
            return _ILLEGAL_FUNCTION
        first, count = int.from_bytes(arguments[:2]), int.from_bytes(arguments[2:])
        if len(arguments) != 4 or not 1 <= count <= 125:
            return _ILLEGAL_VALUE
        words: dict[int, int] = {}
        for channel in self._channels():
            if (channel["unit_id"], channel["table"]) == (unit_id, _TABLES[function]):
                words |= dict(enumerate(self._words(channel), channel["address"]))
        wanted = range(first, first + count)
        if any(address not in words for address in wanted):
            return _ILLEGAL_ADDRESS
        if function in (1, 2):
            bits = sum((words[address] & 1) << place for place, address in enumerate(wanted))
            return bits.to_bytes((count + 7) // 8, "little")
        return b"".join(words[address].to_bytes(2) for address in wanted)

    def _words(self, channel: Channel) -> list[int]:
        value = (
            self._number(channel) if "window" in channel else channel["value"] ^ self._is_upset()
        )
        if channel["data_type"] == "float32":
            bits = int.from_bytes(struct.pack(">f", max(-3e38, min(value, 3e38))))
        else:
            bits = round(value)
        # A value beyond the type wraps round, as it would in the EUT's firmware.
        high, low = (bits >> 16) & 0xFFFF, bits & 0xFFFF
        if channel["data_type"].endswith("16"):
            return [low]
        return [high, low] if channel["word_order"] == "high-first" else [low, high]


def _framed(request: bytes, reply: bytes) -> bytes:
    return request[:4] + (len(reply) + 1).to_bytes(2) + request[6:7] + reply
