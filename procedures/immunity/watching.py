"""Watches the EUT during a pass, and grades its events as clause 7.4 does."""

from collections.abc import Sequence

from labemc.engine.context import Context
from labemc.engine.operator import Key, Question
from labemc.errors import Stopped
from labemc.results.schema import Row
from labemc.units import format_frequency

from .ledger import OPERATOR, graded_events
from .monitors import Monitor, Observation
from .passes import Pass
from .settings import ExposureSettings
from .standard import GRADES, Standard
from .stress import Stress

POLL_S = 0.25
_MOST_RESETS = 3
_RESET = {"eut_reset": True}


class EutLost(Exception):
    """The EUT no longer works, so further exposure would show nothing."""


class Watch:
    def __init__(
        self,
        context: Context,
        current: Pass,
        monitors: Sequence[Monitor],
        settings: ExposureSettings,
        standard: Standard,
        stress: Stress,
    ) -> None:
        self.point = 0
        self._context = context
        self._pass = current
        self._monitors = monitors
        self._settings = settings
        self._standard = standard
        self._stress = stress
        self._ungraded: set[str] = set()

    def require_normal(self) -> None:
        """With RF off. An EUT that is already out of its limits can show nothing."""
        tries_left = _MOST_RESETS if self._context.attended else 0
        while abnormal := self._abnormal(self._monitors):
            found = "; ".join(f"{name} {seen.detail}" for name, seen in abnormal.items())
            problem = f"the EUT is not normal with RF off ({found})"
            if not (tries_left and self._context.request("eut", f"Restore it: {problem}.", _RESET)):
                raise Stopped(f"{problem}. Check the EUT, its wiring and the monitor's limits")
            tries_left -= 1

    def observe(self, level: float) -> None:
        for monitor in self._monitors:
            seen = self._look(monitor, level)
            if not seen.normal:
                self.mark(monitor.name, level, seen.detail)

    def mark(self, monitor: str, field: float, detail: str = "marked by the operator") -> None:
        """Recorded at once, so that no stop or kill can lose an event."""
        if monitor not in self._ungraded:
            self._ungraded.add(monitor)
            level: Row = {self._stress.column: field}
            frequency = self._pass.frequencies_hz[self.point]
            self._record("events", frequency_hz=frequency, monitor=monitor, detail=detail, **level)

    @property
    def has_ungraded_events(self) -> bool:
        return bool(self._ungraded)

    def grade_events(self) -> bool:
        """With RF off. Returns whether the EUT was upset. Raises EutLost if the test is over."""
        names, self._ungraded = self._ungraded, set()
        upset = [monitor for monitor in self._monitors if monitor.name in names]
        grades = self._grade_by_recovery(upset)
        if OPERATOR in names:
            grades.append(self._ask_grade(OPERATOR, "a") or "")
        if "d" in grades:
            raise EutLost
        return any(grade != "a" for grade in grades)

    def finish(self) -> None:
        """Settles what a stop left ungraded, and asks whether the operator kept watching."""
        context = self._context
        if Key.EVENT in context.take_keys():
            self._mark_last_point()
        for event in graded_events(context.rows):
            if not event.settled and event.row["pass_number"] == self._pass.number:
                self.point = event.row["point"]
                self._ask_grade(event.row["monitor"], event.grade)
        relies_on_operator = any(entry.type == OPERATOR for entry in self._settings.monitors)
        asked = any(row["pass_number"] == self._pass.number for row in context.rows("watching"))
        if relies_on_operator and not asked:
            text = (
                f"Did you watch the EUT throughout this pass ({self._pass.label}), and mark "
                "every event?"
            )
            choices = {"yes": "", "no": "", "event": "mark one more, at the last point"}
            while (answer := context.ask(Question("watched", text, choices))) == "event":
                self._mark_last_point()
            if answer is not None:
                context.record("watching", pass_number=self._pass.number, watched=answer == "yes")

    def _mark_last_point(self) -> None:
        """People react late, so an event may be marked after the pass's last dwell."""
        last = [
            row for row in self._context.rows("points") if row["pass_number"] == self._pass.number
        ][-1]
        self.point = last["point"]
        self.mark(OPERATOR, last[self._stress.column])
        self.grade_events()

    def _grade_by_recovery(self, upset: list[Monitor]) -> list[str]:
        stuck = self._await_recovery(upset)
        grades = [self._grade(m.name, "b", "recovered by itself") for m in upset if m not in stuck]
        if not stuck:
            return grades
        waited = f"did not recover within {self._settings.recovery_time:g} s"
        for monitor in stuck:
            self._grade(monitor.name, "c", waited, settled=False)
        instruction = f"The EUT {waited} at {self._frequency()}. Reset it."
        while self._context.request("eut", instruction, _RESET):
            still = self._await_recovery(stuck)
            grades += [self._grade(m.name, "c", "needed a reset") for m in stuck if m not in still]
            stuck = still
            if not stuck:
                return grades
            choices = {"again": "try another reset", "damaged": "grade d, and end this test"}
            text = "The EUT is still not normal."
            answer = self._context.ask(Question("damaged", text, choices))
            if answer is None and not self._context.clock.virtual:
                break
            if answer != "again":
                return grades + [self._grade(m.name, "d", "a reset did not help") for m in stuck]
        if self._settings.required_grade in "ab":
            raise EutLost
        raise Stopped(
            f"the EUT {waited} at {self._frequency()}, and only a person can reset it and tell "
            "grade c from d"
        )

    def _await_recovery(self, upset: list[Monitor]) -> list[Monitor]:
        """Returns the monitors that are still not normal after the recovery time."""
        clock = self._context.clock
        deadline = clock.now() + self._settings.recovery_time
        while True:
            abnormal = self._abnormal(upset)
            upset = [monitor for monitor in upset if monitor.name in abnormal]
            if not upset or clock.now() >= deadline - 1e-3:
                return upset
            self._context.wait_until(min(clock.now() + POLL_S, deadline))

    def _ask_grade(self, monitor: str, mildest: str) -> str | None:
        choices = {grade: self._standard.grades[grade] for grade in GRADES if grade >= mildest}
        text = (
            f"Grade the event at {self._frequency()} ({self._pass.label}). RF is off: see whether "
            "the EUT recovers, and restore it before you answer."
        )
        grade = self._context.ask(Question("grade", text, choices))
        if grade is None:
            return None
        # Before the note, so that a stop at that prompt cannot lose the grade.
        self._grade(monitor, grade, "", settled=False)
        note = self._context.ask(Question("note", "What did you see? Enter skips this."))
        return self._grade(monitor, grade, note or "")

    def _grade(self, monitor: str, grade: str, note: str, *, settled: bool = True) -> str:
        self._record("grades", monitor=monitor, grade=grade, settled=settled, note=note)
        if settled:
            self._context.say(f"EUT event at {self._frequency()} ({monitor}): grade {grade}")
        return grade

    def _abnormal(self, monitors: Sequence[Monitor]) -> dict[str, Observation]:
        seen = {monitor.name: self._look(monitor, 0.0) for monitor in monitors}
        return {name: observation for name, observation in seen.items() if not observation.normal}

    def _look(self, monitor: Monitor, field: float) -> Observation:
        seen = monitor.observe(self._context, self._pass.frequencies_hz[self.point], field)
        self._record(
            "monitor_readings",
            sync=False,
            monitor=monitor.name,
            rf_on=field > 0,
            value=seen.value,
            normal=seen.normal,
        )
        return seen

    def _record(self, table: str, *, sync: bool = True, **row: object) -> None:
        where = {"pass_number": self._pass.number, "point": self.point}
        self._context.record(table, sync=sync, **where, **row)

    def _frequency(self) -> str:
        return format_frequency(self._pass.frequencies_hz[self.point])
