"""The operator at a terminal: progress, prompts and keys. All on standard error."""

import sys
from typing import Self

from rich.progress import BarColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as ProgressBar
from rich.table import Column

from ..engine.events import Event, Notice, Progress, Readout
from ..engine.operator import Key, Nudge, Operator, Question
from ..reports.content import Table
from ..units import format_duration
from .keyboard import Keyboard, is_console
from .output import make_console, print_table, printable

_KEYS = {"e": Key.EVENT, " ": Key.EVENT, "p": Key.PAUSE, "b": Key.BACK, "q": Key.STOP}
_NUDGES = {"+": Nudge(0, 1), "-": Nudge(0, -1), ">": Nudge(1, 0), "<": Nudge(-1, 0)}
_KEY_HELP = "Keys: E or space marks an EUT event, P pauses, B steps back, Q stops."
_NUDGE_HELP = "+ and - change the level by 1 dB, > and < the frequency by 1 %."
_NOTICE_STYLES = {"info": None, "warning": "yellow", "alarm": "bold white on red"}


class Terminal(Operator):
    """Piped input can confirm set-up prompts, but only a person at a console can observe."""

    def __init__(self, *, quiet: bool = False, attended: bool = True) -> None:
        self.present = attended and is_console()
        self._quiet = quiet and not self.present
        self._console = make_console(stderr=True)
        self._keyboard = Keyboard()
        self._tenths_shown = 0
        self._nudges_explained = not self.present
        self._showing = False
        self._typed = ""
        self._bar = ProgressBar(
            TextColumn(
                "{task.description}",
                markup=False,
                table_column=Column(no_wrap=True, overflow="ellipsis", ratio=3),
            ),
            BarColumn(bar_width=None, table_column=Column(ratio=1)),
            TaskProgressColumn(),
            TextColumn("{task.fields[left]} left"),
            console=self._console,
            transient=True,
            expand=True,
            refresh_per_second=5,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", left="")

    def __enter__(self) -> Self:
        if self.present:
            self._keyboard.listen()
        return self

    def __exit__(self, *exception: object) -> None:
        self._make_way()

    def show(self, event: Event) -> None:
        if isinstance(event, Notice):
            if event.kind == "alarm":
                self._console.bell()
            if event.kind == "alarm" or not self._quiet:
                self._print(event.text, _NOTICE_STYLES[event.kind])
        elif isinstance(event, Readout) and event.takes_nudges and not self._nudges_explained:
            self._nudges_explained = True
            self._print(_NUDGE_HELP, "dim")
        elif isinstance(event, Progress) and not self._quiet:
            self._show_progress(event)

    def confirm(self, instruction: str) -> bool:
        self._print(f"\n{instruction}", "bold cyan")
        return (
            self._read("RF is off. Press Enter when that is done, or Ctrl-C to stop. ") is not None
        )

    def ask(self, question: Question) -> str | None:
        if not self.present:
            return None
        self._print(f"\n{question.text}", "bold cyan")
        if question.table:
            print_table(Table("", question.table[0], question.table[1:]), stderr=True)
        for choice, meaning in question.choices.items():
            self._print(f"  {choice}: {meaning}" if meaning else f"  {choice}")
        while (answer := self._read("> ")) is not None:
            try:
                return _accept(question, answer)
            except ValueError as error:
                self._print(str(error), "yellow")
        return None

    def take_keys(self) -> list[Key]:
        self._collect_keys()
        typed, self._typed = self._typed.lower(), ""
        return [_KEYS[character] for character in typed if character in _KEYS]

    def take_nudges(self) -> list[Nudge]:
        self._collect_keys()
        typed = self._typed
        self._typed = "".join(character for character in typed if character not in _NUDGES)
        return [_NUDGES[character] for character in typed if character in _NUDGES]

    def _collect_keys(self) -> None:
        if self.present:
            self._typed += self._keyboard.take()

    def _show_progress(self, event: Progress) -> None:
        left = format_duration(event.total_s - event.done_s)
        if self._console.is_terminal:
            self._bar.update(
                self._task,
                description=printable(event.label),
                completed=event.done_s,
                total=event.total_s,
                left=left,
            )
            if not self._showing:
                if self.present:
                    self._print(_KEY_HELP, "dim")
                self._bar.start()
                self._showing = True
        elif (tenths := int(10 * event.done_s / (event.total_s or 1))) > self._tenths_shown:
            self._tenths_shown = tenths
            self._print(f"{tenths * 10:3} %, {left} left: {event.label}")

    def _print(self, text: str, style: str | None = None) -> None:
        self._console.print(printable(text), style=style)

    def _make_way(self) -> None:
        if self._showing:
            self._bar.stop()
            self._showing = False
        self._keyboard.release()

    def _read(self, prompt: str) -> str | None:
        # An event marked just before a prompt must be neither lost nor taken as its answer.
        self._collect_keys()
        self._make_way()
        self._console.print(prompt, end="")
        try:
            line = sys.stdin.readline() if sys.stdin else ""
        except (OSError, ValueError):
            line = ""
        if not line or not self.present:
            self._console.print()
        if self.present:
            self._keyboard.listen()
        return line.strip() if line else None


def _accept(question: Question, answer: str) -> str:
    if question.choices:
        fitting = [choice for choice in question.choices if choice.startswith(answer.lower())]
        if not answer or len(fitting) != 1:
            raise ValueError(f"Type one of: {', '.join(question.choices)}")
        return fitting[0]
    if question.validate:
        question.validate(answer)
    return answer
