"""Follows the rows of a run in a thread of its own, and posts its readings and its picture."""

import math
import threading
import time
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ..engine.events import Recorded
from ..results.record import Record
from ..results.result import Result
from ..results.schema import Row
from ..units import format_frequency, format_quantity, format_range, format_unit
from .board import Board
from .live_plot import picture
from .remote import drain

# Column, and how its value is written.
_READINGS = {
    "field_v_per_m": "{:.2f} V/m",
    "emf_v": "{:.2f} V",
    "forward_dbm": "{:.1f} dBm",
    "reverse_dbm": "{:.1f} dBm",
    "drive_dbm": "{:.1f} dBm",
    "level": "{:.1f} {unit}",
    "margin_db": "{:.1f} dB",
    "reading_dbuv": "{:.1f} dBµV",
    "highest_v_per_m": "{:.2f} V/m",
    "angle_deg": "{:.0f}°",
    "height_m": "{:.2f} m",
}
# Rows that change no picture. Those of levelling do not either, where a scan keeps points.
_UNDRAWN = ("monitor_readings", "probe_readings", "voltmeter_readings")
# Drawing rests this many times as long as it took, which leaves the processor to the run.
_REST = 3.0
_LONGEST_REST_S = 2.0


class Mirror:
    def __init__(self, record: Record, board: Board) -> None:
        self._result = Result(Path(), record)
        self._board = board
        self._inbox: SimpleQueue[Recorded | None] = SimpleQueue()
        self._test = 0
        self._drawn_pass: object = None
        self._now: dict[str, str] = {}
        self._channels: dict[str, dict[str, Any]] = {}
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def add(self, recorded: Recorded) -> None:
        self._inbox.put(recorded)

    def close(self) -> None:
        self._inbox.put(None)
        self._thread.join()

    def _follow(self) -> None:
        undrawn: Recorded | None = None
        due_s, closed = 0.0, False
        while not closed:
            batch = []
            with suppress(Empty):
                wait_s = max(due_s - time.monotonic(), 0) if undrawn else None
                batch = [self._inbox.get(timeout=wait_s), *drain(self._inbox)]
            closed = None in batch
            for recorded in filter(None, batch):
                # A plug-in's odd row must not end the display of the rest.
                with suppress(Exception):
                    self._take(recorded)
                    undrawn = recorded if self._changes_picture(recorded) else undrawn
            channels = list(self._channels.values())
            self._board.post(test=self._test, now=dict(self._now), channels=channels)
            if undrawn and (closed or time.monotonic() >= due_s):
                began_s = time.monotonic()
                with suppress(Exception):
                    self._draw(undrawn)
                took_s = time.monotonic() - began_s
                undrawn, due_s = None, time.monotonic() + min(_REST * took_s, _LONGEST_REST_S)

    def _draw(self, recorded: Recorded) -> None:
        test = Result(Path(), self._result.record).tests[recorded.test - 1]
        if drawn := picture(test, recorded.table, recorded.row):
            self._board.post(plot=drawn | {"test": recorded.test})

    def _changes_picture(self, recorded: Recorded) -> bool:
        if recorded.table == "samples" and "points" in self._tables():
            before, self._drawn_pass = self._drawn_pass, (self._test, recorded.row["pass_number"])
            return before != self._drawn_pass
        return recorded.table not in _UNDRAWN

    def _tables(self) -> list[str]:
        return self._result.tests[self._test - 1].table_names

    def _take(self, recorded: Recorded) -> None:
        row, key = recorded.row, (recorded.test, recorded.table)
        self._result.record.append(key, row)
        if recorded.test != self._test:
            self._test, self._now, self._channels = recorded.test, {}, {}
        if recorded.table == "monitor_readings":
            self._take_channel(row)
        elif "readings_dbuv" in row:
            self._now = {"frequency": format_range(row["start_hz"], row["stop_hz"])}
            self._now |= self._written(key, row)
        elif (found := self._written(key, row)) and recorded.table not in _UNDRAWN:
            hertz = row.get("frequency_hz", math.nan)
            # What was read at another frequency must not stand beside this one.
            now = {"frequency": format_frequency(hertz)} if math.isfinite(hertz) else {}
            same = now and now["frequency"] == self._now.get("frequency")
            self._now = (self._now if same else now) | found

    def _written(self, key: tuple[int, str], row: Row) -> dict[str, str]:
        kinds = self._result.record.columns(key)
        return {
            column: form.format(row[column], unit=format_unit(kinds[column]))
            for column, form in _READINGS.items()
            if math.isfinite(row.get(column, math.nan)) and kinds[column] != "see method"
        }

    def _take_channel(self, row: Row) -> None:
        monitors = self._result.tests[self._test - 1].method.get("monitors", [])
        own: dict[str, Any] = next((m for m in monitors if m["name"] == row["monitor"]), {})
        unit, value = own.get("unit", ""), row["value"]
        self._channels[row["monitor"]] = {
            "name": row["monitor"],
            "value": format_quantity(value, unit) if math.isfinite(value) else "",
            "window": " … ".join(format_quantity(end, unit) for end in own.get("window", [])),
            "normal": bool(row["normal"]),
        }
