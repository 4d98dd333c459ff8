"""One step's commands, and two instruments that answer at once, so that the client is timed."""

import socket
import threading
import zlib
from contextlib import suppress

_FIXED = {
    b"SYST:ERR:ALL?": b'0,"No error"',
    b"SYST:ERR?": b'+0,"No error"',
    b"*OPC?": b"1",
    b"*ESR?": b"0",
}
_IDENTITIES = (b"Rohde&Schwarz,SMB100A,SIMULATE,1", b"Keysight,N1914A,SIMULATE,1")
_SETTINGS = {b"SOUR:FREQ:CW": b"FREQ?", b"SOUR:POW": b"POW?", b"OUTP:STAT": b"OUTP?"}


def steps(count):
    """Hertz and dBm. The level rises and falls, so every step has to set it."""
    return [(80e6 + 1e4 * n, -30.0 + n % 2) for n in range(count)]


# `unit` has write(command) and ask(command).


def set_frequency(unit, hertz):
    _set(unit, f"SOUR:FREQ:CW {hertz:.15g}", "FREQ?", hertz)


def set_level(unit, dbm):
    _set(unit, f"SOUR:POW {dbm:.15g}", "POW?", dbm)


def _set(unit, command, query, value):
    unit.write(command)
    assert unit.ask("SYST:ERR:ALL?").startswith("0")
    assert float(unit.ask(query)) == value
    assert unit.ask("*OPC?") == "1"


def read_power(unit, hertz):
    unit.write(f"SENS1:FREQ {hertz:.15g}")
    unit.write("INIT1:IMM")
    assert unit.ask("SYST:ERR?").startswith("+0")
    dbm = float(unit.ask("FETC1?"))
    assert unit.ask("SYST:ERR?").startswith("+0")
    return dbm


def serve(pipe):
    """Sends the two ports. Then answers each request with a digest of the commands since the last.

    The digest leaves out the order, and the polls of labemc's guard, which come on top.
    """
    state, heard = {b"POW?": b"-30", b"OUTP?": b"OFF"}, []

    def answer(line, identity):
        heard.append(line)
        header, _, value = line.partition(b" ")
        if header in _SETTINGS:
            state[_SETTINGS[header]] = value
        if header == b"FETC1?":
            return b"%+.8E" % (float(state[b"POW?"]) + 10)
        return identity if header == b"*IDN?" else _FIXED.get(header) or state.get(header)

    def talk(client, identity):
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with client, suppress(OSError):
            for line in client.makefile("rb"):
                if reply := answer(line.strip(), identity):
                    client.sendall(reply + b"\n")

    def accept(server, identity):
        while True:
            threading.Thread(target=talk, args=[server.accept()[0], identity], daemon=True).start()

    servers = [socket.create_server(("127.0.0.1", 0)) for _ in _IDENTITIES]
    for pair in zip(servers, _IDENTITIES, strict=True):
        threading.Thread(target=accept, args=pair, daemon=True).start()
    pipe.send([server.getsockname()[1] for server in servers])
    while pipe.recv():
        counted = sorted(line for line in heard if line != b"OUTP?")
        heard.clear()
        pipe.send((len(counted), zlib.crc32(b"\n".join(counted))))
