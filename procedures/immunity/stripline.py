"""What the two stripline procedures share."""

from typing import Any

from labemc.config.bench_model import Stripline
from labemc.engine.procedure import Preparation
from labemc.results.schema import INTEGER, Columns
from labemc.units import format_range

from .levelled import LevelledTest
from .paths import STRIPLINE

FACTORS_TABLE: Columns = {
    "time_s": "s",
    "point": INTEGER,
    "sample": INTEGER,
    "frequency_hz": "Hz",
    "field_v_per_m": "V/m",
    "voltage_v": "V",
    "factor_per_m": "1/m",
}


def choose_stripline(
    test: LevelledTest, wanted: str | None, span_hz: tuple[float, float], preparation: Preparation
) -> tuple[str, Stripline]:
    with preparation.at("path"):
        names = test.named_paths([wanted] if wanted else None, STRIPLINE)
        if len(names) > 1:
            raise ValueError(f"the bench has several striplines. Name one: {', '.join(names)}")
    path = test.bench.paths[names[0]]
    if span_hz[0] < path.range[0] or span_hz[1] > path.range[1]:
        raise preparation.error(
            "range",
            f"the path '{names[0]}' covers {format_range(*path.range)}, but the test needs "
            f"{format_range(*span_hz)}",
        )
    assert path.stripline is not None
    test.plan_site("stripline", preparation)
    return names[0], path.stripline


def describe_line(test: LevelledTest, name: str, line: Stripline) -> dict[str, Any]:
    """What a factor depends on. A calibration serves only a line that is described alike."""
    loss = test.bench.loss(line.voltmeter)
    return {
        "path": name,
        "plate spacing": line.plate_spacing,
        "voltmeter": [line.voltmeter.meter, line.voltmeter.channel],
        "voltmeter loss": [list(loss.frequencies_hz), list(loss.decibels)],
    }
