"""Binary replies over a real loopback socket, where a length in a header is acted on."""

from contextlib import closing
from types import SimpleNamespace

from labemc.errors import InstrumentError
from labemc.roles import Register
from labemc.simulators.device import Reply
from labemc.simulators.transports import SocketServer
from support.dialogue import driver_at

from .damage import spoil
from .wire import block, spoilt_reply

# A reply that is late on a busy machine only counts as refused.
_TIMEOUT_S = 0.05


def binary_block(chance, folder):
    payload = chance.randbytes(404)
    _, spoilt = spoilt_reply(chance, block(payload) + b"\n", b"\n")

    def receive(line):
        return Reply(b"Rohde&Schwarz,FSW-8,1,1\n" if line == b"*IDN?" else spoilt)

    with closing(SocketServer(SimpleNamespace(terminator=b"\n", receive=receive))) as server:
        try:
            with driver_at(server.address, "rs-fsw", timeout_s=_TIMEOUT_S) as unit:
                levels = unit.read_trace("TRAC?")
        except InstrumentError:
            return False
    assert 0 < 4 * len(levels) < len(spoilt)
    assert not (abs(levels) > 250).any()
    return True


def modbus(chance, folder):
    """The first reply is spoilt. Each gives the address that was asked for as its value."""
    kind, replies = chance.choice(["cut", "doubled", "false length", "any"]), []

    def receive(request):
        reply = request[:4] + b"\0\5" + request[6:8] + b"\2" + request[8:10]
        ways = {
            "cut": reply[: chance.randrange(len(reply))],
            "doubled": reply * 2,
            "false length": reply[:4] + chance.randbytes(2) + reply[6:],
            "any": spoil(chance, reply),
        }
        replies.append(reply if replies else ways[kind])
        return Reply(replies[-1])

    eut = SimpleNamespace(terminator=b"", receive=receive, split_frames=lambda data: [data, b""])
    taken = 0
    with (
        closing(SocketServer(eut)) as server,
        driver_at(server.address, "modbus-tcp", timeout_s=_TIMEOUT_S) as unit,
    ):
        for address in (1000, 2000):
            try:
                value = unit.read(Register(1, "holding", address))
            except InstrumentError:
                continue
            assert value == address or (kind, address) == ("any", 1000), (kind, replies)
            taken += 1
    return taken == 2


TARGETS = {"binary block": binary_block, "driver modbus-tcp": modbus}
