"""A whole simulated bench: one world, and a server for each instrument."""

import re
from collections.abc import Mapping
from typing import Any, Self

from labemc.clock import Clock
from labemc.errors import InputError, describe_os_error, suggest

from .device import Device
from .physics.world import World
from .transports import SerialServer, SocketServer

_LOOPBACK_SOCKET = re.compile(r"TCPIP[0-9]*::(?:127\.0\.0\.1|localhost)::([0-9]+)::SOCKET", re.I)


class SimulatedBench:
    """Only ever listens on loopback, at the bench's own port where that is a loopback one."""

    def __init__(
        self,
        instruments: Mapping[str, Mapping[str, Any]],
        paths: Mapping[str, Mapping[str, Any]],
        settings: Mapping[str, Any],
        clock: Clock,
    ) -> None:
        self.clock = clock
        self.world = World(paths, settings, clock)
        self.addresses: dict[str, str] = {}
        self.devices: dict[str, Device] = {
            name: entry["simulator"](name, self.world, entry)
            for name, entry in instruments.items()
            if entry["simulator"]
        }
        self._wanted = {name: instruments[name]["address"] for name in self.devices}
        self._servers: list[SocketServer | SerialServer] = []
        for fault in settings["faults"]:
            name = fault["instrument"]
            if name not in self.devices:
                raise InputError(f"a fault names '{name}'. {suggest(name, self.devices)}")
            self.devices[name].schedule(fault)

    def __enter__(self) -> Self:
        for name, device in self.devices.items():
            try:
                server = self._start(device, self._wanted[name])
            except OSError as error:
                self.__exit__()
                raise InputError(
                    f"cannot serve '{name}' at {self._wanted[name] or 'a free port'}: "
                    f"{describe_os_error(error)}"
                ) from error
            self._servers.append(server)
            self.addresses[name] = server.address
        return self

    def __exit__(self, *exception: object) -> None:
        while self._servers:
            self._servers.pop().close()

    def arrange(self, changes: Mapping[str, Any]) -> None:
        self.world.arrange(changes)
        if changes.get("eut_reset"):
            for device in self.devices.values():
                device.eut_was_reset()

    @staticmethod
    def _start(device: Device, wanted: str) -> SocketServer | SerialServer:
        if wanted.upper().startswith("ASRL") and SerialServer.available:
            return SerialServer(device)
        loopback = _LOOPBACK_SOCKET.fullmatch(wanted)
        return SocketServer(device, int(loopback.group(1)) if loopback else 0)
