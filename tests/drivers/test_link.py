import math
import socket
import threading
from contextlib import contextmanager

import pytest

from labemc.drivers.link import Dialect, Link, parse_number
from labemc.errors import InstrumentError
from labemc.roles import Connection
from labemc.simulators.device import Reply
from labemc.simulators.transports import SerialServer, SocketServer
from support.dialogue import Script, scripted
from support.processes import posix_only

HELLO = (b"*IDN?", b"ACME,1,2,3\n")


@contextmanager
def link_to(address, log=None, timeout_s=0.5):
    connection = Connection("unit", "any", address, timeout_s=timeout_s)
    link = Link(connection, Dialect("an ACME", "^ACME"), (log if log is not None else []).append)
    try:
        link.open()
        yield link
    finally:
        link.close()


def test_a_timeout_names_the_instrument_the_command_and_the_terminator():
    with scripted((b"*IDN?", b"ACME,1,2,3\r")) as address:
        with pytest.raises(InstrumentError, match=r"unit .*'\*IDN\?'.* LF .* 0.5 s"):
            link_to(address).__enter__()


@pytest.mark.parametrize("payload", [b"a\nb\nc", b"ab\n", b"\n", b"", bytes(range(256)) * 300])
@pytest.mark.parametrize("ending", [b"", b"\n", b"\r\n"])
def test_a_block_is_read_by_its_length_whatever_follows_it(payload, ending):
    block = b"#6%06d%s%s" % (len(payload), payload, ending)
    script = [HELLO, (b"A?", block), (b"A?", block), (b"B?", b"7\n")]
    with scripted(*script) as address, link_to(address) as link:
        assert link.query_block("A?") == payload
        assert link.query_block("A?") == payload
        assert link.query("B?") == "7"


def test_an_open_ended_block_is_refused_and_spoils_nothing():
    script = [HELLO, (b"A?", b"#0abc\n"), HELLO, (b"B?", b"7\n")]
    with scripted(*script) as address, link_to(address) as link:
        with pytest.raises(InstrumentError, match="indefinite length"):
            link.query_block("A?")
        assert link.query("B?") == "7"


@pytest.mark.parametrize("server", [SocketServer, pytest.param(SerialServer, marks=posix_only)])
def test_a_late_reply_is_never_taken_for_the_next(server):
    late = Reply(b"stale\n", delay_s=0.7)
    script = Script([HELLO, (b"A?", late), HELLO, (b"A?", b"1\n"), (b"B?", b"2\n")], b"\n")
    serving, log = server(script), []
    with link_to(serving.address, log) as link:
        assert [link.query("A?"), link.query("B?")] == ["1", "2"]
    serving.close()
    assert "Reconnected" in log[0]


def test_replies_left_by_a_crashed_program_are_skipped():
    with scripted((b"*IDN?", b"-15\n0\nACME,1,2,3\n"), (b"A?", b"1\n")) as address:
        with link_to(address) as link:
            assert link.query("A?") == "1"


def test_a_reply_that_comes_twice_is_not_taken_for_the_next():
    log = []
    with scripted(HELLO, (b"A?", b"1\n1\n"), HELLO, (b"B?", b"2\n")) as address:
        with link_to(address, log) as link:
            assert [link.query("A?"), link.query("B?")] == ["1", "2"]
    assert "more than it was asked for" in log[0]


@pytest.mark.parametrize("hang_up", [False, True])
def test_half_a_number_is_not_a_reading(hang_up):
    script = [HELLO, (b"A?", Reply(b"-1", hang_up=hang_up)), HELLO, (b"A?", b"-15.2\n")]
    with scripted(*script) as address, link_to(address) as link:
        assert link.query_as(parse_number, "A?") == -15.2


def test_small_writes_are_not_held_back():
    with scripted(HELLO) as address, link_to(address) as link:
        assert link._port.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_long_operation_gets_its_time_and_the_short_timeout_returns():
    slow = Reply(b"1\n", delay_s=0.8)
    script = [HELLO, (b"*OPC?", slow), (b"A?", slow), HELLO, (b"A?", b"2\n")]
    with scripted(*script) as address, link_to(address) as link:
        assert link.query_as(int, "*OPC?", extra_s=20) == 1
        assert link.query("A?") == "2"


def test_a_closed_link_is_an_error_after_a_few_attempts():
    dropped = (b"A?", Reply(hang_up=True))
    with scripted(*[HELLO, dropped] * 3) as address, link_to(address, timeout_s=60) as link:
        with pytest.raises(InstrumentError, match="closed the connection"):
            link.query("A?")


def test_a_setting_is_sent_again_with_its_query_after_garbage():
    script = [HELLO, b"SET 1", (b"SET?", b"\xff?!\n"), HELLO, b"SET 1", (b"SET?", b"1\n")]
    with scripted(*script) as address, link_to(address) as link:
        assert link.query_as(parse_number, "SET?", after=["SET 1"]) == 1


def test_an_absent_instrument_is_found_on_opening():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{reserved.getsockname()[1]}::SOCKET"
        with pytest.raises(InstrumentError, match=r"unit \(TCPIP"):
            link_to(address).__enter__()


def test_threads_get_their_own_replies():
    class Echo:
        terminator = b"\n"

        def receive(self, line):
            return Reply(HELLO[1] if line == HELLO[0] else line + b"\n")

    server, replies = SocketServer(Echo()), {}
    with link_to(server.address, timeout_s=10) as link:

        def ask(name):
            replies[name] = {link.query(name) for _ in range(200)}

        threads = [threading.Thread(target=ask, args=[name]) for name in "ABC"]
        [thread.start() for thread in threads]
        [thread.join() for thread in threads]
    server.close()
    assert replies == {name: {name} for name in "ABC"}


@pytest.mark.parametrize("reply", ["9.9E37", "-9.9e+37", "+9.91000000E+37"])
def test_overload_codes_are_not_readings(reply):
    assert math.isnan(parse_number(reply))


@pytest.mark.parametrize("reply", ["", "nan", "inf", "1_0", "1,2", "-15 dBm"])
def test_other_text_is_not_a_number(reply):
    with pytest.raises(ValueError):
        parse_number(reply)


def test_text_cannot_become_a_second_command():
    with scripted(HELLO) as address, link_to(address) as link:
        with pytest.raises(InstrumentError, match="one line"):
            link.write("NAME x\nOUTP ON")
