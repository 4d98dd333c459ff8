"""The operator at a page, as the process of the run sees them."""

import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import TypeVar

from ..engine.hands import NamedFile
from ..engine.operator import Key, Nudge, Operator, Question
from ..errors import InputError, Stopped
from .folder import Folder
from .messages import Answer, Answered, Command, Connected, Presence, Prompt, Speed, Stop

CONFIRM = "confirm"
# Windows delivers no signal during a wait without end.
_WAKE_S = 0.1
_LONGEST_PACE_S = 1.0
_Item = TypeVar("_Item")


def drain(queue: "SimpleQueue[_Item]") -> list[_Item]:
    """For a queue that only the caller reads."""
    return [queue.get() for _ in range(queue.qsize())]


class RemoteOperator(Operator):
    present = True

    def __init__(self, folder: Folder, send: Callable[[object], None], speed: float) -> None:
        self.stop_reason: str | None = None
        self.connected = False
        self._folder = folder
        self._send = send
        self._speed = speed
        self._away = True
        self._trip: Callable[[str], None] | None = None
        self._stopped = threading.Event()
        self._keys: SimpleQueue[Key] = SimpleQueue()
        self._nudges: SimpleQueue[Nudge] = SimpleQueue()
        self._answers: SimpleQueue[Answer] = SimpleQueue()
        self._paced: tuple[float, float] | None = None

    def obey(self, command: Command) -> None:
        """Called from the thread that listens to the server."""
        match command:
            case Stop(reason):
                self.stop_reason = self.stop_reason or reason
                if self._trip:
                    self._trip(reason)
                self._stopped.set()
            case Presence(away):
                self._away = away
            case Speed(factor):
                self._speed = factor
            case Answer():
                self._answers.put(command)
            case Nudge():
                self._nudges.put(command)
            case Key():
                self._keys.put(command)

    def is_away(self) -> bool:
        return self._away

    def attach(self, stop: Callable[[str], None]) -> None:
        self._trip, self.connected = stop, True
        self._send(Connected())
        if self.stop_reason:
            stop(self.stop_reason)

    def take_keys(self) -> list[Key]:
        return drain(self._keys)

    def take_nudges(self) -> list[Nudge]:
        return drain(self._nudges)

    def confirm(self, instruction: str) -> bool:
        self.ask(Question(CONFIRM, instruction))
        return True

    def ask(self, question: Question) -> str:
        table = [list(row) for row in question.table]
        prompt = Prompt("", question.topic, question.text, dict(question.choices), table)
        try:
            while True:
                prompt = replace(prompt, id=uuid.uuid4().hex)
                self._send(prompt)
                answer = self._await_answer(prompt.id)
                try:
                    self._check(question, answer)
                except (ValueError, InputError) as error:
                    prompt = replace(prompt, advice=str(error))
                else:
                    return answer
        finally:
            # Presses that piled up before the prompt must not raise the level after it.
            drain(self._nudges)
            self._send(Answered())

    def pace(self, simulated_s: float) -> None:
        """Holds a simulated run back, so that a person can follow it."""
        if self._paced and self._speed:
            before_s, at_s = self._paced
            wanted_s = min((simulated_s - before_s) / self._speed, _LONGEST_PACE_S)
            self._stopped.wait(max(at_s + wanted_s - time.perf_counter(), 0))
        self._paced = simulated_s, time.perf_counter()

    def _await_answer(self, prompt: str) -> str:
        while not self._stopped.is_set():
            try:
                answer = self._answers.get(timeout=_WAKE_S)
            except Empty:
                continue
            if answer.prompt == prompt:
                return answer.text.strip()
        raise Stopped(self.stop_reason)

    def _check(self, question: Question, answer: str) -> None:
        if question.choices and answer not in question.choices:
            raise ValueError(f"Type one of: {', '.join(question.choices)}")
        # A receiver that is worked by hand asks for the file of its trace.
        folder = self._folder
        names_file = question.topic == "instrument" or isinstance(question.validate, NamedFile)
        # As `NamedFile` reads it, since a pasted path often has quotes round it.
        if names_file and not folder.holds(folder.root, answer.strip().strip("\"'")):
            raise ValueError("Put the file in the folder that is served, and give its name there.")
        if question.validate:
            question.validate(answer)
