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
        self,
        now: float,
        frequency_hz: float,
        field: float,
        face: str,
        polarisation: str,
        *,
        conducted: bool = False,
        modulated: bool = False,
    ) -> None:
        """The field from now on. If it is conducted, it is in volts and the face is a port."""
        self._advance(now)
        threat = max(
            (
                band["grade"]
                for band in self._bands
                if band["range"][0] <= frequency_hz <= band["range"][1]
                and conducted == bool(band["emf"])
                and field >= self._threshold(band, frequency_hz)
                and (modulated or not band["needs_modulation"])
                and band["port" if conducted else "face"] in (None, face)
                and band["polarisation"] in (None, polarisation)
            ),
            default=None,
        )
        if threat != self._threat:
            if self._threat == self._upset:
                self._calm_since = now
            self._threat, self._threat_since = threat, now

    def _threshold(self, band: Mapping[str, Any], frequency_hz: float) -> float:
        low, high = band["range"]
        rise_db = band["rise"] * ((2 * frequency_hz - low - high) / (high - low)) ** 2
        rise_db -= band["hysteresis"] * (self._upset == band["grade"])
        return float((band["emf"] or band["threshold"]) * 10 ** (rise_db / 20))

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
