"""An EUT monitor that reads a number or a text from the EUT's own lines."""

import re
from typing import Any

from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.errors import InstrumentError
from labemc.roles import LineInterface

from .monitor_base import NUMBER, Observation, read_window, unanswered
from .monitor_feed import Feed, Look
from .monitor_settings import MonitorSettings
from .monitor_stream import Stream

# What may follow a value within a line. In "12,5" the comma may be a decimal point.
_VALUE_ENDS = r"(?=$|[;\s]|,(?![0-9]))"
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


class LineMonitor:
    def __init__(
        self,
        settings: MonitorSettings,
        preparation: Preparation,
        index: int,
        feed: Feed,
        stream: Stream,
    ) -> None:
        assert settings.instrument is not None
        self.instrument = settings.instrument
        words = (self.instrument, settings.query, settings.prefix, settings.column)
        self.name = settings.name or " ".join(str(word) for word in words if word)
        self._settings, self._index, self._feed, self._stream = settings, index, feed, stream
        with preparation.at("monitors", index, "instrument"):
            preparation.bench.require_role(self.instrument, "line interface")
        self._window = read_window(settings, preparation, index)
        # So that "T=" is not found in "OUT=".
        word_start = r"(?<![A-Za-z0-9_])" if settings.prefix[:1].isalnum() else ""
        self._prefix = re.compile(word_start + re.escape(settings.prefix))
        with preparation.at("monitors", index, "expect"):
            self._value = re.compile(self._value_pattern())
        with preparation.at("monitors", index, "pattern"):
            self._pattern = _compiled(settings.pattern) if settings.pattern else None
        with preparation.at("monitors", index, "example"):
            if settings.example and not self._judge(settings.example).normal:
                raise ValueError("it does not match the monitor's pattern and prefix")
        with preparation.at("monitors", index, *["query"] * (settings.query is not None)):
            self._join(stream)

    def _value_pattern(self) -> str:
        settings = self._settings
        ends = _VALUE_ENDS if settings.prefix and not settings.column else "$"
        if self._window:
            return rf"({NUMBER})(?:\s*{re.escape(self._window.unit)})?{ends}"
        if settings.pattern:
            return ""
        if not (isinstance(settings.expect, str) and settings.expect.strip()):
            raise ValueError('give the text in quotes, such as "OK"')
        return re.escape(settings.expect.strip()) + ends

    def _join(self, stream: Stream) -> None:
        query = self._settings.query
        stream.ignore += self._settings.ignore
        if query is None:
            stream.subscribe(self._index, lambda line: bool(self._prefix.search(line)))
        elif query.strip() and query.isascii() and query.isprintable():
            stream.is_queried = True
        else:
            raise ValueError("it must be one line of plain ASCII. The bench sets the terminator")
        if stream.is_queried and stream.has_listeners:
            raise ValueError(
                f"give a 'query' to all monitors on '{self.instrument}' or to none, because a "
                "reply cannot be told from a line that is sent unasked"
            )

    def normal_readings(self) -> dict[str, Any]:
        settings = self._settings
        shows: dict[str, Any]
        if self._window:
            shows = {"window": [self._window.low, self._window.high]}
        elif self._pattern:
            shows = {"line": settings.example}
        else:
            shows = {"text" if settings.prefix or settings.column else "line": settings.expect}
        where = settings.model_dump(include={"instrument", "query", "prefix", "column"})
        return {f"monitor {self.name}": where | shows}

    def observe(self, context: Context, frequency_hz: float, field: float) -> Observation:
        link: LineInterface = context.instrument(self.instrument)
        look, query = Look(self._index, frequency_hz, field), self._settings.query

        def read() -> list[str]:
            if query is None:
                return self._stream.lines_for(look, link, context.clock)
            return [link.ask(query, self._stream.ignored)]

        try:
            lines = self._feed.take(context, look, read, request=query)
        except InstrumentError as error:
            return unanswered(error)
        return max(map(self._judge, lines), key=self._badness)

    def _badness(self, seen: Observation) -> tuple[bool, float]:
        middle = (self._window.low + self._window.high) / 2 if self._window else 0.0
        return not seen.normal, abs(seen.value - middle)

    def _judge(self, line: str) -> Observation:
        sent = f"sent {line[:80]!r}"
        if _CONTROL.search(line) or not (start := self._prefix.search(line)):
            return Observation(False, detail=sent)
        if self._pattern:
            return Observation(bool(self._pattern.fullmatch(line)), detail=sent)
        text = line[start.end() :].strip()
        if column := self._settings.column:
            cells = text.split(next((mark for mark in ";\t," if mark in text), None))
            text = cells[column - 1].strip() if column <= len(cells) else ""
        found = self._value.match(text)
        if found and self._window:
            return self._window.judge(float(found[1]))
        return Observation(bool(found), detail=sent)

    def describe(self) -> dict[str, Any]:
        settings = self._settings
        source = f"the reply to '{settings.query}'" if settings.query else "the lines"
        source += f" from {self.instrument}"
        source += f", after '{settings.prefix}'" if settings.prefix else ""
        source += f", column {settings.column}" if settings.column else ""
        if self._window:
            return self._window.describe(self.name, source)
        wanted = f"match '{settings.pattern}'" if self._pattern else f"be '{settings.expect}'"
        return {"name": self.name, "text": f"{self.name}: {source}, must {wanted}"}


def _compiled(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except (re.error, OverflowError) as error:
        raise ValueError(f"it is not a regular expression: {error}") from None
