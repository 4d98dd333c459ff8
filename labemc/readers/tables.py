"""Reads a text table, plain or an instrument's, into columns with their meanings."""

import re

from ..errors import InputError
from . import axisless, completeness, lines, ltspice, makers, vocabulary
from .blocks import Block, find_blocks
from .columns import Columns
from .coverage import declared_band
from .grid import Grid, usual_width
from .inference import infer_units
from .lists import sort_out
from .model import Purpose, Report, Series
from .receiver import apply_receiver, find_minima
from .settings import Settings, is_on
from .sheet import Sheet
from .titles import WORDED, find_titles

MAX_COLUMNS = 2000
LOG_INTERPOLATION = "The table is interpolated against log frequency, as the file asks"


def read_table(sheet: Sheet, purpose: Purpose, report: Report) -> tuple[str, list[Series]]:
    """The file's format, and its columns of values."""
    if axisless.is_sdr_sweep(sheet):
        return axisless.SDR, axisless.read_sdr_sweep(sheet, report)
    if ltspice.is_ltspice(sheet):
        return ltspice.LTSPICE, _read_blocks(ltspice.as_table(sheet), purpose, report)[1]
    if alone := axisless.read_levels_alone(sheet, report):
        settings, found = alone
        _apply_settings(found, settings, sheet.name, report)
        find_minima(found, settings, paired=False)
        apply_receiver(found, settings, report)
        return axisless.LEVELS_ALONE, found
    return _read_blocks(sheet, purpose, report)


def _read_blocks(sheet: Sheet, purpose: Purpose, report: Report) -> tuple[str, list[Series]]:
    blocks = find_blocks(sheet, report)
    top = blocks[0].heading
    form = makers.family(top)
    settings = Settings()
    found: list[Series] = []
    for block in blocks:
        settings = makers.own_settings(form, block, top, settings.updated(block.heading))
        numbered = _drop_column_numbers(sheet, block, report)
        columns = _columns(sheet, block, MAX_COLUMNS - len(found), report)
        series = columns.series(settings)
        _apply_settings(series, settings, sheet.name, report)
        series = makers.interpret(form, series, columns, settings, block)
        if numbered and (positions := makers.field_calibration(series, report)):
            form, series = makers.FIELD_CALIBRATION, positions
        infer_units(series, settings, block.heading)
        find_minima(series, settings, paired=form == makers.ROHDE)
        series = sort_out(series, columns, purpose)
        apply_receiver(series, settings, report)
        section, declared = _section(block), declared_band(settings, len(block.lines), purpose)
        for column in series:
            column.section, column.declared = section, declared
        completeness.check_block(sheet, block, settings, report)
        found += series
    if form != makers.PLAIN:
        completeness.check_ending(blocks[-1], report)
    elif blocks[-1].after:
        report.warn(
            f"The text after the table is left out: '{blocks[-1].after[0][0][:40]}'", "omission"
        )
    if any(series.stops is not None for series in found):
        form = makers.BANDS
    _count_blank_traces(blocks, report)
    return form, found


def _section(block: Block) -> str:
    found = (re.fullmatch(r"\[([^\[\]]{1,40})\]", " ".join(row)) for row in block.heading[::-1])
    return next((name[1] for name in found if name), "")


def _drop_column_numbers(sheet: Sheet, block: Block, report: Report) -> bool:
    row = sheet.cells(int(block.lines[0]))
    # With two columns, "0,1" is as likely a frequency and a value.
    if len(row) < 3 or len(block.lines) < 2 or row != [str(n) for n in range(len(row))]:
        return False
    report.warn("The first row numbers the columns, and is left out", "omission")
    block.lines = block.lines[1:]
    return True


def _columns(sheet: Sheet, block: Block, most: int, report: Report) -> Columns:
    width = usual_width(sheet, block.lines)
    titles = [] if block.announced else find_titles(block.heading, sheet.separator, width)
    if max(width, len(titles)) > most:
        raise InputError(f"{sheet.name} has more than the limit of {MAX_COLUMNS} columns")
    # Under commas, a cell too many is most likely half of a number.
    strict = sheet.separator == "," and len(titles) > 1
    worded = [n for n, title in enumerate(titles) if strict and WORDED.fullmatch(title)]
    grid = Grid(sheet, block.lines, len(titles) if strict else max(width, len(titles)), worded)
    if grid.too_wide:
        line, count = grid.too_wide[0]
        if strict:
            raise InputError(
                f"{sheet.name}, line {line}: {count} cells under {len(titles)} titles. "
                "Use decimal points, or semicolons between the columns"
            )
        report.harm(f"line {line}: {count} cells, where the other rows have {width}")
    if grid.overloads:
        report.harm(f"line {grid.overloads[0]}: the file flags an overload")
    if grid.doubt:
        report.warn(grid.doubt, "guess")
    return Columns(sheet.name, grid, titles, block.lines, report)


def _apply_settings(found: list[Series], settings: Settings, name: str, report: Report) -> None:
    axis = settings.text("x unit")
    if re.fullmatch(r"[mun]?s(ec(onds?)?)?", axis, re.I):
        raise InputError(f"{name} holds levels against time (zero span), which is not a spectrum")
    transducers = [
        next(filter(None, settings.cells(key)), "") for key in ("transducer", "second transducer")
    ]
    transducer = next(filter(is_on, transducers), None)
    if transducer:
        report.warn(f"The levels already include the transducer or correction '{transducer}'")
    if offset := settings.number("offset"):
        report.warn(f"The levels already include an offset of {offset:g} dB")
    if settings.text("interpolation").lower().startswith("log"):
        report.warn(LOG_INTERPOLATION)
    names = settings.cells("names")
    for index, series in enumerate(found):
        place = (index, len(found))
        if not series.name and (len(names) > 1 or len(found) == 1):
            series.name = settings.text("names", *place)
            series.line = lines.line_in(series.name)
            series.is_minimum = vocabulary.is_minimum(series.name)
        series.frequency_unit = series.frequency_unit or vocabulary.frequency_unit(axis)
        unit = settings.text("unit", *place).rstrip(")")
        # A unit that labemc does not know must not leave room for a guess.
        unknown = unit if unit.lower().startswith("db") else None
        series.unit = series.unit or vocabulary.level_unit(unit) or unknown
        detector = settings.text("detector", *place)
        if series.detector is None and re.search(r"[^\W\d_]", detector) and is_on(detector):
            series.detector = vocabulary.detector(detector) or detector.lower()
        series.processed = series.processed or vocabulary.processing(settings.text("mode", *place))
        if vocabulary.processing(series.name) == "min hold" and not series.is_minimum:
            series.processed = "min hold"
        if series.detector == "av" and re.match("log", settings.text("average type"), re.I):
            series.processed = series.processed or "averaged in decibels"
        series.corrected |= transducer is not None
        series.transmission |= bool(re.search(r"(?<![a-z])s(21|12)\b", series.name, re.I))


def _count_blank_traces(blocks: list[Block], report: Report) -> None:
    rows = blocks[0].heading + [row for block in blocks for row in block.after]
    modes = Settings().updated(rows).found.get("mode", [])
    if count := sum([cell.lower() for cell in mode] == ["blank"] for mode in modes):
        report.empty_traces += count
        report.warn(f"{count} blank trace(s) are left out", "omission")
