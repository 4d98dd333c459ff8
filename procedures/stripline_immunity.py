"""Radiated immunity in a stripline, levelled on its RF voltmeter (GB/T 13926.3, 6.2 and 7.3)."""

from datetime import UTC, datetime
from typing import Annotated, Any

from labemc.config.fields import Distinct, Name
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.evaluation.verdicts import Evaluation, Verdict
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import format_range

from .earlier import earlier_tests, identities
from .immunity.base import ImmunityTest
from .immunity.gauges import Gauge, factor_table, voltmeter_gauge
from .immunity.passes import Pass
from .immunity.settings import ImmunitySettings
from .immunity.stripline import FACTORS_TABLE, choose_stripline, describe_line
from .immunity.tables import EXPOSURE_TABLES, LEVELLING_TABLES, VOLTMETER_TABLES

_CALIBRATION = "stripline-calibration"


class StriplineImmunitySettings(ImmunitySettings):
    path: str | None = None
    calibration: Name | None = None
    orientations: Annotated[list[Name], Distinct] = ["X", "Y", "Z"]


class StriplineImmunity(ImmunityTest):
    title = "Stripline immunity"
    settings_model = StriplineImmunitySettings
    tables = LEVELLING_TABLES | VOLTMETER_TABLES | EXPOSURE_TABLES | {"factors": FACTORS_TABLE}
    settings: StriplineImmunitySettings

    def __init__(self, settings: StriplineImmunitySettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        scan = self.steps_between(*self.range_hz) if settings.scan else []
        spots = sorted(settings.spot_frequencies)
        self._span_hz = (min(scan + spots), max(scan + spots))
        self._path, self._line = choose_stripline(self, settings.path, self._span_hz, preparation)
        self._require_small_eut(preparation)
        passes = [
            Pass(number, self._path, orientation, "", scan, spots)
            for number, orientation in enumerate(settings.orientations, start=1)
        ]
        self.adopt(passes, preparation, with_probes=False)
        if len(passes) < self.standard.stripline_orientations:
            self.deviations.append(
                f"{len(passes)} orientation(s); the standard asks for "
                f"{self.standard.stripline_orientations} (6.2)."
            )
        self.cannot_show(
            "The field was not read with the EUT in place. It follows from the voltage at the "
            "stripline's input, which does not show a fault between the voltmeter and the plates.",
            "Calibrate the stripline again after any work on it.",
        )
        self._calibration_test: int | None = None
        self._factors: list[Row] = []
        with preparation.at("calibration"):
            self._origin = self._find_calibration(preparation)

    def _require_small_eut(self, preparation: Preparation) -> None:
        size = preparation.plan.eut.size
        if size is None:
            raise preparation.plan.document.error(
                ["eut"],
                'a stripline test needs the EUT\'s size, as size = ["20 cm", "10 cm", "8 cm"]',
            )
        spacing, ratio = self._line.plate_spacing, self.standard.stripline_spacing_ratio
        for most, reason in (
            (self.standard.stripline_largest_side, "in a stripline (6.2)"),
            (spacing / ratio, f"between plates {spacing * 100:g} cm apart, a third of that (4.3)"),
        ):
            if max(size) > most * (1 + 1e-9):
                raise preparation.plan.document.error(
                    ["eut", "size"],
                    f"the EUT is {max(size) * 100:g} cm across, and the standard allows "
                    f"{most * 100:.3g} cm {reason}. Test it in a room instead",
                )

    def _find_calibration(self, preparation: Preparation) -> str:
        """Returns where the factor comes from, in words."""
        name = self.settings.calibration
        found = earlier_tests(preparation, name, [_CALIBRATION])
        if not found:
            raise ValueError(
                f"{name} holds no {_CALIBRATION}"
                if name
                else f'name the result of a {_CALIBRATION}, as calibration = "line.h5", or put '
                "that test earlier in this plan"
            )
        chosen = next((test for test in found if not self._misfit(test.method)), None)
        if chosen is None:
            raise ValueError(f"the calibration does not fit: {self._misfit(found[0].method)}")
        self._calibration_test, test = chosen.number, chosen.stored
        if test is None:
            return chosen.origin
        if test.verdict is not Verdict.PASS:
            reasons = " ".join(test.evaluation.reasons)
            raise ValueError(f"the calibration in {name} is not fit for use. {reasons}")
        self._factors, meter = test.rows("factors"), self._line.voltmeter.meter
        self.required_identities[meter] = (
            identities(test.run)[meter],
            f"the calibration in {name}",
        )
        self.uses_simulated_data = test.run.simulated
        if test.run.simulated:
            self.warnings.append(f"{name} is simulated, so this result will be marked simulated.")
        measured = datetime.fromtimestamp(self._factors[-1]["time_s"], UTC)
        return f"{name}, measured on {measured:%Y-%m-%d} (UTC)"

    def _misfit(self, method: dict[str, Any]) -> str:
        line, (low, high) = describe_line(self, self._path, self._line), method["range_hz"]
        if differing := [key for key in line if method["line"][key] != line[key]]:
            return f"it was made with another {' and '.join(differing)}"
        if method["step_percent"] > max(self.settings.step, self.standard.largest_step):
            return f"its steps of {method['step_percent']:g} % are too coarse"
        if self._span_hz[0] < low or self._span_hz[1] > high:
            needed = format_range(*self._span_hz)
            return f"it covers {format_range(low, high)}, but the test needs {needed}"
        return ""

    def calibration_files(self) -> list[str]:
        return [self.settings.calibration] if self.settings.calibration else []

    def method(self) -> dict[str, Any]:
        return super().method() | {"calibration_test": self._calibration_test}

    def run(self, context: Context) -> None:
        if self._calibration_test:
            self._factors = context.rows("factors", self._calibration_test)
        if not all(row["factor_per_m"] > 0 for row in self._factors):
            context.say("The calibration has gaps, so this test cannot be run.", "warning")
            return
        for row in self._factors[context.row_count("factors") :]:
            context.record("factors", sync=False, **row)
        super().run(context)

    def set_up_steps(self, current: Pass) -> list[Step]:
        return [
            Step("site", "stripline", "Put the EUT on foam in the middle of the stripline."),
            Step("face", current.face, f"Turn the EUT to the orientation '{current.face}'."),
        ]

    def gauge(self, context: Context, current: Pass) -> Gauge:
        factor = factor_table(self._origin, self._factors)
        return voltmeter_gauge(context, self._line.voltmeter, factor, self.field)

    def levelled_on(self) -> str:
        return f"the voltmeter '{self._line.voltmeter.meter}', with the factor from {self._origin}"

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        evaluation = ImmunityTest.evaluate(test)
        number = test.method["calibration_test"]
        if number and test.run.tests[number - 1].verdict is not Verdict.PASS:
            evaluation.doubt("calibration", f"The calibration in test {number} is not fit for use.")
        return evaluation
