"""All that a running procedure can reach."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..clock import Clock
from ..config.bench_model import AnyTap
from ..errors import InstrumentError, Stopped
from ..evaluation.general import BY_NOBODY, BY_OPERATOR, BY_PIPE, BY_SIMULATOR, BY_YES, CHANGE
from ..results.files import write_atomically
from ..results.journal import Journal
from ..results.result import Result
from ..results.schema import Row
from ..results.store import result_path
from .events import Listener, Notice, Progress, Readout, Recorded
from .guard import Guard
from .hands import OperatorHands
from .job import Job
from .motion import Mover
from .operator import Key, Nudge, Operator, Question
from .power import Tap
from .rack import Rack
from .source import RfSource
from .steps import Step

_CHECK_EVERY_S = 0.2


@dataclass(frozen=True)
class Attendance:
    operator: Operator
    yes: bool = False
    # Makes a change in the simulated room, when the run started the simulators itself.
    simulated_hands: Callable[[Mapping[str, Any]], None] | None = None


class Context:
    def __init__(
        self,
        job: Job,
        rack: Rack,
        guard: Guard,
        journal: Journal,
        clock: Clock,
        attendance: Attendance,
        notify: Listener,
    ) -> None:
        self.bench = job.bench
        self.plan = job.plan
        self.clock = clock
        self.test_number = 0
        self._job = job
        self._rack = rack
        self._guard = guard
        self._journal = journal
        self._attendance = attendance
        self._notify = notify
        self._receivers = [
            unit
            for unit in rack.instruments.values()
            if unit.role == "receiver" and hasattr(unit, "is_unchecked")
        ]
        self._set_up: dict[str, Any] = {}
        # How earlier sittings left the room. All is asked for again, but a change is still one.
        self._left_as: dict[str, Any] = {}
        for row in journal.record.rows((0, "answers")):
            self._left_as |= json.loads(row["set_up"])
        self._answers: dict[str, str | None] = {}
        hands = OperatorHands(self, attendance.simulated_hands)
        for instrument in rack.instruments.values():
            if not instrument.remote:
                instrument.attend(hands)

    # Instruments

    def instrument(self, name: str) -> Any:
        if name in self._rack.hazards:
            raise TypeError(f"'{name}' is reached only through source() or mover()")
        return self._rack.instruments[name]

    def source(self, path_name: str) -> RfSource:
        """Routes this path, with RF off."""
        return RfSource(self, self._rack, self._guard, path_name)

    def mover(self, path_name: str) -> Mover:
        if path := self.bench.receive_paths.get(path_name):
            return Mover(self, self._rack, path.turntable, path.mast)
        link = self.bench.paths[path_name].link
        return Mover(self, self._rack, None, link.mast if link else None)

    def tap(self, entry: AnyTap) -> Tap:
        return Tap(entry.meter, self.instrument(entry.meter), entry.channel, self.bench.loss(entry))

    def confirm_settings(self) -> None:
        """Raises Stopped if a power cut has undone the settings of an instrument in use."""
        try:
            self._rack.check_settings()
        except InstrumentError as error:
            self._guard.trip(str(error))
            self.checkpoint()

    def rf_off(self) -> None:
        self._guard.switch_off()

    # Time

    def checkpoint(self) -> None:
        self._guard.checkpoint()

    def wait_until(self, time_s: float) -> None:
        while (left := time_s - self.clock.now()) > 1e-6:
            self.clock.sleep(min(left, _CHECK_EVERY_S))
            self.checkpoint()

    # The record

    def record(self, table: str, *, sync: bool = True, **row: Any) -> None:
        """Adds a row to one of this test's tables. With `sync` it is on the disk on return."""
        # A receiver that has lost its settings still gives readings, and they look like any other.
        if any(unit.is_unchecked for unit in self._receivers):
            self.confirm_settings()
        row = {"time_s": self.clock.now(), **row}
        self._journal.append((self.test_number, table), row, sync=sync)
        self._notify(Recorded(self.test_number, table, row))

    def rows(self, table: str, test_number: int | None = None) -> list[Row]:
        return list(self._journal.record.rows((test_number or self.test_number, table)))

    def row_count(self, table: str) -> int:
        return len(self._journal.record.table((self.test_number, table))["time_s"])

    def write_beside_result(self, ending: str, content: bytes) -> Path:
        """Named after the result, and so never over the file of another run."""
        result = self.result_so_far()
        mark = "-SIMULATED" * result.simulated
        path = result.path.with_name(f"{result.path.stem}-test{self.test_number}{mark}{ending}")
        write_atomically(path, [content])
        return path

    def result_so_far(self) -> Result:
        return Result(result_path(self._journal.path), self._journal.record)

    def say(self, text: str, kind: Literal["info", "warning"] = "info") -> None:
        self._journal.append((0, "log"), {"time_s": self.clock.now(), "kind": kind, "text": text})
        self._notify(Notice(kind, text))

    def progress(self, share: float, label: str) -> None:
        """`share` is how much of this test's running time is done, from 0 to 1."""
        *earlier, test = self._job.tests[: self.test_number]
        done_s = sum(other.duration_s for other in earlier) + share * test.duration_s
        self._notify(Progress(done_s, self._job.duration_s, label))

    # The operator. RF is off whenever they are asked anything, but to work an instrument by hand.

    @property
    def attended(self) -> bool:
        return self._attendance.operator.present

    def take_keys(self) -> list[Key]:
        operator = self._attendance.operator
        unwatched = self._job.tests[self.test_number - 1].needs_watcher and operator.is_away()
        return operator.take_keys() + [Key.PAUSE] * unwatched

    def take_nudges(self) -> list[Nudge]:
        return self._attendance.operator.take_nudges()

    def show(self, readout: Readout) -> None:
        self._notify(readout)

    def obey_keys(self) -> None:
        """Pauses or stops on a key, for procedures that give the keys no meaning of their own."""
        self.obey(self.take_keys())

    def obey(self, keys: Sequence[Key]) -> None:
        if Key.STOP in keys or (Key.PAUSE in keys and not self.request("pause", "Paused.")):
            raise Stopped("stopped by the operator")

    def arrange(self, steps: Sequence[Step]) -> None:
        """Asks for those steps that differ from how the room was last left."""
        needed = [step for step in steps if self._set_up.get(step.aspect) != step.value]
        if not needed:
            return
        before = self._left_as | self._set_up
        altered = any(
            step.is_change
            and json.dumps(before.get(step.aspect, step.value)) != json.dumps(step.value)
            for step in needed
        )
        topic = CHANGE if altered else "set-up"
        instruction = " ".join(step.instruction for step in needed if step.instruction)
        changes = {step.aspect: step.value for step in needed}
        if not self._instruct(topic, instruction.strip(), changes, routine=True):
            raise Stopped(
                f"nobody was there to confirm: {instruction} Run it in a terminal"
                + ("" if altered else ", or add --yes")
            )
        self._set_up |= changes

    def request(
        self, topic: str, instruction: str, changes: Mapping[str, Any] | None = None
    ) -> bool:
        """Asks for something that --yes cannot stand in for. False if nobody is there."""
        return self._instruct(topic, instruction, changes or {}, routine=False)

    def ask(self, question: Question, *, once: bool = False, rf_off: bool = True) -> str | None:
        """None if nobody is there. With `once`, the answer serves this whole sitting."""
        if once and question.topic in self._answers:
            return self._answers[question.topic]
        if rf_off:
            self.rf_off()
        answer = self._answers[question.topic] = self._attendance.operator.ask(question)
        by = BY_NOBODY if answer is None else BY_OPERATOR
        self._record_answer(question.topic, question.text, answer or "", by, {})
        return answer

    def _instruct(
        self, topic: str, instruction: str, changes: Mapping[str, Any], *, routine: bool
    ) -> bool:
        """Only a routine prompt can be confirmed by --yes or by piped input."""
        self.rf_off()
        hands = self._attendance.simulated_hands if changes else None
        yes = self._attendance.yes and (routine or hands is not None)
        if (
            not yes
            and (routine or self.attended)
            and self._attendance.operator.confirm(instruction)
        ):
            by = BY_OPERATOR if self.attended else BY_SIMULATOR if hands else BY_PIPE
        else:
            by = BY_SIMULATOR if hands else BY_YES if yes else BY_NOBODY
        if hands:
            hands(changes)
        if by in (BY_SIMULATOR, BY_YES):
            self._notify(Notice("info", f"{instruction} [confirmed by {by}]"))
        done = by != BY_NOBODY
        self._record_answer(topic, instruction, "done" * done, by, changes if done else {})
        return done

    def _record_answer(
        self, topic: str, question: str, answer: str, by: str, set_up: Mapping[str, Any]
    ) -> None:
        row = {
            "time_s": self.clock.now(),
            "test": self.test_number,
            "topic": topic,
            "question": question,
            "answer": answer,
            "answered_by": by,
            "set_up": json.dumps(set_up),
        }
        self._journal.append((0, "answers"), row)
        self.checkpoint()
