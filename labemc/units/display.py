"""Writes quantities for people to read."""

import math
from datetime import UTC, datetime


def format_frequency(hertz: float) -> str:
    for unit, scale in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if hertz >= scale:
            return f"{hertz / scale:.6g} {unit}"
    return f"{hertz:.6g} Hz"


def format_range(low_hz: float, high_hz: float) -> str:
    low, high = format_frequency(low_hz), format_frequency(high_hz)
    if low == high:
        return low
    number, unit = low.split()
    return f"{number}–{high}" if high.endswith(f" {unit}") else f"{low}–{high}"


def format_quantity(value: float, unit: str) -> str:
    if unit in ("V", "A") and 0 < abs(value) < 1:
        return f"{value * 1e3:.5g} m{unit}"
    return f"{value:.5g} {unit}".strip()


def format_unit(ascii_unit: str) -> str:
    return ascii_unit.replace("dBu", "dBµ")


def format_duration(seconds: float) -> str:
    minutes, whole_seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {whole_seconds} s" if minutes else f"{whole_seconds} s"


def format_time(seconds_since_1970: float) -> str:
    """Local time with its offset from UTC."""
    moment = datetime.fromtimestamp(seconds_since_1970, UTC).astimezone()
    return moment.isoformat(sep=" ", timespec="seconds")


def format_known(value: float, form: str) -> str:
    """Empty for a value that was not measured."""
    return "" if math.isnan(value) else form.format(value)
