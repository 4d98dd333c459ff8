"""Gathers the evidence for each dwell of a replayed test, and goes back when in doubt.

Nulls and ripple belong to their frequency, so an earlier frequency still reads as it did. A cable
that has come off is still off there.
"""

import math
from collections import deque
from collections.abc import Sequence

from labemc.engine.context import Context
from labemc.engine.operator import Question
from labemc.errors import Stopped
from labemc.results.schema import Row
from labemc.units import format_frequency, from_db

from . import modulation
from .ledger import graded_events, point_key, withdraw
from .passes import Pass
from .sampling import Sample, Sampler
from .signs import (
    END,
    REPEAT_DB,
    ROUTINE,
    STEP,
    changes_db,
    gap_db,
    reflection_of,
    showing,
    signs_of,
    usual_reflections,
)
from .stress import FIELD

_POINTS_BETWEEN_REPEATS = 100
_POINTS_TO_DECIDE = 5
_RECENT = 20
# A step is suspect when it is this many times the largest of the recent ones.
_UNUSUAL = 1.5
# In the probe or the current, a step of this size always is.
_ALWAYS_DB = 6.0
# Connectors and temperature move a small reflection by this much.
_REFLECTION_SLACK = 0.003
_CHECK_THE_CABLE = "Check the cable beyond the coupler, and what is on its end"


class Witness:
    def __init__(
        self,
        context: Context,
        passes: Sequence[Pass],
        current: Pass,
        sampler: Sampler,
        level: float,
    ) -> None:
        self._context = context
        self._pass = current
        self._sampler = sampler
        self._source = sampler.source
        self._level = level
        self._usual = usual_reflections(context.rows, passes, current)
        # In the order in which they were taken.
        self._signs = sorted(signs_of(context.rows, current), key=lambda row: row["sample"])
        # The operator's word sets the earlier signs aside.
        words = [r["time_s"] for r in context.rows("vouched") if r["pass_number"] == current.number]
        self._signs = [row for row in self._signs if row["time_s"] >= max(words, default=0)]
        own = [row for row in context.rows("repeats") if row["pass_number"] == current.number]
        until = max((r["sample"] for r in own if r["agrees"] and r["reason"] != STEP), default=0)
        self._vouched = sum(row["sample"] < until for row in self._signs)
        self._resumed = self._suspect = bool(self._signs)
        events = map(point_key, (event.row for event in graded_events(context.rows)))
        # Going back to one of these would upset the EUT again.
        self.upsetting = {point for number, point in events if number == current.number}
        self._recent: deque[tuple[float, float]] = deque(maxlen=_RECENT)
        self._decided = bool(words)
        self._first_opening: Sample | None = None
        self._modulation_proved = False
        self._last_change_db = math.nan

    @property
    def closes_modulated(self) -> bool:
        """Sensors read pulses, and slow AM, too unevenly to be compared."""
        chosen = self._source.modulation
        return not chosen or (chosen.kind == "am" and not modulation.is_slow(chosen))

    def interrupted(self, opening: Sample) -> None:
        """A dwell that began with this sample was cut short, and the path may have changed."""
        self._suspect = True
        self._first_opening = self._first_opening or opening

    def confirm(
        self, point: int, opening: Sample, closing: Sample, change_db: float, *, last: bool
    ) -> list[int]:
        """Records the point's signs, or returns the points to expose again, or raises.

        `change_db` is what the modulation did to the forward power during the dwell.
        """
        row = self._row(point, closing, carrier=opening)
        self._require_steady(point, opening, row)
        if self._is_a_step(row):
            if not self._repeat(self._calm(self._signs[::-1]), point, STEP):
                return self._after_change(point)
            # A null is still there, but a cable that was off for this dwell alone is not.
            if point not in self.upsetting and not self._repeat(row, point, STEP):
                return [point]
        if self._signs:
            self._recent.append(changes_db(self._signs[-1], row))
        self._suspect, self._first_opening = False, None
        row["modulation_db"] = self._shown_modulation(opening, change_db, last=last)
        self._signs.append(row)
        due = not self._decided and (last or len(self._signs) >= _POINTS_TO_DECIDE)
        if due and (again := self._decide(point)):
            return again
        unvouched = len(self._signs) - self._vouched
        if last or self._resumed or unvouched >= _POINTS_BETWEEN_REPEATS:
            if not self._repeat(self._anchor(), point, END if last else ROUTINE):
                self._withdraw(self._vouched)
                raise self._changed(point)
            self._vouched, self._resumed = len(self._signs), False
        self._context.record("signs", sync=False, pass_number=self._pass.number, **row)
        return []

    def _row(self, point: int, sample: Sample, carrier: Sample | None = None) -> Row:
        """With `carrier`, the modulation's share is taken off."""
        forward_dbm = (carrier or sample).power.forward
        scale = from_db(forward_dbm - sample.power.forward)
        low, high = self._sampler.reflection_bounds(sample)
        beyond = self._sampler.beside_bounds(sample)
        return {
            "point": point,
            "sample": sample.number,
            "frequency_hz": sample.frequency_hz,
            "drive_dbm": sample.drive_dbm,
            "forward_dbm": forward_dbm,
            "reflection_low": low if math.isnan(low) else max(low - _REFLECTION_SLACK, 0.0),
            "reflection_high": high + _REFLECTION_SLACK,
            "beyond": max(sample.beside, default=math.nan) * scale,
            "beyond_low": beyond[0] * scale,
            "beyond_high": beyond[1] * scale,
        }

    def _require_steady(self, point: int, opening: Sample, row: Row) -> None:
        """An EUT that is upset may change its impedance, but a cable must not change by itself."""
        first = self._first_opening
        same = first and first.frequency_hz == opening.frequency_hz
        then = self._sampler.reflection_bounds(first if first and same else opening)
        if point in self.upsetting or gap_db(then, reflection_of(row)) <= REPEAT_DB:
            return
        self._suspect = True
        if not self._signs:
            now = self._row(point, self._read(row, modulated=False))
            if gap_db(then, reflection_of(now)) > REPEAT_DB:
                raise self._changed(point)

    def _is_a_step(self, row: Row) -> bool:
        if not self._signs:
            return False
        changes = changes_db(self._signs[-1], row)
        usual = [max(column) for column in zip((0.0, 0.0), *self._recent, strict=True)]
        pairs = zip(changes, usual, strict=True)
        return (
            self._suspect
            or changes[1] > _ALWAYS_DB
            or any(db > max(REPEAT_DB, _UNUSUAL * most) for db, most in pairs)
        )

    def _calm(self, rows: list[Row]) -> Row:
        return next((row for row in rows if row["point"] not in self.upsetting), rows[0])

    def _anchor(self) -> Row:
        """A point that is known to be good, and whose signs are strong."""
        if not self._vouched:
            return self._calm(self._signs)

        def strength(row: Row) -> float:
            return float(row["reflection_low"] if math.isnan(row["beyond"]) else row["beyond"])

        return self._calm(sorted(self._signs[: self._vouched][-_RECENT:], key=strength)[::-1])

    def _read(self, row: Row, *, modulated: bool) -> Sample:
        self._source.tune(row["frequency_hz"], row["drive_dbm"])
        self._source.set_drive(min(row["drive_dbm"], self._source.ceiling_dbm))
        self._source.modulate(modulated)
        return self._sampler.settled("repeat", beside=True)

    def _repeat(self, earlier: Row, point: int, reason: str) -> bool:
        """Reads an earlier point again. One odd reading is not enough to stop for."""
        if math.isnan(earlier["reflection_high"]) and math.isnan(earlier["beyond_high"]):
            return True
        for _ in range(2):
            sample = self._read(earlier, modulated=self.closes_modulated)
            now = self._row(earlier["point"], sample)
            if agrees := max(changes_db(earlier, now)) <= REPEAT_DB:
                break
        key = self._pass.number, point
        self._sampler.record_repeat(key, sample, earlier["sample"], reason, agrees=agrees)
        return agrees

    def _after_change(self, point: int) -> list[int]:
        """The last point no longer reads as it did, so either it or this one is wrong."""
        anchor = self._anchor()
        if self._vouched < len(self._signs) and self._repeat(anchor, point, STEP):
            self._context.say("A fault has come and gone; repeating the points since.", "warning")
            return self._start_again(point, self._vouched)
        instruction = (
            "The path reads differently from before the run was stopped. See that the cable beyond "
            "the coupler and its load are sound. This pass then begins again."
        )
        if self._resumed and self._context.request("fault", instruction):
            return self._start_again(point, 0)
        # An EUT loads a coupling device directly, and may change its impedance as it works.
        if self._sampler.gauge.stress is not FIELD and self._is_vouched_for("the load has changed"):
            self._context.record("vouched", pass_number=self._pass.number)
            self._signs, self._vouched, self._decided, self._first_opening = [], 0, True, None
            return [point]
        raise self._changed(point)

    def _is_vouched_for(self, found: str) -> bool:
        text = f"On '{self._pass.path}', {found}. {_CHECK_THE_CABLE}. Is all as it was calibrated?"
        choices = {"yes": "the EUT is the cause; go on", "no": "stop the run; it can be resumed"}
        return self._context.ask(Question("reflection", text, choices)) == "yes"

    def _decide(self, point: int) -> list[int]:
        """Early in a pass, so that no chamber time goes into one that cannot count."""
        in_field = self._sampler.gauge.stress is FIELD
        shown = showing(self._signs, self._usual, self._level, in_field=in_field)
        self._decided = True
        # A probe that sees something may have stood in a null so far, so the verdict decides.
        if not shown.contradicted or (len(shown.dark) < len(self._signs) and shown.probe_db < 0):
            return []
        first = format_frequency(self._signs[0]["frequency_hz"])
        found = "as much comes back as from an open cable"
        if not math.isnan(shown.reflection_db):
            found = f"the reflection is {shown.reflection_db:.0f} dB from what it was before"
        if shown.dark or not self._is_vouched_for(found):
            self._withdraw(0)
            raise Stopped(
                f"from {first} on, {found}. {_CHECK_THE_CABLE}. If the EUT is the cause, resume "
                "with an operator present to say so"
            )
        if not self._repeat(self._calm(self._signs), point, STEP):
            return self._start_again(point, 0)
        self._context.record("vouched", pass_number=self._pass.number)
        return []

    def _shown_modulation(self, opening: Sample, change_db: float, *, last: bool) -> float:
        chosen = self._source.modulation
        if not (chosen and modulation.can_be_shown(chosen)):
            return math.nan
        # The first dwell, or one in which AM does less than before, may have lost its carrier.
        if self.closes_modulated and not change_db > self._last_change_db - REPEAT_DB / 2:
            modulation.require_carrier(self._sampler, opening)
        self._last_change_db = change_db
        if self.closes_modulated or (self._modulation_proved and not modulation.is_slow(chosen)):
            if modulation.is_shown(chosen, change_db):
                return change_db
        elif self._modulation_proved and not last:
            # Slow pulses take seconds to average, so they are shown at the pass's two ends.
            return math.nan
        self._modulation_proved = True
        return modulation.prove(self._sampler, opening.frequency_hz, opening.drive_dbm)

    def _start_again(self, point: int, kept: int) -> list[int]:
        again = sorted({*self._withdraw(kept), point})
        self._resumed = self._suspect = self._decided = False
        return again

    def _withdraw(self, kept: int) -> list[int]:
        points = [row["point"] for row in self._signs[kept:]]
        reason = "nothing shows that the power reached its load"
        withdraw(self._context, self._pass.number, points, reason)
        del self._signs[kept:]
        self._vouched = min(self._vouched, kept)
        return points

    def _changed(self, point: int) -> Stopped:
        return Stopped(
            f"by {format_frequency(self._pass.frequencies_hz[point])} the path has changed: a "
            f"frequency that was read again no longer reads as it did. {_CHECK_THE_CABLE}"
        )
