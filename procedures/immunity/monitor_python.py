"""An EUT monitor that calls the lab's own Python function."""

import inspect
import sys
import traceback
import types
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.errors import Stopped
from labemc.readers.text import decode

from .monitor_base import Observation, read_window
from .monitor_settings import MonitorSettings


class PythonMonitor:
    instrument = None

    def __init__(self, settings: MonitorSettings, preparation: Preparation, index: int) -> None:
        assert settings.function is not None
        self._reference = settings.function
        file, _, function = settings.function.rpartition(":")
        self.name = settings.name or function
        self._window = read_window(settings, preparation, index)
        with preparation.at("monitors", index, "function"):
            if not file.endswith(".py") or not function.isidentifier():
                raise ValueError('name a file and a function in it, such as "monitor.py:check"')
            document = preparation.plan.document
            source = decode(document.attach(file), file)
            self._file = str(document.resolve(file).absolute())
            self._function = self._load(source, function)

    def normal_readings(self) -> dict[str, Any]:
        return {}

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
        except (TimeoutError, ConnectionError) as error:
            return Observation(False, detail=f"gave no reading: {self._describe(error)}")
        except (Exception, SystemExit) as error:
            raise Stopped(
                f"the monitor {self._reference} failed: {self._describe(error)}"
            ) from error
        if isinstance(answer, bool | np.bool_):
            if not (answer and self._window):
                return Observation(bool(answer), detail="returned False")
        elif isinstance(answer, str) and answer:
            return Observation(False, detail=answer)
        elif self._window and isinstance(answer, Real | Decimal):
            return self._window.judge(float(answer))
        # Above all None: a forgotten "return" must not read as a healthy EUT.
        wanted = (
            "a number, because the monitor has a window"
            if self._window
            else "True if the EUT is normal, and False or a description if not. For a number, "
            "give the monitor a 'window'"
        )
        raise Stopped(f"the monitor {self._reference} returned {answer!r}. It must return {wanted}")

    def describe(self) -> dict[str, Any]:
        source = f"the function {self._reference}"
        if self._window:
            return self._window.describe(self.name, source)
        return {"name": self.name, "text": f"{self.name}: {source}"}

    def _describe(self, error: BaseException) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == self._file]
        return f"{type(error).__name__}: {error}" + (f" (line {lines[-1]})" if lines else "")
