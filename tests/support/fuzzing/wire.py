"""A simulated instrument behind a port in memory, one of whose replies is spoilt."""

import random
import re
import struct

from labemc.drivers.port import Port
from labemc.simulators.transports import replies_to

from .damage import spoil, stretch

_NUMBER = re.compile(rb"[-+]?[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?")
_BLOCK = re.compile(rb"#([1-9])")
_CODES = [b"nan", b"NAN", b"inf", b"-inf", b"9.91e37", b"9.9E+37", b"-9.9e37", b"1e999", b""]
_FLOATS = [struct.pack("<f", float(code)) for code in (b"nan", b"inf", b"-inf", b"9.91e37")]
# A NaN of the signalling kind, at which numpy warns.
_FLOATS.append(bytes.fromhex("0100807f"))


def _at_a_number(chance, body, change):
    found = chance.choice(list(_NUMBER.finditer(body)) or [re.match(b"", body)])
    return body[: found.start()] + change(found.group()) + body[found.end() :]


def block(payload, length=None):
    length = str(len(payload) if length is None else length)
    return f"#{len(length)}{length}".encode() + payload


def _spoilt_block(chance, payload):
    at = 4 * chance.randrange(len(payload) // 4)
    length = len(payload) + chance.choice([-4, -1, 1, 4, 10**6, 399_000_000, 999_000_000])
    return {
        "false length": block(payload, length),
        "no length": chance.choice([b"#0", b"#", b"#9", b"#2-4", b"#\xb2"]) + payload,
        "too few": block(payload[: chance.choice([0, 4, at, -1])]),
        "too many": block(payload + chance.choice([payload, payload[:8]])),
        "code": block(payload[:at] + chance.choice(_FLOATS) + payload[at + 4 :]),
    }


def _spoilt_line(chance, body):
    at = chance.randint(0, len(body))
    unit = chance.choice([b" W", b" mV", b" furlongs"])
    return {
        "code": _at_a_number(chance, body, lambda number: chance.choice(_CODES)),
        "wrong unit": _at_a_number(chance, body, lambda number: number + unit),
        "not ASCII": body[:at] + chance.choice([b"\xff", b"\xb2", "１".encode()]) + body[at:],
        "too many": body + b"," + body,
        "too few": body.rpartition(b",")[0],
        "stretched": stretch(chance, body),
    }


def spoilt_reply(chance, reply, end):
    """The kind of damage, and the bytes."""
    # Drawn first, so that one seed gives one kind of damage whatever the reply.
    share, body = chance.random(), reply.removesuffix(end)
    if header := _BLOCK.match(body):
        ways = _spoilt_block(chance, body[2 + int(header[1]) :])
    elif body.isascii() and b"\0" not in body:
        ways = _spoilt_line(chance, body)
    else:
        # Narda's probes send a letter and then floats.
        ways = {"code": body[:1] + chance.choice(_FLOATS) + body[5:]}
    ways = {kind: data + reply[len(body) :] for kind, data in ways.items()}
    ways["cut"] = reply[: chance.randrange(len(reply))]
    ways["doubled"] = reply * 2
    ways["any"] = spoil(chance, body) + reply[len(body) :]
    return list(ways.items())[int(share * len(ways))]


class Wire:
    """Spoils the reply with this number, and if it is `lasting`, each later one to that request."""

    def __init__(self, device, victim=None, seed=0, *, lasting=False):
        self.device, self.requests, self.damage = device, [], None
        self._victim, self._seed, self._lasting = victim, seed, lasting

    def answer(self, message):
        data = b"".join(reply.data for reply in replies_to(self.device, message))
        if not data:
            return data
        again = self._lasting and self.damage and message == self.requests[self._victim]
        if len(self.requests) == self._victim or again:
            self.damage = spoilt_reply(random.Random(self._seed), data, self.device.terminator)
            data = self.damage[1]
        self.requests.append(message)
        return data


class MemoryPort(Port):
    """As a socket, but where a reply is lacking, the timeout takes no time."""

    is_stream = writes_while_reading = True
    socket = None

    def __init__(self, wire, address, backend, terminator, *others):
        self._wire, self._end, self._unread = wire, terminator[-1:].encode(), b""

    def write(self, message):
        self._unread += self._wire.answer(message)

    def read_line(self, timeout_s):
        return self.read_exactly(self._unread.find(self._end) + 1 or len(self._unread) + 1, 0)

    def read_exactly(self, count, timeout_s):
        data, self._unread = self._unread[:count], self._unread[count:]
        if len(data) < count:
            raise TimeoutError
        return data

    def read_waiting(self, wait_s):
        data, self._unread = self._unread, b""
        return data

    def close(self):
        pass
