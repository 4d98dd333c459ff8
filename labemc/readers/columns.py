"""Decides which of a block's columns are frequencies, and pairs each value with its own."""

import re
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import lines as line_names
from . import titles as words
from . import vocabulary
from .grid import Grid
from .model import Floats, Report, Series
from .settings import Settings, is_on

_MOST_RANGES = 200
_HELD_AVERAGE = re.compile(r"(?!.*(trace|video|sweep)[ _]av).*(max\w*\W*hold|最大值?保持)", re.I)


class Columns:
    def __init__(
        self, name: str, grid: Grid, titles: list[str], lines: NDArray[np.intp], report: Report
    ) -> None:
        self.name, self.grid, self.lines, self.report = name, grid, lines + 1, report
        self.titles = titles + [""] * (len(grid.columns) - len(titles))
        self.numeric = [n for n in range(len(grid.columns)) if self._holds_numbers(n)]
        if len(self.numeric) < 2:
            raise InputError(f"{name}: found no rows with a frequency and a value")

    def series(self, settings: Settings) -> list[Series]:
        axes = self._axes(settings)
        # The column in which a band ends, by the column in which it starts.
        stops = {
            first: second
            for pair in pairwise(self.numeric)
            for first, second in (pair, pair[::-1])
            if words.are_band_edges(self.titles[first], self.titles[second])
            and (first in axes or first == self.numeric[0])
            and not any(vocabulary.split_unit(self.titles[n])[1] for n in (first, second))
        }
        axes = sorted({*axes, *stops} - set(stops.values()))
        found = []
        for column in self.numeric:
            if column not in axes and column not in stops.values():
                axis = max((axis for axis in axes if axis < column), default=axes[0])
                found.append(self._series(column, axis, stops.get(axis)))
        self._read_side_columns(found)
        self._report_empty_columns()
        return found

    def titled(self, rule: str) -> list[int]:
        return [n for n, title in enumerate(self.titles) if re.search(rule, title, re.I)]

    def texts(self, column: int | None) -> list[str]:
        return [""] * len(self.lines) if column is None else self.grid.texts(column)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}")

    def flags(self, column: int) -> bool:
        """Whether any cell of the column says yes."""
        said = any(map(is_on, self.grid.words[column] - {"ok"}))
        return said or bool(np.nan_to_num(self.grid.columns[column]).any())

    def _holds_numbers(self, column: int) -> bool:
        count = len(self.lines) - np.count_nonzero(np.isnan(self.grid.columns[column]))
        title = self.titles[column]
        expected = words.is_frequency(title) or vocabulary.split_unit(title)[1]
        return bool(count and (expected or count >= self.grid.word_counts[column]))

    def _axes(self, settings: Settings) -> list[int]:
        named = [
            n
            for n in self.numeric
            if words.is_frequency(self.titles[n])
            or (self.grid.units.get(n) == "Hz" and not words.is_bandwidth(self.titles[n]))
        ]
        if named:
            return named
        first = self.titles[self.numeric[0]]
        if re.search(r"^(time|t)\b|时间|[(\[][mun]?s[)\]]", first, re.I):
            raise InputError(f"{self.name} holds levels against time, which is not a spectrum")
        axis = self._untitled_axis(settings)
        # Tables that stand side by side repeat their frequencies.
        values = self.grid.columns
        return [
            n
            for n in self.numeric
            if n == axis
            or (len(self.numeric) > 3 and np.array_equal(values[n], values[axis], equal_nan=True))
        ]

    def _untitled_axis(self, settings: Settings) -> int:
        values = self.grid.columns
        free = [
            n
            for n in self.numeric
            if not words.is_auxiliary(self.titles[n])
            and not vocabulary.split_unit(self.titles[n])[1]
            and n not in self.grid.units
        ]
        if not free:
            raise InputError(
                f'{self.name} has no column of frequencies. Title one "Frequency (Hz)"'
            )
        if band := settings.band():
            for column in free:
                if band[0] > 0 and np.isclose(values[column][0], band[0], rtol=1e-6, atol=0):
                    return column
        axis = free[0]
        if len(self.lines) >= 10:
            first = values[axis]
            counts = len(free) > 2 and first[0] in (0, 1) and (np.diff(first) == 1).all()
            wanders = 0.3 < _rising(first) < 0.7 or first[0] == first[-1]
            if counts or wanders or np.fmin.reduce(first) < 0:
                axis = next((n for n in free[1:] if _rising(values[n]) == 1), axis)
        if not band and not settings.text("x unit"):
            self.report.warn(
                f"No title names the frequency. Column {axis + 1} is taken for it", "guess"
            )
        return axis

    def _series(self, column: int, axis: int, stop: int | None) -> Series:
        grid, title = self.grid, self.titles[column]
        name, unit = vocabulary.split_unit(title)
        name = re.sub(r"\s*\((view|write|blank)\)$", "", name, flags=re.I)
        hertz = grid.units.get(axis) or vocabulary.frequency_unit_in(self.titles[axis])
        series = Series(
            name,
            column + 1,
            self.lines,
            grid.columns[axis],
            grid.columns[column],
            frequency_unit=hertz if hertz in vocabulary.HERTZ else None,
            unit=grid.units.get(column, unit),
            auxiliary=words.is_auxiliary(title) or grid.units.get(column) == "Hz",
            transmission=bool(words.TRANSMISSION.search(title)),
        )
        if unit and series.unit != unit:
            raise InputError(f"{self.name}: column {column + 1} says both {unit} and {series.unit}")
        if re.search(r"hold|minh|保持|(trace|video|sweep)[ _]av", title, re.I):
            series.processed = vocabulary.processing(title)
        # In "Average-MaxHold", the hold is the trace mode and the average is the detector.
        if series.processed == "averaged" and _HELD_AVERAGE.match(title):
            series.processed = None
        if series.processed != "averaged":
            series.detector = vocabulary.detector_in(name)
        if series.auxiliary and self._is_of_a_line(column):
            series.auxiliary = False
        elif column < axis and not series.unit and len(self.numeric) > 2:
            # An untitled index may start anywhere and skip rows.
            steps = np.diff(series.values)
            index = not title and self.titles[axis] and ((steps >= 1) & (steps % 1 == 0)).all()
            series.auxiliary |= bool(index) or _counts(series.values)
        if not series.auxiliary:
            series.line = line_names.line_in(title)
            if vocabulary.is_minimum(title) and (series.is_emission or unit in (None, "dB")):
                series.is_minimum = True
        if stop is not None:
            other = grid.units.get(stop) or vocabulary.frequency_unit_in(self.titles[stop])
            series.frequency_unit = series.frequency_unit or other
            scale = vocabulary.HERTZ.get(other or "", 0) / vocabulary.HERTZ.get(hertz or "", np.inf)
            series.stops = grid.columns[stop] * (scale or 1)
        for place in (axis, stop, column):
            if place in grid.first_word:
                line, text = grid.first_word[place]
                series.faults.append(
                    f"line {line}: column {place + 1} should hold a number, but holds '{text}'"
                )
        return series

    def _is_of_a_line(self, column: int) -> bool:
        """Without a unit, "N", "Line" and "Phase" may be levels, and not a count or an angle."""
        title, values = self.titles[column], self.grid.columns[column]
        rest = re.sub(r"(?<![a-z])(phase|line|n)(?![a-z])", "", title, flags=re.I).strip()
        if not line_names.line_in(title) or words.is_auxiliary(rest) or _counts(values):
            return False
        if line_names.line_in(rest) or vocabulary.detector_in(rest):
            return True
        others = {line_names.line_in(self.titles[n]) for n in self.numeric}
        return len(others - {None}) > 1 or (title.upper() == "N" and bool((values % 1 > 0).any()))

    def _read_side_columns(self, found: list[Series]) -> None:
        """Settings, corrections and flags that stand beside the levels."""
        levels = [s for s in found if not s.auxiliary and s.is_emission]
        settings: dict[str, object] = {}
        corrected = losses = False
        for series in found:
            title = self.titles[series.column - 1]
            beside = bool(levels) and series not in levels
            if series.auxiliary and words.is_bandwidth(title):
                settings |= self._bandwidths(series, title)
            elif beside and words.VIDEO.search(title):
                settings["vbw_hz"] = _least(series, _hertz_in(series, title))
            elif beside and words.DWELL.search(title):
                settings["point_time_s"] = _least(series, _seconds_in(title))
            elif beside and words.ATTENUATION.search(title):
                settings["attenuation_db"] = _least(series, 1) or 0.0
            elif beside and words.CORRECTION.search(title):
                corrected |= self.flags(series.column - 1)
            elif beside and words.LOSS_OR_GAIN.search(title):
                losses |= self.flags(series.column - 1)
                continue
            elif not (beside and not series.unit and _counts(series.values)):
                continue
            series.auxiliary = True
        # A report may print the bare reading beside its correction and their sum.
        own = [s for s in levels if not words.LIMIT.search(s.name)]
        # No receiver reads a field strength without its antenna's factor.
        bare = [s for s in own if words.is_reading(s.name) and not f"{s.unit}".endswith("/m")]
        sums = [s for s in own if not (words.is_reading(s.name) or words.is_ambient(s.name))]
        for series in found:
            vars(series).update(settings)
            if corrected and series in sums:
                series.corrected = True
                self.report.warn(
                    f"'{series.name}' is taken to include the correction beside it", "guess"
                )
            elif (corrected or losses) and series in bare:
                series.auxiliary = True
                series.is_bare = not any(s.line in (None, series.line) for s in sums)
            elif corrected and series in own:
                series.auxiliary = any(s.detector in (None, series.detector) for s in sums)
        if any(map(self.flags, self.titled(r"overload|ovld|过载"))):
            self.report.harm("The file flags an overload")

    def _report_empty_columns(self) -> None:
        for column, title in enumerate(self.titles):
            name, unit = vocabulary.split_unit(title)
            expected = vocabulary.is_level(unit) or vocabulary.detector_in(name)
            if column in self.numeric or not expected or words.is_auxiliary(title):
                continue
            self.report.empty_traces += 1
            self.report.warn(f"'{title}' holds no numbers, and is left out", "omission")

    def _bandwidths(self, series: Series, title: str) -> dict[str, object]:
        """One for all rows, or one for each run of frequencies."""
        scale = _hertz_in(series, title)
        known = (series.values > 0) & np.isfinite(series.values + series.frequencies)
        if scale is None or not known.any():
            return {}
        order = np.argsort(series.frequencies[known], kind="stable")
        widths = np.round(series.values[known][order] * scale, 4)
        ends = [0, *(np.flatnonzero(np.diff(widths)) + 1).tolist(), len(widths)]
        if len(ends) == 2:
            return {"rbw_hz": float(widths[0])}
        if series.frequency_unit is None or len(ends) > _MOST_RANGES:
            self.report.warn("The rows have different bandwidths, so the RBW is given as unknown")
            return {}
        hertz = series.frequencies[known][order] * vocabulary.HERTZ[series.frequency_unit]
        hertz = np.round(hertz, 4)
        runs = [(float(hertz[a]), float(hertz[b - 1]), float(widths[a])) for a, b in pairwise(ends)]
        return {"bandwidths": tuple(runs)}


def _counts(values: Floats) -> bool:
    """Whether they number the rows, in whatever order."""
    return len(values) > 1 and np.array_equal(np.sort(values), np.arange(1, len(values) + 1))


def _least(series: Series, scale: float | None) -> float | None:
    least = float(np.fmin.reduce(series.values)) * (scale or 0)
    return least if 0 < least < np.inf else None


def _hertz_in(series: Series, title: str) -> float | None:
    unit = "Hz" if series.unit == "Hz" else vocabulary.frequency_unit_in(title)
    # Without a unit, 9 and 120 are as likely kHz.
    if unit is None and np.fmin.reduce(series.values) < 200:
        return None
    return vocabulary.HERTZ[unit or "Hz"]


def _seconds_in(title: str) -> float | None:
    units = (vocabulary.SECONDS.get(word) for word in re.findall(r"[^\W_]+", title.lower()))
    return next(filter(None, units), None)


def _rising(values: Floats) -> float:
    return float(np.mean(values[1:] > values[:-1]))
