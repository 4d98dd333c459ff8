"""Open, vendor-neutral test automation for EMC labs. The names listed here are the public API."""

from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "LabemcError",
    "Result",
    "TestResult",
    "Verdict",
    "check",
    "open_result",
    "resume",
    "run",
    "write_report",
]

if TYPE_CHECKING:
    from .api import (
        InputError,
        LabemcError,
        Result,
        TestResult,
        Verdict,
        check,
        open_result,
        resume,
        run,
        write_report,
    )


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line and the watchdog start quickly.
    if name in __all__:
        from . import api

        return getattr(api, name)
    raise AttributeError(f"module 'labemc' has no attribute {name!r}")
