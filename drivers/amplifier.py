"""What amplifiers share: they acknowledge nothing, so each change is confirmed by polling."""

from labemc.errors import InstrumentError, NotReady

from .base import Driver

_POLL_S = 0.1


class PolledAmplifier(Driver):
    """Needs "operate" and "standby" commands."""

    role = "amplifier"
    switching_time_s = 3.0

    def is_operating(self, after: list[str]) -> bool:
        """Sends these commands, then asks for the state."""
        raise NotImplementedError

    def standby_command(self) -> str:
        return self.command("standby")

    def initialise(self) -> None:
        self.rf_off()

    def rf_on(self) -> None:
        if not self.switch(self.command("operate"), to_operating=True):
            raise NotReady(
                f"{self.name} did not go to operate. Check its interlock, the door and its "
                "fault lamps"
            )

    def rf_off(self) -> None:
        self.link.write_if_stuck(self.standby_command())
        if not self.switch(self.standby_command(), to_operating=False):
            raise InstrumentError(f"{self.name} still reports operate")

    def make_safe(self) -> None:
        self.rf_off()

    def check_on(self) -> None:
        if not self.is_operating([]):
            raise InstrumentError(f"{self.name} left operate: an open interlock or a fault")

    def switch(self, command: str, *, to_operating: bool) -> bool:
        if self.is_operating([command]) == to_operating:
            return True
        for _ in range(round(self.switching_time_s / _POLL_S)):
            self.clock.sleep(_POLL_S)
            if self.is_operating([]) == to_operating:
                return True
        return False
