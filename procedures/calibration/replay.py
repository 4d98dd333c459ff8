"""A test's use of a calibration: refusing one that does not fit, and predicting from it."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from typing import Any

from labemc.engine.context import Context
from labemc.engine.power import LIMIT_MARGIN_DB
from labemc.engine.procedure import Preparation
from labemc.results.schema import Row
from labemc.roles.sources import Modulation
from labemc.units import dbm_to_watts, format_range, from_db, to_db

from ..immunity.levelled import LevelledTest
from ..immunity.passes import Pass
from ..immunity.sampling import Sampler
from ..immunity.stress import Stress
from .inherited import MADE_ELSEWHERE
from .power import WINDOW_DB, ForwardGauge, PowerLeveller
from .rows import ranges_of
from .sources import CalibrationKeys, Offer, find_offers
from .table import Calibration, Entry, describe_wiring

ORDER = "levelled unmodulated, then modulated, then the dwell"


class Replay:
    # Typical: two generator settings, one power reading, and the modulation off and on.
    overhead_s = 0.05

    def __init__(
        self,
        test: LevelledTest,
        preparation: Preparation,
        named: list[CalibrationKeys] | None,
        stress: Stress,
        level: float,
        modulation: Modulation | None,
    ) -> None:
        self._test = test
        self._preparation = preparation
        self._stress = stress
        self._level = level
        self._modulation = modulation
        self._peak_level = level * from_db(modulation.crest_db if modulation else 0.0)
        standard = test.standard
        offers = find_offers(named, preparation, standard.method, standard.headroom)
        self._offers = [offer for offer in offers if offer.method == standard.method]
        if not self._offers:
            maker = "conducted-level-setting" if standard.level_setting else "field-uniformity"
            other = f"{offers[0].origin} is for another kind of test. " if offers else ""
            raise preparation.error(
                "calibration",
                f"{other}{standard.title} replays a calibration: name the result of a {maker}, as "
                'calibration = "calibration.h5", or put that test earlier in this plan',
            )
        self.result_files = [keys.file for keys in named or [] if not keys.is_table]
        self._chosen: dict[tuple[str, str], Offer] = {}
        self._passes: dict[tuple[str, str], Pass] = {}
        self._rows: list[Row] = []
        self._outline: list[str] = []

    def paths(self) -> list[str]:
        return list(dict.fromkeys(offer.path for offer in self._offers))

    def reach(self, name: str) -> tuple[float, float]:
        """As far as both the path and its calibrations go."""
        low, high = self._test.bench.paths[name].range
        own = [offer.range_hz for offer in self._offers if offer.path == name]
        if not own:
            return low, high
        return max(low, min(span[0] for span in own)), min(high, max(span[1] for span in own))

    def adopt(self, passes: Sequence[Pass]) -> None:
        test = self._test
        for current in passes:
            if (current.path, current.polarisation) in self._chosen:
                continue
            path = test.bench.paths[current.path]
            test.use_meter(current.path, path.forward, "forward", "replays forward power")
            with self._preparation.at("calibration"):
                offer = self._chosen[current.path, current.polarisation] = self._choose(current)
                if offer.rows is not None:
                    shortage, needs = self._predict(current, offer.rows)
                    test.warnings += [shortage] if shortage else []
                    self._outline.append(needs)
            self._passes[current.path, current.polarisation] = current
            for name, identity in offer.identities.items():
                test.required_identities[name] = (identity, f"the calibration in {offer.origin}")
            test.uses_simulated_data |= offer.simulated
            for applies, text in (
                (offer.simulated, "is simulated, so this result will be marked simulated"),
                (not offer.saturation_checked, "has had no saturation check: no test can pass"),
            ):
                if applies and (warning := f"{offer.origin} {text}.") not in test.warnings:
                    test.warnings.append(warning)
            if offer.is_table:
                test.cannot_show(MADE_ELSEWHERE, "A calibration made with labemc shows all three.")
                # The figures that a calibration of our own would rest on.
                offer.unconfirmed = test.standard.doubts("methods", "tolerance", "saturation")

    def _choose(self, current: Pass) -> Offer:
        problems = []
        for offer in (offer for offer in self._offers if offer.path == current.path):
            if current.polarisation in offer.polarisations:
                if not (problem := self._misfit(offer, current)):
                    return offer
                problems.append(f"{offer.origin} does not serve '{current.path}': {problem}")
        wanted = ", ".join(filter(None, [f"'{current.path}'", current.polarisation]))
        have = [f"'{o.path}' {' and '.join(o.polarisations)}".strip() for o in self._offers]
        raise ValueError(
            problems[0] if problems else f"there is none for {wanted}, only for {'; '.join(have)}"
        )

    def _misfit(self, offer: Offer, current: Pass) -> str:
        test, text = self._test, self._stress.text
        wiring = describe_wiring(test.bench, current.path, test.settings.distances)
        # A test that does not state the distance is set up as its calibration was.
        differing = [
            key
            for key, value in (offer.wiring or {}).items()
            if wiring[key] != value and not (key == "distance" and None in (wiring[key], value))
        ]
        span = min(current.frequencies_hz), max(current.frequencies_hz)
        needed = max(self._level * test.standard.headroom, self._peak_level)
        if differing:
            return f"it was made with another {' and '.join(differing)}"
        if offer.unfit:
            return f"it is not fit for use. {offer.unfit}"
        if offer.valid_until < date.today():
            return f"it expired on {offer.valid_until}"
        if step := offer.coarse_step(*span, test.standard.largest_step):
            return f"its steps of {step:g} % are too coarse"
        if span[0] < offer.range_hz[0] or span[1] > offer.range_hz[1]:
            return f"it covers {format_range(*offer.range_hz)}, not {format_range(*span)}"
        if offer.peak_level < needed * (1 - 1e-9):
            return (
                f"it shows headroom up to {text(offer.peak_level)}, and a test at "
                f"{text(self._level)} needs {needed / self._level:.3g} times that level, "
                f"{text(needed)}"
            )
        return ""

    def _predict(self, current: Pass, rows: list[Row]) -> tuple[str, str]:
        """Where the amplifier will fall short, if anywhere, and what the pass needs."""
        calibration = Calibration(rows, current.path, current.polarisation)
        where = {"path": current.path, "polarisation": current.polarisation}
        entries = {hertz: calibration.at(hertz) for hertz in sorted(current.frequencies_hz)}
        points: list[Row] = [
            {**where, "frequency_hz": hertz, "lack_db": self._lack_db(current.path, entry)}
            for hertz, entry in entries.items()
        ]
        short = [point for point in points if point["lack_db"] > 0.01]
        if len(short) == len(points):
            raise ValueError(
                f"the amplifier or the bench's limits leave no headroom for peaks of "
                f"{self._stress.text(self._peak_level)} at {ranges_of(short, points)}"
            )
        shortage = ""
        if short:
            most_db = max(point["lack_db"] for point in short)
            by = f" by up to {most_db:.1f} dB" if math.isfinite(most_db) else ""
            where_short = ranges_of(short, points)
            shortage = f"The amplifier will fall short{by}, so the test cannot pass: {where_short}."
        most_w = dbm_to_watts(max(entry.forward_dbm(self._level) for entry in entries.values()))
        return shortage, (
            f"{ranges_of(points, points)}: up to {most_w:.3g} W forward, and "
            f"{most_w * (self._peak_level / self._level) ** 2:.3g} W in the peaks"
        )

    def _lack_db(self, path_name: str, entry: Entry) -> float:
        bench = self._test.bench
        path, peak_dbm = bench.paths[path_name], entry.forward_dbm(self._peak_level)
        lacks = [
            to_db(self._peak_level) - entry.linear_db,
            peak_dbm - entry.gain_db - bench.drive_limit(path),
        ]
        if path.max_forward_power is not None:
            lacks.append(peak_dbm + LIMIT_MARGIN_DB - path.max_forward_power)
        return max(lack for lack in lacks if not math.isnan(lack))

    def distance(self, current: Pass) -> float | None:
        wiring = self._chosen[current.path, current.polarisation].wiring
        return wiring["distance"] if wiring else None

    def offers(self) -> list[Offer]:
        """The calibrations that serve the test's passes."""
        return list(self._chosen.values())

    def origins(self) -> str:
        return "; ".join(dict.fromkeys(offer.origin for offer in self._chosen.values()))

    def outline(self) -> list[str]:
        return [f"Calibration: {self.origins()}", *self._outline]

    def method(self) -> dict[str, Any]:
        offers, modulation, bench = self._chosen.values(), self._modulation, self._test.bench
        return {
            "modulation": str(modulation or "unmodulated"),
            "pulsed": bool(modulation and modulation.kind == "pulse"),
            "order": ORDER,
            "forward_losses": {
                name: asdict(bench.loss(forward))
                for name, _ in self._chosen
                if (forward := bench.paths[name].forward)
            },
            "window_db": WINDOW_DB,
            "peak_level": self._peak_level,
            "least_dwell_s": self._test.standard.least_dwell,
            "calibration_tests": sorted({o.test_number for o in offers if o.test_number}),
            "allowances": [
                use
                for set_up, offer in self._chosen.items()
                for use in offer.allowances
                if (use["path"], use["polarisation"]) == set_up
            ],
            "saturation_unchecked": sorted({o.origin for o in offers if not o.saturation_checked}),
            "unconfirmed": sorted({text for offer in offers for text in offer.unconfirmed}),
        }

    def load(self, context: Context) -> bool:
        """Copies the calibration into the result. False if it turned out unfit."""
        self._rows, so_far = [], context.result_so_far()
        for key, offer in self._chosen.items():
            if (rows := offer.fit_rows(so_far)) is None:
                context.say(f"The calibration in {offer.origin} is not fit for use.", "warning")
                return False
            if offer.test_number:
                try:
                    shortage, _ = self._predict(self._passes[key], rows)
                except ValueError as error:
                    context.say(f"This test is not run: {error}.", "warning")
                    return False
                if shortage:
                    context.say(shortage, "warning")
            self._rows += [row for row in rows if (row["path"], row["polarisation"]) == key]
        for row in self._rows[context.row_count("calibration") :]:
            # With the time of the copy, as a table's rows must be in order of time.
            context.record("calibration", sync=False, **row | {"time_s": context.clock.now()})
        return True

    def gauge(
        self, context: Context, current: Pass, kind: type[ForwardGauge] = ForwardGauge
    ) -> ForwardGauge:
        forward = self._test.bench.paths[current.path].forward
        assert forward is not None
        calibration = Calibration(self._rows, current.path, current.polarisation)
        return kind(context, forward, calibration.at, self._level, self._stress)

    def leveller(self, sampler: Sampler, current: Pass) -> PowerLeveller:
        return PowerLeveller(
            sampler,
            self._level,
            self._test.settings.back_off,
            current.frequencies_hz,
            # A further limit, such as on current, must be approached from below.
            predicts=len(sampler.gauge.names) == 1,
            peak_level=self._peak_level,
        )
