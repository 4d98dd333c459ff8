"""Where a test's calibration comes from: its own plan, a result file, or another tool's table."""

import math
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from labemc import units
from labemc.config.bench import in_toml_words
from labemc.config.bench_model import Date, TableSource
from labemc.config.fields import Count, Distinct, Length, Name
from labemc.engine.procedure import Preparation
from labemc.errors import InputError
from labemc.evaluation.verdicts import Evaluation
from labemc.readers import ReadOptions, read_traces
from labemc.results.result import Result, TestResult
from labemc.results.schema import Row

from ..earlier import Earlier, earlier_tests, identities
from ..immunity.stress import EMF, FIELD
from .inherited import allowances_used

USUAL_VALID_DAYS = 365
_MAKERS = ("field-uniformity", "conducted-level-setting")
_MOST_DBM = 80.0
# The coarsest rounding that is believed: 100, 102, 104 MHz are steps of 2 %, and not of 1 %.
_ROUNDING_HZ, _ROUNDING_SHARE = 1e3, 0.002
_POWER_UNITS = ("dBm", "dBW", "W", "mW")


def _two_sides(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError('give the width and the height, such as ["1.5 m", "1.5 m"]')
    return value


Area = Annotated[tuple[Length, Length], BeforeValidator(_two_sides)]


class CalibrationKeys(TableSource):
    """A result file by its name alone, or a table of forward power with what it stands for."""

    unit: Name | None = None  # type: ignore[assignment]
    path: str | None = None
    polarisation: Literal["vertical", "horizontal", "circular"] | None = None
    level: Any = None
    date: Date | None = None
    valid_days: Count = USUAL_VALID_DAYS
    saturation_checked: bool = False
    area: Area | None = None

    @property
    def is_table(self) -> bool:
        return self.model_fields_set != {"file"}


def _as_entries(value: Any) -> Any:
    entries = value if isinstance(value, list) else [value]
    return [{"file": entry} if isinstance(entry, str) else entry for entry in entries]


Calibrations = Annotated[list[CalibrationKeys], BeforeValidator(_as_entries), Distinct]


@dataclass
class Offer:
    """The calibration of one path."""

    path: str
    origin: str
    # As `calibrates` in the method of the test that made it.
    method: str
    peak_level: float
    step_percent: float
    range_hz: list[float]
    polarisations: list[str]
    wiring: dict[str, Any] | None
    # None until the earlier test of this plan, whose number is given, has run.
    rows: list[Row] | None = None
    test_number: int | None = None
    valid_until: date = date.max
    unfit: str = ""
    simulated: bool = False
    saturation_checked: bool = True
    unconfirmed: list[str] = field(default_factory=list)
    identities: dict[str, str] = field(default_factory=dict)
    area_m: tuple[float, ...] | None = None
    distances_m: dict[str, float] = field(default_factory=dict)
    # The frequencies at which the field is uniform only by an allowance.
    allowances: list[Row] = field(default_factory=list)

    @property
    def is_table(self) -> bool:
        return self.wiring is None

    def fit_rows(self, so_far: Result) -> list[Row] | None:
        """None if the earlier test of this plan that made it has turned out unfit."""
        if not self.test_number:
            return self.rows or []
        earlier = so_far.tests[self.test_number - 1]
        return None if unfitness(earlier.evaluation) else earlier.rows("calibration")

    def coarse_step(self, low_hz: float, high_hz: float, most_percent: float) -> float | None:
        """The widest step in this range that is over the limit, in percent."""
        if not self.is_table:
            return self.step_percent if self.step_percent > most_percent else None
        frequencies = [row["frequency_hz"] for row in self.rows or []]
        # Other tools round their frequencies, each by up to half of the table's last digit.
        common_hz = math.gcd(*map(round, frequencies))
        digit_hz = max(10**n for n in range(10) if common_hz % 10**n == 0)
        steps = []
        for a, b in pairwise(frequencies):
            error_hz = min(digit_hz, max(_ROUNDING_HZ, a * _ROUNDING_SHARE)) / 2
            least_percent = 100 * ((b - error_hz) / (a + error_hz) - 1)
            if a < high_hz and b > low_hz and round(least_percent, 1) > most_percent:
                steps.append(float(round(100 * (b / a - 1), 1)))
        return max(steps, default=None)


def unfitness(evaluation: Evaluation) -> str:
    """A lack of headroom is judged point by point, at the level of the test."""
    return " ".join(found.text for found in evaluation.findings if found.code != "headroom")


def find_offers(
    named: list[CalibrationKeys] | None, preparation: Preparation, method: str, headroom: float
) -> list[Offer]:
    """The first that fits serves, so the latest of a plan or a file comes first."""
    if named is None:
        return [o for test in earlier_tests(preparation, None, _MAKERS) for o in _offers(test)]
    offers = []
    for index, keys in enumerate(named):
        place = ["calibration", index] if len(named) > 1 else ["calibration"]
        with preparation.at(*place):
            if keys.is_table:
                offers.append(_from_table(keys, preparation, method, headroom))
            else:
                offers += _from_result(keys.file, preparation)
    return offers


def _offers(test: Earlier) -> list[Offer]:
    origin = f"{test.origin} ({test.method['standard']})"
    area = tuple(test.method.get("area_m", ())) or None
    lengths = {c["name"]: c["planned"] for c in test.method["conditions"] if c["kind"] == "length"}
    stated = {name: metres for name, metres in lengths.items() if metres is not None}
    offers = [
        Offer(name, origin, **keys, test_number=test.number, area_m=area, distances_m=stated)
        for name, keys in test.method["calibrates"].items()
    ]
    return [_measured(offer, test.stored) for offer in offers] if test.stored else offers


def _measured(offer: Offer, test: TestResult) -> Offer:
    assert offer.wiring is not None
    rows, known = test.rows("calibration"), identities(test.run)
    # One that was stopped early has no rows yet.
    times = [row["time_s"] for row in rows or test.run.rows("sittings")]
    day = datetime.fromtimestamp(min(times, default=0.0), UTC).date()
    used = [offer.wiring["forward meter"][0], offer.wiring["amplifier"]]
    return replace(
        offer,
        origin=f"{offer.origin}, measured on {day}",
        rows=rows,
        valid_until=_last_day(day, test.method["valid_days"]),
        unfit=unfitness(test.evaluation),
        simulated=test.run.simulated,
        unconfirmed=test.evaluation.unconfirmed,
        allowances=allowances_used(test.evaluation),
        identities={name: known[name] for name in used if name in known},
    )


def _from_result(name: str, preparation: Preparation) -> list[Offer]:
    if not preparation.plan.document.attach(name).startswith(b"\x89HDF"):
        raise ValueError(
            f"{name} is not a labemc result. For a table, write {{ file = ..., path = ..., "
            "polarisation = ..., level = ..., date = ... }"
        )
    offers = [o for test in earlier_tests(preparation, name, _MAKERS) for o in _offers(test)]
    if not offers:
        raise ValueError(f"{name} holds no calibration of forward power")
    return offers


def _last_day(day: date, valid_days: int) -> date:
    return day + timedelta(min(valid_days, (date.max - day).days))


def _from_table(
    keys: CalibrationKeys, preparation: Preparation, method: str, headroom: float
) -> Offer:
    conducted = method == "conducted"
    needed = ["path", "level", "date", *(["polarisation"] if method == "room" else [])]
    if missing := [key for key in needed if getattr(keys, key) is None]:
        raise ValueError(f"a table of forward power needs the key '{missing[0]}'")
    assert keys.path is not None and keys.date is not None
    level = units.parse(keys.level, (EMF if conducted else FIELD).key)
    if level <= 0 or keys.date > date.today():
        raise ValueError("the level must be over zero, and the date not in the future")
    frequencies, powers = _read_powers(keys, preparation.plan.document.attach(keys.file))
    peak_level = level * headroom if conducted else level
    polarisation = keys.polarisation if method == "room" else ""
    rows = [
        {
            "path": keys.path,
            "polarisation": polarisation,
            "frequency_hz": frequency,
            "level": level,
            "forward_dbm": power,
            "gain_db": math.nan,
            "reflection": math.nan,
            "sample": 0,
            "drop_db": math.nan,
            "linear_dbm": power + units.to_db(peak_level / level),
        }
        for frequency, power in zip(frequencies, powers, strict=True)
    ]
    return Offer(
        keys.path,
        f"the table {keys.file}, dated {keys.date}",
        method,
        peak_level,
        math.nan,
        [frequencies[0], frequencies[-1]],
        [polarisation or ""],
        None,
        rows,
        valid_until=_last_day(keys.date, keys.valid_days),
        saturation_checked=keys.saturation_checked,
        area_m=keys.area,
    )


def _read_powers(keys: CalibrationKeys, content: bytes) -> tuple[list[float], list[float]]:
    try:
        options = ReadOptions(keys.unit, keys.frequency_unit, keys.column)
        file = read_traces(content, keys.file, options, purpose="correction")
        if file.damage:
            raise InputError(f"{keys.file}: {file.damage[0]}")
        if len(file.traces) != 1:
            names = ", ".join(f"'{trace.name}'" for trace in file.traces)
            raise InputError(f"{keys.file} has the columns {names}. Choose one with --column")
        (trace,) = file.traces
        trace.require(unit=False)
    except InputError as error:
        raise InputError(in_toml_words(str(error))) from error
    if trace.unit not in _POWER_UNITS:
        raise ValueError(
            f"{keys.file} must give forward power in {', '.join(_POWER_UNITS)}, and '{trace.name}' "
            + (f"is in {trace.unit}" if trace.unit else 'has no unit. Add unit = "dBm"')
        )
    least = -math.inf if trace.unit.startswith("dB") else 0.0
    rising = len(trace.values) > 1 and (np.diff(trace.frequencies_hz) > 0).all()
    if not (rising and trace.frequencies_hz[0] > 0 and (trace.values > least).all()):
        raise ValueError(f"{keys.file} needs one valid power at each of two or more frequencies")
    powers = [units.parse(f"{value:.9f} {trace.unit}", "power") for value in trace.values]
    for frequency, power in zip(trace.frequencies_hz, powers, strict=True):
        if not abs(power) <= _MOST_DBM:
            at = units.format_frequency(frequency)
            raise ValueError(f"{keys.file} gives {power:g} dBm at {at}, which is no forward power")
    return trace.frequencies_hz.tolist(), powers
