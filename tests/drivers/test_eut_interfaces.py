"""The links to an EUT: against a real pymodbus server, a pseudo-terminal and scripted sockets."""

import asyncio
import os
import threading
import time
from contextlib import contextmanager

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from labemc.errors import InstrumentError
from labemc.roles import Register, Silence
from labemc.simulators.device import Reply
from support.dialogue import driver_at, scripted
from support.processes import posix_only

# 12.5 is 0x41480000 in IEEE 754, and -100000 is 0xFFFE7960.
HOLDING = [0xFF38, 0x4148, 0x0000, 0x4148, 0xFFFE, 0x7960]


def nothing(line):
    return False


@contextmanager
def modbus_server(port=0):
    def block(values, kind):
        return [SimData(0, values=values, datatype=kind)]

    async def start():
        tables = (
            block([False, True] + [False] * 14, DataType.BITS),
            block([True] + [False] * 15, DataType.BITS),
            block(HOLDING, DataType.REGISTERS),
            block([7], DataType.REGISTERS),
        )
        server = ModbusTcpServer(SimDevice(5, simdata=tables), address=("127.0.0.1", port))
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    server = asyncio.run_coroutine_threadsafe(start(), loop).result(10)
    try:
        yield server.transport.sockets[0].getsockname()[1]
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(10)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def modbus_at(port):
    return driver_at(f"TCPIP::127.0.0.1::{port}::SOCKET", "modbus-tcp")


def test_every_table_and_type_of_a_real_modbus_server():
    truths = {
        ("holding", 0, "int16"): -200,
        ("holding", 0, "uint16"): 65336,
        ("holding", 1, "float32"): 12.5,
        ("holding", 2, "float32", "low-first"): 12.5,
        ("holding", 4, "int32"): -100000,
        ("holding", 4, "uint32"): 2**32 - 100000,
        ("holding", 2, "int32"): 0x4148,
        ("input", 0): 7,
        ("coil", 0): 0,
        ("coil", 1): 1,
        ("discrete", 0): 1,
        ("discrete", 1): 0,
    }
    with modbus_server() as port, modbus_at(port) as eut:
        assert {key: eut.read(Register(5, *key)) for key in truths} == truths
        with pytest.raises(InstrumentError, match=r"holding 40001 of unit 5: Modbus exception 2"):
            eut.read(Register(5, "holding", 40001))
        with pytest.raises(InstrumentError, match="of unit 6"):
            eut.read(Register(6, "holding", 0))


def test_a_modbus_server_that_restarts_is_found_again(capfd):
    register = Register(5, "input", 0)
    with modbus_server() as port, modbus_at(port) as eut:
        up = eut.connect()
        assert eut.read(register) == 7
    with modbus_at(port) as eut:
        assert eut.connect() == up
        for _ in range(2):
            with pytest.raises(InstrumentError):
                eut.read(register)
            with modbus_server(port):
                assert eut.read(register) == 7
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("name", "ending"), [("LF", b"\n"), ("CR", b"\r"), ("cr lf", b"\r\n"), ("0x03", b"\x03")]
)
def test_a_real_eut_gets_only_the_query_as_it_was_typed(name, ending):
    with scripted((b"GET {x} %s", b"\x0212.5" + ending), terminator=ending) as address:
        with driver_at(address, "line-protocol", commands={"terminator": name}) as eut:
            assert eut.ask("GET {x} %s", nothing) == "12.5"
            with pytest.raises(InstrumentError, match="not one line"):
                eut.ask("A\nRESET", nothing)


def test_a_socket_that_hangs_up_is_opened_again():
    script = [(b"V?", Reply(hang_up=True)), (b"V?", b"1\n"), (b"V?", b"2\n")]
    with scripted(*script) as address, driver_at(address, "line-protocol", timeout_s=0.2) as eut:
        with pytest.raises(InstrumentError, match="closed the connection"):
            eut.ask("V?", nothing)
        assert eut.ask("V?", nothing) == "2"


@contextmanager
def serial_eut(*replies):
    """Yields the driver and a way to send to it. Each reply answers one query."""
    import tty

    ours, theirs = os.openpty()
    tty.setraw(theirs)

    def serve():
        for reply in replies:
            while os.read(ours, 1) != b"\r":
                pass
            for part in reply.split(b"|"):
                os.write(ours, part)
                time.sleep(0.03)

    threading.Thread(target=serve, daemon=True).start()
    keys = {"timeout_s": 0.3, "commands": {"terminator": "CR", "framing": "7E2"}}
    try:
        with driver_at(f"ASRL{os.ttyname(theirs)}::INSTR", "line-protocol", **keys) as eut:
            yield eut, lambda data: (os.write(ours, data), time.sleep(0.03))
    finally:
        os.close(ours)
        os.close(theirs)


@posix_only
@pytest.mark.parametrize(
    "replies",
    [
        [b"", b"late\r\n|second\r\n", b"third\r\n"],
        [b"la", b"te\r\n|second\r\n", b"third\r\n"],
        [b"", b"second\r\n", b"third\r\n"],
    ],
    ids=["late", "cut in two", "never"],
)
def test_a_late_serial_reply_is_not_taken_for_a_later_one(replies):
    with serial_eut(*replies) as (eut, _):
        with pytest.raises(Silence):
            eut.ask("V?", nothing)
        assert eut.ask("V?", nothing) == "third"


@posix_only
def test_an_echo_and_a_prompt_are_passed_over_but_a_line_out_of_turn_is_not():
    with serial_eut(b"V?\r\n|1\r\n> ", b"V?\r\n2\r\n") as (eut, send):
        assert [eut.ask("V?", "V?".__eq__) for _ in range(2)] == ["1", "2"]
        send(b"Booting\r\n")
        with pytest.raises(InstrumentError, match="'Booting' unasked"):
            eut.ask("V?", nothing)


@posix_only
def test_a_serial_stream_loses_no_half_line():
    with serial_eut() as (eut, send):
        send(b"old\r\n")
        eut.forget()
        send("23.5 °C\r\n24".encode())
        assert eut.listen(0.2) == ["23.5 °C"]
        assert eut.listen(0.05) == []
        send(b".5 \xb0C\r\n")
        assert eut.listen(0.2) == ["24.5 °C"]
