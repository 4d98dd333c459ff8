"""The operator, as the driver of an instrument without remote control sees them."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

Value = TypeVar("Value")


class Hands(Protocol):
    """RF may be on meanwhile, except in `arrange`. Each raises Stopped if nobody is there."""

    def arrange(self, aspect: str, value: str, instruction: str) -> None:
        """A change of the set-up, made with RF off."""

    def work(self, instruction: str, changes: Mapping[str, Any]) -> None:
        """`changes` tells a simulated room what was done."""

    def read(self, question: str, parse: Callable[[str], Value]) -> Value:
        """Asks until `parse` raises no ValueError."""

    def read_trace(
        self,
        question: str,
        start_hz: float,
        stop_hz: float,
        step_hz: float,
        detector: str | None = None,
        bandwidth_hz: float | None = None,
    ) -> Any:
        """Asks for an export with these settings. Returns dBµV, evenly spaced over the span."""
