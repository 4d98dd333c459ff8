"""Files with no column of frequencies: the heading, or each row's first cells, give them."""

import math
import re
from collections import Counter
from itertools import takewhile

import numpy as np

from ..errors import InputError
from . import cells, vocabulary
from .completeness import check_zeros
from .grid import MAX_CELLS, Grid, usual_width
from .model import UNCALIBRATED, Declared, Floats, Report, Series
from .settings import Settings
from .sheet import SEPARATORS, Sheet, split
from .titles import find_titles, is_frequency

SDR = "rtl_power or hackrf_sweep CSV"
LEVELS_ALONE = "levels with start and stop"

_TIME = re.compile(r"[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)?")
_MOST_HEADING_LINES = 300
_MOST_COLUMNS = 2000


def is_sdr_sweep(sheet: Sheet) -> bool:
    """Date, time, lowest and highest frequency, step, samples, and then the levels."""
    for line in range(min(len(sheet), 5)):
        row = sheet.cells(line)
        if len(row) > 6 and _TIME.fullmatch(row[1]):
            return _stretch(row) is not None
    return False


def _stretch(row: list[str]) -> tuple[float, float, int] | None:
    """The first frequency, the step and the number of levels, if the row holds them all."""
    if len(row) < 7 or not all(map(cells.NUMBER.fullmatch, row[2:6])):
        return None
    low, high, step = map(cells.to_float, row[2:5])
    if not (0 <= low < high < 1e15 and 1e-3 < step < 1e15):
        return None
    count = round((high - low) / step)
    # rtl_power writes the last level twice.
    return (low, step, count) if count and 0 <= len(row) - 6 - count <= 2 else None


def read_sdr_sweep(sheet: Sheet, report: Report) -> list[Series]:
    """Each frequency is held at its maximum over the sweeps."""
    stretches: dict[tuple[float, float, int], tuple[int, Floats]] = {}
    damaged = []
    for line in range(len(sheet)):
        row = sheet.cells(line)
        if not row or (not stretches and not any(map(cells.is_number, row))):
            continue
        if (stretch := _stretch(row)) is None:
            damaged.append(line + 1)
            continue
        texts = row[6 : 6 + stretch[2]]
        levels = np.array(
            [cells.to_float(text) if cells.NUMBER.fullmatch(text) else math.nan for text in texts]
        )
        first, before = stretches.get(stretch, (line + 1, levels))
        stretches[stretch] = first, np.fmax(before, levels)
        if len(stretches) * stretch[2] > MAX_CELLS:
            raise InputError(f"{sheet.name} has more than the limit of {MAX_CELLS:,} cells")
    if damaged:
        report.harm(f"line {damaged[0]}: the row is cut off or damaged")
    check_zeros(sheet, 0, len(sheet), report)
    everywhere = np.concatenate([low + step * np.arange(n) for low, step, n in stretches])
    frequencies, rows, places = np.unique(
        np.round(everywhere, 4), return_index=True, return_inverse=True
    )
    values = np.full(len(frequencies), np.nan)
    np.fmax.at(values, places, np.concatenate([levels for _, levels in stretches.values()]))
    lines = np.concatenate([np.full(len(levels), line) for line, levels in stretches.values()])
    series = Series("Max hold", 7, lines[rows], frequencies, values, frequency_unit="Hz")
    series.processed = UNCALIBRATED
    return [series]


def read_levels_alone(sheet: Sheet, report: Report) -> tuple[Settings, list[Series]] | None:
    """None unless the heading gives the frequency of every row, and no column does."""
    top = range(min(len(sheet), _MOST_HEADING_LINES))
    first = next((n for n in top if _is_numbers(sheet.cells(n))), 0)
    if not first:
        return None
    # Rows of one number do not show the separator.
    for separator in dict.fromkeys([sheet.separator, *SEPARATORS]):
        heading = [row for n in range(first) if (row := split(sheet.text(n), separator))]
        settings = Settings().updated(heading)
        if axis := _axis(settings):
            break
    else:
        return None
    start, step, count = axis
    filled = (n for n in range(first, min(len(sheet), first + 50)) if sheet.cells(n))
    some = np.array(list(takewhile(lambda n: _is_numbers(sheet.cells(n)), filled)))
    alone = all(cells.NUMBER.fullmatch(sheet.text(n).strip()) for n in some.tolist())
    # A lone number with a comma may as well be two whole numbers.
    if alone and separator != ",":
        sheet.separator = "\t" if sheet.separator == "," else sheet.separator
    width = usual_width(sheet, some)
    titles = find_titles(heading, separator, width)
    if width > _MOST_COLUMNS or (len(titles) == width and any(map(is_frequency, titles))):
        return None
    if any(
        _may_be_frequencies(column, start, step * count)
        for column in Grid(sheet, some, width).columns
    ):
        return None
    lines = np.array([n for n in range(first, len(sheet)) if sheet.text(n).strip(" ,;\t")])
    grid = Grid(sheet, lines, width)
    if len(lines) != count:
        cause = ". It may be cut off" if len(lines) < count else ""
        report.harm(f"The file declares {count} points, but has {len(lines)} rows{cause}")
    if grid.too_wide:
        line, number = grid.too_wide[0]
        report.harm(f"line {line}: {number} cells, where the other rows have {width}")
    check_zeros(sheet, first, len(sheet), report)
    report.warn("The rows hold no frequencies. They are taken from the heading, evenly spaced")
    if len(titles) != width:
        titles = heading[-1] if width == 1 and _is_title(heading[-1]) else [""] * width
    found = []
    for column, title in enumerate(titles):
        name, unit = vocabulary.split_unit(title)
        frequencies = (start + step * np.arange(len(lines), dtype=np.float64)).round(4)
        series = Series(name, column + 1, lines + 1, frequencies, grid.columns[column])
        series.unit, series.frequency_unit = grid.units.get(column, unit), "Hz"
        series.detector, series.is_minimum = (
            vocabulary.detector_in(name),
            vocabulary.is_minimum(name),
        )
        if stops := settings.hertz("stop"):
            series.declared = Declared(start, stops[0], (), in_hertz=True, counted=False)
        found.append(series)
    # QtTinySA's RBW has no unit, and is not in hertz.
    if not settings.states_unit("rbw") and min(settings.hertz("rbw"), default=0) < 1000:
        settings.found.pop("rbw", None)
    return settings, found


def _is_numbers(row: list[str]) -> bool:
    return bool(row) and all(map(cells.NUMBER.fullmatch, row))


def _is_title(row: list[str]) -> bool:
    return len(row) == 1 and not Settings().updated([row]).found


def _axis(settings: Settings) -> tuple[float, float, int] | None:
    """The first frequency, the step and the number of points."""
    band, steps, count = settings.band(), settings.hertz("step"), settings.number("points")
    scales = [" ".join(row) for row in settings.found.get("x scale", [])]
    if not band or len(settings.hertz("start")) > 1 or re.search("log", " ".join(scales), re.I):
        return None
    start, stop = band
    # Without a unit, small numbers are as likely MHz.
    if not 0 <= start < stop or (stop < 9e3 and not settings.states_unit("stop")):
        return None
    if not count and steps and steps[0] > 0:
        count = (stop - start) / steps[0] + 1
    if not count or not 2 <= count <= MAX_CELLS:
        return None
    step = (stop - start) / (round(count) - 1)
    # The last bin may end, and not lie, at the stop.
    if steps and math.isclose(steps[0], (stop - start) / round(count), rel_tol=1e-9):
        step = steps[0]
    return start, step, round(count)


def _may_be_frequencies(column: Floats, start: float, span: float) -> bool:
    """They lie within the band in some unit and run one way, or they advance in equal steps."""
    values = column[np.isfinite(column)]
    if not len(values) or values.min() < 0:
        return False
    steps = np.diff(values)
    if values.max() > 1000 or not len(steps):
        return True
    step, count = Counter(np.round(steps, 9).tolist()).most_common(1)[0]
    inside = any(
        start - span <= values[0] * scale <= start + span for scale in vocabulary.HERTZ.values()
    )
    rising = np.mean(steps > 0)
    return bool(
        (step and count > 0.8 * len(steps))
        or (rising > 0.9 and len(steps) > 6)
        or (inside and rising > 0.7)
    )
