"""Whether the fundamental stays in its ISM band under every load (GB 4824, 8.3 and Table 1)."""

import math
from collections import Counter
from typing import Annotated, Any

import numpy as np

from labemc.config.bench_model import ReceiverEntry
from labemc.config.fields import Count, Distinct, Duration, Frequency, Name
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation, Procedure, Settings
from labemc.engine.steps import Step
from labemc.errors import suggest
from labemc.evaluation.clauses import Clause, by_findings, consistent_unless
from labemc.evaluation.peaks import Array
from labemc.evaluation.verdicts import Evaluation
from labemc.limits.ism import ism_band
from labemc.reports.content import Block, Facts, Table
from labemc.results.result import TestResult
from labemc.results.schema import TEXT, Columns
from labemc.roles import Receiver, Sweep
from labemc.units import format_frequency, format_range

from .bandwidths import BANDWIDTHS_HZ, offers
from .decision_rules import SIMPLE_ACCEPTANCE
from .emission.base import EUT_OFF, EUT_ON
from .emission.layout import wiring_step
from .emission.meter import Meter
from .emission.standard import gb4824
from .emission.survey import frequencies_of
from .emission.tables import RECEIVER_TABLES

# The fundamental is looked for this far from the band's centre.
_SEARCH_SHARE = 0.05
# It must be the strongest from below a third of the centre to short of its second harmonic.
_WIDE_SHARES = (0.3, 1.9)
_OVER_AMBIENT_DB = 20.0
_SAME_CARRIER_DB = 6.0
# One period of full-wave rectified mains, on which such equipment often runs.
_DWELL_S = 0.01

_FREQUENCIES: Columns = {"time_s": "s", "load": TEXT, "frequency_hz": "Hz", "reading_dbuv": "dBuV"}


class IsmFrequencySettings(Settings):
    band: Frequency
    loads: Annotated[list[Name], Distinct] = ["least power", "half power", "full power"]
    readings: Count = 5
    interval: Duration = 10.0
    path: str | None = None


class IsmFrequency(Procedure):
    title = "ISM frequency"
    main_table = "frequencies"
    decision_rule = SIMPLE_ACCEPTANCE
    settings_model = IsmFrequencySettings
    settings: IsmFrequencySettings
    tables = RECEIVER_TABLES | {"frequencies": _FREQUENCIES}

    def __init__(self, settings: IsmFrequencySettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        with preparation.at("band"):
            self._band = ism_band(settings.band)
        low, high = self._band
        paths = self.bench.receive_paths
        fitting = [n for n, path in paths.items() if path.range[0] < low and high < path.range[1]]
        self._path = settings.path or next(iter(fitting), "")
        if self._path not in fitting:
            advice = suggest(self._path, fitting)
            raise preparation.error(
                "path", f"the test needs a path for {format_range(low, high)}. {advice}"
            )
        path = paths[self._path]
        self.instruments = [path.receiver, *path.switches]
        receiver: Receiver = self.bench.drivers[path.receiver]
        entry = self.bench.instruments[path.receiver]
        assert isinstance(entry, ReceiverEntry)
        place = ["instruments", path.receiver]
        if entry.frequency_accuracy is None:
            raise self.bench.document.error(
                place, 'clause 8.3 needs its reference\'s accuracy, as frequency_accuracy = "1 ppm"'
            )
        self._allowed_error_hz = gb4824().frequency_error_share * (high - low) / 2
        reference_hz = entry.frequency_accuracy * 1e-6 * high
        offered = [width for width in BANDWIDTHS_HZ if offers(receiver, width, "peak", high)]
        fine = [width for width in offered if reference_hz + width <= self._allowed_error_hz]
        if not fine:
            raise self.bench.document.error(
                place,
                f"it cannot measure {format_frequency(settings.band)} to within "
                f"{format_frequency(self._allowed_error_hz)}, a tenth of the tolerance (8.3)",
            )
        self._fine_hz = max(fine)
        # Half a step of the sweep and half a bandwidth, rounded up, and the reference's error.
        self._error_hz = self._fine_hz + reference_hz
        coarse_hz = min([width for width in offered if width > self._fine_hz] or [self._fine_hz])
        self._search = Sweep(
            max(settings.band * (1 - _SEARCH_SHARE), path.range[0]),
            min(settings.band * (1 + _SEARCH_SHARE), path.range[1]),
            coarse_hz,
            coarse_hz / 2,
            _DWELL_S,
        )
        top_hz = min(settings.band * _WIDE_SHARES[1], path.range[1])
        widest_hz = max(width for width in offered if width <= max(settings.band / 100, coarse_hz))
        self._wide = Sweep(
            max(settings.band * _WIDE_SHARES[0], path.range[0]),
            top_hz if offers(receiver, widest_hz, "peak", top_hz) else self._search.stop_hz,
            widest_hz,
            widest_hz / 2,
            _DWELL_S,
        )
        each_s = receiver.sweep_time_s(self._search) + receiver.sweep_time_s(
            self._zoom(settings.band)
        )
        self.duration_s = len(settings.loads) * settings.readings * max(each_s, settings.interval)
        self.duration_s += (len(settings.loads) + 1) * receiver.sweep_time_s(self._wide)
        if len(settings.loads) < 2:
            self.warnings.append("With one load, the test cannot pass.")

    def _zoom(self, frequency_hz: float) -> Sweep:
        reach = 1.5 * self._search.bandwidth_hz
        return Sweep(
            frequency_hz - reach, frequency_hz + reach, self._fine_hz, self._fine_hz / 2, _DWELL_S
        )

    def method(self) -> dict[str, Any]:
        return {
            "standard": gb4824().title,
            "band_hz": self._band,
            "loads": self.settings.loads,
            "readings": self.settings.readings,
            "interval_s": self.settings.interval,
            "bandwidth_hz": self._fine_hz,
            "error_hz": self._error_hz,
            "allowed_error_hz": self._allowed_error_hz,
        }

    def outline(self) -> list[str]:
        loads = ", ".join(self.settings.loads)
        return [f"{format_range(*self._band)} ±{format_frequency(self._error_hz)}: {loads}"]

    def run(self, context: Context) -> None:
        settings, wiring = self.settings, wiring_step(self.bench, self._path)
        meter = Meter(context, self._path, self._path, 1.0)
        for band, sweep in enumerate((self._search, self._wide)):
            if _ambient(context, band) is None:
                context.arrange([wiring, EUT_OFF])
                meter.sweep(sweep, band=band, stage="ambient", pose=0)
        near, wide = _ambient(context, 0), _ambient(context, 1)
        counts = Counter(row["load"] for row in context.rows("frequencies"))
        for number, load in enumerate(settings.loads):
            done = counts[load]
            for count in range(done, settings.readings):
                context.arrange(
                    [
                        wiring,
                        EUT_ON._replace(instruction="Switch the EUT on."),
                        Step("load", load, f"Set its load to '{load}'."),
                    ]
                )
                context.progress((number + count / settings.readings) / len(settings.loads), load)
                next_s = context.clock.now() + settings.interval
                if count == done:
                    rival_dbuv = self._strongest_elsewhere(meter, wide)
                frequency, reading = self._measure(meter, near, rival_dbuv)
                context.record(
                    "frequencies", load=load, frequency_hz=frequency, reading_dbuv=reading
                )
                if count + 1 < settings.readings:
                    context.wait_until(next_s)

    def _strongest_elsewhere(self, meter: Meter, ambient: Array | None) -> float:
        """So that a spur or a harmonic in the band is not taken for the fundamental."""
        own = _own_levels(meter, ambient, self._wide, 1)
        if own is None:
            return math.inf
        frequencies = np.linspace(self._wide.start_hz, self._wide.stop_hz, len(own))
        outside = (frequencies < self._search.start_hz) | (frequencies > self._search.stop_hz)
        return float(own[outside].max(initial=-np.inf))

    def _measure(
        self, meter: Meter, ambient: Array | None, rival_dbuv: float
    ) -> tuple[float, float]:
        """NaN unless the strongest signal is the EUT's, and a narrow sweep finds it again."""
        own = _own_levels(meter, ambient, self._search, 0)
        if own is None or not own.max() > rival_dbuv:
            return math.nan, math.nan
        zoom = self._zoom(_top(self._search, own))
        fine = meter.sweep(zoom, band=0, stage="zoom", pose=0)
        if fine is None or not np.max(fine.levels["peak"]) >= own.max() - _SAME_CARRIER_DB:
            return math.nan, math.nan
        return _top(zoom, fine.levels["peak"]), float(np.max(fine.levels["peak"]))

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        method = test.method
        (low, high), error = method["band_hz"], method["error_hz"]
        evaluation = Evaluation(
            scope=f"{method['standard']}, 8.3: the fundamental within {format_range(low, high)}."
        )
        if len(method["loads"]) < 2:
            evaluation.deviations.append("One load; the standard asks for least to full power.")
            evaluation.doubt("loads", evaluation.deviations[-1])
        margins = []
        for load, found in _by_load(test).items():
            if len(found) < method["readings"]:
                evaluation.doubt(
                    "not-measured",
                    f"At '{load}', {len(found)} of {method['readings']} readings found one narrow "
                    f"carrier within {_SEARCH_SHARE:.0%} of the band, {_OVER_AMBIENT_DB:g} dB "
                    "over the ambient, and stronger than the EUT's other emissions.",
                )
            if found:
                margin, frequency = min((min(f - low, high - f), f) for f in found)
                margins.append(margin)
                at = f"At '{load}' the fundamental is {frequency / 1e6:.9g} MHz"
                if margin < -error:
                    evaluation.fail(
                        "out-of-band", f"{at}, {format_frequency(-margin)} outside the band."
                    )
                elif margin < error:
                    evaluation.doubt(
                        "at-edge", f"{at}, within the measuring error of the band's edge."
                    )
        evaluation.figures = {"margin_hz": min(margins, default=None), "error_hz": error}
        return evaluation

    @staticmethod
    def audit(test: TestResult) -> list[Clause]:
        method, evaluation = test.method, test.evaluation
        tops = {
            float(frequencies_of(row)[np.argmax(row["readings_dbuv"])])
            for row in test.rows("sweeps")
            if row["stage"] == "zoom" and not row["overloaded"]
        }
        unfounded = [
            f"no sweep has its top at {frequency / 1e6:.9g} MHz"
            for found in _by_load(test).values()
            for frequency in found
            if not any(abs(frequency - top) <= method["bandwidth_hz"] / 2 for top in tops)
        ]
        coarse = ["it is larger"] if method["error_hz"] > method["allowed_error_hz"] else []
        return [
            consistent_unless("8.3", "Frequencies follow from the sweeps", unfounded),
            consistent_unless("8.3", "An error within a tenth of the tolerance", coarse),
            by_findings(evaluation, "8.3", "Every load measured", "loads", "not-measured"),
        ]

    @staticmethod
    def present(test: TestResult) -> list[Block]:
        method = test.method
        (low, high), error = method["band_hz"], method["error_hz"]
        facts = [
            ("Method", f"{method['standard']}, 8.3"),
            ("Band (Table 1)", format_range(low, high)),
            (
                "Measuring error",
                f"±{error:.0f} Hz; ±{method['allowed_error_hz']:.0f} Hz is allowed",
            ),
            ("Readings", f"{method['readings']} at each load, {method['interval_s']:g} s apart"),
        ]
        rows, flagged = [], []
        for index, (load, found) in enumerate(_by_load(test).items()):
            margin = min((min(f - low, high - f) for f in found), default=math.nan)
            ends = [f"{f / 1e6:.6f}" for f in (min(found), max(found))] if found else ["", ""]
            rows.append([load, str(len(found)), *ends, f"{margin / 1e3:.1f}" if found else ""])
            flagged += [] if margin >= error else [index]
        headers = ["Load", "Valid readings", "Lowest, MHz", "Highest, MHz", "Margin, kHz"]
        return [Facts("Method", facts), Table("The fundamental", headers, rows, flagged)]


def _ambient(context: Context, band: int) -> Array | None:
    """The latest valid sweep with the EUT off."""
    rows = [row for row in context.rows("sweeps") if not row["overloaded"]]
    own = [row["readings_dbuv"] for row in rows if (row["stage"], row["band"]) == ("ambient", band)]
    return own[-1] if own else None


def _own_levels(meter: Meter, ambient: Array | None, sweep: Sweep, band: int) -> Array | None:
    """Minus infinity where the EUT does not stand out. None if the sweep is not valid."""
    trace = meter.sweep(sweep, band=band, stage="search", pose=0)
    if trace is None or ambient is None or np.isnan(levels := trace.levels["peak"]).any():
        return None
    return np.where(levels >= ambient + _OVER_AMBIENT_DB, levels, -np.inf)


def _top(sweep: Sweep, levels: Any) -> float:
    return float(np.linspace(sweep.start_hz, sweep.stop_hz, len(levels))[np.argmax(levels)])


def _by_load(test: TestResult) -> dict[str, list[float]]:
    valid = [row for row in test.rows("frequencies") if not math.isnan(row["frequency_hz"])]
    return {
        load: [r["frequency_hz"] for r in valid if r["load"] == load]
        for load in test.method["loads"]
    }
