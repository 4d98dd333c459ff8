"""Shares out the lines of an EUT that sends unasked, so that each is judged and none twice."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from labemc.clock import Clock
from labemc.errors import InstrumentError
from labemc.roles import LineInterface, Silence

from .monitor_feed import Look

# After a longer gap between looks, nobody knows how old the waiting lines are.
_LONGEST_GAP_S = 1.0


@dataclass
class _Inbox:
    claims: Callable[[str], bool]
    lines: list[str] = field(default_factory=list)
    # Whether one of them was sent under the present exposure.
    is_fresh: bool = False


class Stream:
    def __init__(self, instrument: str) -> None:
        # Texts that mark a line as of no interest, from all monitors on the instrument.
        self.ignore: list[str] = []
        self.is_queried = False
        self._instrument = instrument
        self._inboxes: dict[int, _Inbox] = {}
        self._last = Look(0, 0.0, 0.0)
        self._last_at_s = -math.inf

    @property
    def has_listeners(self) -> bool:
        return bool(self._inboxes)

    def subscribe(self, monitor: int, claims: Callable[[str], bool]) -> None:
        self._inboxes[monitor] = _Inbox(claims)

    def ignored(self, line: str) -> bool:
        return any(text in line for text in self.ignore)

    def lines_for(self, look: Look, link: LineInterface, clock: Clock) -> list[str]:
        """Those since this monitor's last look. At least one is from the present exposure."""
        try:
            self._take_backlog(look, link, clock.now())
            inbox = self._inboxes[look.monitor]
            self._await_fresh(inbox, link)
        finally:
            self._last, self._last_at_s = look, clock.now()
        lines, inbox.lines, inbox.is_fresh = inbox.lines, [], False
        return lines

    def _take_backlog(self, look: Look, link: LineInterface, now_s: float) -> None:
        last = self._last
        goes_on = look[1:] == last[1:] and now_s - self._last_at_s < _LONGEST_GAP_S
        if goes_on and (look.field > 0 or look.monitor > last.monitor):
            self._deliver(link.listen(0), fresh=True)
            return
        for inbox in self._inboxes.values():
            inbox.is_fresh = False
        # An upset between two points still counts. It says nothing of a lower level, or of none.
        lowered = look.frequency_hz == last.frequency_hz and look.field < last.field
        if last.field > 0 and look.field > 0 and not lowered:
            self._deliver(link.listen(0), fresh=False)
            return
        for inbox in self._inboxes.values():
            inbox.lines.clear()
        link.forget()

    def _await_fresh(self, inbox: _Inbox, link: LineInterface) -> None:
        deadline = time.monotonic() + link.timeout_s
        heard = False
        while not inbox.is_fresh:
            if (left_s := deadline - time.monotonic()) > 0:
                lines = link.listen(left_s)
                self._deliver(lines, fresh=True)
                heard |= bool(lines)
            elif heard:
                raise InstrumentError(
                    f"{self._instrument} sent only other lines for {link.timeout_s:g} s"
                )
            else:
                # An EUT that has restarted knows nothing of the old connection, and never says so.
                link.reconnect()
                raise Silence(f"{self._instrument} sent no line within {link.timeout_s:g} s")

    def _deliver(self, lines: list[str], *, fresh: bool) -> None:
        inboxes = list(self._inboxes.values())
        for line in lines:
            if not self.ignored(line):
                # A line that nobody knows, such as garbage or a restart, is an event for all.
                for inbox in [box for box in inboxes if box.claims(line)] or inboxes:
                    inbox.lines.append(line)
                    inbox.is_fresh |= fresh
