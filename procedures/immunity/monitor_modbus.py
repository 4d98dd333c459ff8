"""An EUT monitor that reads a Modbus register or bit."""

from typing import Any

from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.errors import InstrumentError
from labemc.roles import ModbusInterface, Register

from .monitor_base import Observation, Window, read_window, tidy, unanswered
from .monitor_feed import Feed, Look
from .monitor_settings import MonitorSettings

_SPANS = {
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (0, 2**16 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (0, 2**32 - 1),
    "float32": (-3.4e38, 3.4e38),
}


class ModbusMonitor:
    def __init__(
        self, settings: MonitorSettings, preparation: Preparation, index: int, feed: Feed
    ) -> None:
        assert settings.instrument is not None
        self.instrument = settings.instrument
        self.name = settings.name or f"{self.instrument} {settings.table} {settings.address}"
        self._settings, self._index, self._feed = settings, index, feed
        self._is_bit = settings.table in ("coil", "discrete")
        self._register = Register(**settings.model_dump(include=set(Register._fields)))
        with preparation.at("monitors", index, "instrument"):
            preparation.bench.require_role(self.instrument, "Modbus interface")
        with preparation.at("monitors", index, "address"):
            if settings.data_type.endswith("32") and settings.address == 65535:
                raise ValueError("a 32-bit value needs two registers, and this is the last")
        with preparation.at("monitors", index, "scale"):
            if settings.scale == 0:
                raise ValueError("it must not be zero, or every reading would be the same")
        self._window = read_window(settings, preparation, index)
        with preparation.at("monitors", index, *["expect"] * (self._window is None)):
            self._check_criterion()

    def _check_criterion(self) -> None:
        expect, data_type = self._settings.expect, self._settings.data_type
        least, most = (0, 1) if self._is_bit else _SPANS[data_type]
        if self._window:
            low, high = self._unscaled(self._window)
            if high < least or low > most or (low <= least and high >= most):
                raise ValueError(
                    f"the window is {low:g} to {high:g} before scaling, and {data_type} runs "
                    f"from {least} to {most}. Check data_type, scale and offset"
                )
        elif data_type == "float32":
            raise ValueError("a float32 is rarely exact. Give it a window")
        elif not (isinstance(expect, int) and least <= expect <= most):
            whole = f"a whole number from {least} to {most}"
            raise ValueError(f"give {'true or false' if self._is_bit else whole}, without quotes")

    def _unscaled(self, window: Window) -> list[float]:
        scale, offset = self._settings.scale, self._settings.offset
        return sorted((end - offset) / scale for end in (window.low, window.high))

    def normal_readings(self) -> dict[str, Any]:
        shows: dict[str, Any] = {"instrument": self.instrument, **self._register._asdict()}
        if self._window:
            shows["window"] = self._unscaled(self._window)
        else:
            shows["value"] = int(self._settings.expect)
        return {f"monitor {self.name}": shows}

    def observe(self, context: Context, frequency_hz: float, field: float) -> Observation:
        link: ModbusInterface = context.instrument(self.instrument)
        settings, look = self._settings, Look(self._index, frequency_hz, field)
        try:
            raw = self._feed.take(
                context, look, lambda: link.read(self._register), device=settings.unit_id
            )
        except InstrumentError as error:
            return unanswered(error)
        if self._window:
            return self._window.judge(tidy(raw * settings.scale + settings.offset))
        return Observation(raw == settings.expect, raw, f"read {raw:.0f}")

    def describe(self) -> dict[str, Any]:
        settings = self._settings
        source = f"{settings.table} {settings.address} of unit {settings.unit_id}"
        source += f" on {self.instrument}"
        if not self._is_bit:
            order = f" {settings.word_order}" if settings.data_type.endswith("32") else ""
            scale = f" × {settings.scale:g}" if settings.scale != 1 else ""
            offset = f" {settings.offset:+g}" if settings.offset else ""
            source += f" ({settings.data_type}{order}{scale}{offset})"
        if self._window:
            return self._window.describe(self.name, source)
        return {"name": self.name, "text": f"{self.name}: {source}, must be {settings.expect:d}"}
