"""Automatic EUT monitors: a meter with a window, or the lab's own Python function."""

import inspect
import math
import sys
import traceback
import types
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from labemc import units
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.errors import Stopped
from labemc.readers.text import decode
from labemc.roles import Multimeter

from .ledger import OPERATOR
from .settings import MonitorSettings

_KINDS = ("current", "voltage", "resistance")


class Observation(NamedTuple):
    normal: bool
    value: float = math.nan
    detail: str = ""


class Monitor(Protocol):
    name: str

    def observe(self, context: Context, frequency_hz: float, field: float) -> Observation: ...

    def describe(self) -> dict[str, Any]: ...


class MeterMonitor:
    def __init__(self, settings: MonitorSettings, preparation: Preparation, index: int) -> None:
        assert settings.instrument is not None
        self.instrument = settings.instrument
        self.name = settings.name or settings.instrument
        with preparation.at("monitors", index, "instrument"):
            preparation.bench.require_role(self.instrument, "multimeter")
        if settings.window is None:
            with preparation.at("monitors", index, "nominal"):
                nominal, kind = units.parse_any(settings.nominal, _KINDS)
            with preparation.at("monitors", index, "tolerance"):
                self.low, self.high = _around(nominal, kind, settings.tolerance)
        else:
            with preparation.at("monitors", index, "window"):
                self.low, self.high, kind = _window(settings.window)
        self.unit = units.base_unit(kind)
        self.function = kind if kind == "resistance" else f"{settings.coupling}-{kind}"

    def observe(self, context: Context, frequency_hz: float, field: float) -> Observation:
        meter: Multimeter = context.instrument(self.instrument)
        value = meter.read(self.function)
        shown = "overload" if math.isnan(value) else units.format_quantity(value, self.unit)
        return Observation(self.low <= value <= self.high, value, f"read {shown}")

    def describe(self) -> dict[str, Any]:
        low, high = (units.format_quantity(end, self.unit) for end in (self.low, self.high))
        return {
            "name": self.name,
            "text": f"{self.name}: {self.function} on {self.instrument}, {low} to {high}",
            "window": [self.low, self.high],
            "unit": self.unit,
        }


def _around(nominal: float, kind: str, text: object) -> tuple[float, float]:
    tolerance, given_as = units.parse_any(text, [kind, "percentage"])
    if given_as == "percentage":
        tolerance *= abs(nominal) / 100
    if tolerance <= 0:
        raise ValueError("the tolerance must come to more than zero")
    return nominal - tolerance, nominal + tolerance


def _window(ends: object) -> tuple[float, float, str]:
    if not isinstance(ends, list) or len(ends) != 2:
        raise ValueError('give the two ends in brackets, such as ["11.9 mA", "12.1 mA"]')
    low, kind = units.parse_any(ends[0], _KINDS)
    high = units.parse(ends[1], kind)
    if low >= high:
        raise ValueError("the first value must be lower than the second")
    return low, high, kind


class PythonMonitor:
    def __init__(self, settings: MonitorSettings, preparation: Preparation, index: int) -> None:
        assert settings.function is not None
        self._reference = settings.function
        file, _, function = settings.function.rpartition(":")
        self.name = settings.name or function
        with preparation.at("monitors", index, "function"):
            if not file.endswith(".py") or not function.isidentifier():
                raise ValueError('name a file and a function in it, such as "monitor.py:check"')
            document = preparation.plan.document
            source = decode(document.attach(file), file)
            self._file = str(document.resolve(file).absolute())
            self._function = self._load(source, function)

    def _load(self, source: str, name: str) -> Callable[[float, float], object]:
        # From the text that the result keeps, so that the copy is what ran.
        module = types.ModuleType(f"labemc_monitor_{id(self)}")
        module.__file__ = self._file
        sys.modules[module.__name__] = module
        try:
            exec(compile(source, self._file, "exec"), module.__dict__)
        except (Exception, SystemExit) as error:
            raise ValueError(f"the file failed to load: {self._describe(error)}") from error
        function: Callable[[float, float], object] = getattr(module, name, None)  # type: ignore[assignment]
        try:
            inspect.signature(function).bind(0.0, 0.0)
        except (TypeError, ValueError):
            raise ValueError(f"the file needs: def {name}(frequency_hz, field_v_per_m)") from None
        return function

    def observe(self, context: Context, frequency_hz: float, field: float) -> Observation:
        try:
            answer = self._function(frequency_hz, field)
        except (Exception, SystemExit) as error:
            raise Stopped(
                f"the monitor {self._reference} failed: {self._describe(error)}"
            ) from error
        if isinstance(answer, bool | np.bool_):
            return Observation(bool(answer), detail="returned False")
        if isinstance(answer, str) and answer:
            return Observation(False, detail=answer)
        # Above all None: a forgotten "return" must not read as a healthy EUT.
        raise Stopped(
            f"the monitor {self._reference} returned {answer!r}. It must return True if the EUT "
            "is normal, and False or a description if not"
        )

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, "text": f"{self.name}: the function {self._reference}"}

    def _describe(self, error: BaseException) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == self._file]
        return f"{type(error).__name__}: {error}" + (f" (line {lines[-1]})" if lines else "")


def make_monitors(settings: list[MonitorSettings], preparation: Preparation) -> list[Monitor]:
    monitors: list[Monitor] = []
    for index, entry in enumerate(settings):
        if entry.type == OPERATOR:
            continue
        kind = MeterMonitor if entry.type == "meter" else PythonMonitor
        monitor: Monitor = kind(entry, preparation, index)
        if monitor.name in (OPERATOR, *(other.name for other in monitors)):
            with preparation.at("monitors", index):
                raise ValueError(f"the name '{monitor.name}' is taken. Give it a 'name' of its own")
        monitors.append(monitor)
    return monitors
