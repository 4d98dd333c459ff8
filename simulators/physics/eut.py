"""An EUT with an analogue output, and bands in which a field upsets it."""

from collections.abc import Mapping, Sequence
from typing import Any

_RESPONSE_S = 0.4
_RECOVERY_S = 0.6
# The output's error, in half-widths of the tolerance that the EUT is specified to.
_ERRORS = {"a": 0.6, "b": 3.0, "c": -6.0, "d": -12.0}


class Eut:
    def __init__(self, bands: Sequence[Mapping[str, Any]]) -> None:
        self._bands = bands
        self._threat: str | None = None
        self._threat_since = 0.0
        self._upset: str | None = None
        self._calm_since = 0.0

    def expose(
        self, now: float, frequency_hz: float, field: float, face: str, polarisation: str
    ) -> None:
        """The field from now on."""
        self._advance(now)
        threat = max(
            (
                band["grade"]
                for band in self._bands
                if band["range"][0] <= frequency_hz <= band["range"][1]
                and field >= band["threshold"]
                and band["face"] in (None, face)
                and band["polarisation"] in (None, polarisation)
            ),
            default=None,
        )
        if threat != self._threat:
            if self._threat == self._upset:
                self._calm_since = now
            self._threat, self._threat_since = threat, now

    def error(self, now: float) -> float:
        self._advance(now)
        return _ERRORS[self._upset] if self._upset else 0.0

    def reset(self, now: float) -> None:
        self._advance(now)
        if self._upset != "d":
            self._upset = None

    def _advance(self, now: float) -> None:
        passing = self._upset in ("a", "b") and self._upset != self._threat
        if passing and now - self._calm_since >= _RECOVERY_S:
            self._upset = None
        if self._threat and now - self._threat_since >= _RESPONSE_S:
            self._upset = max(self._threat, self._upset or "a")
