"""Reads a Touchstone file's scattering parameters as decibels."""

import io
import re
import warnings
from typing import Any

import numpy as np

from ..errors import InputError
from .cells import NUMBER, to_float
from .completeness import check_zeros
from .model import Report, Series
from .sheet import MAX_TEXT_LINES, Sheet

MAX_PORTS = 8

_OPTION = r"(?:[kmg]?hz|[syzgh]|db|ma|ri|r\s+[0-9.,e+]+)"
_OPTION_LINE = re.compile(rf"#\s*(?:{_OPTION}(?:\s+|$)){{0,5}}", re.I)
_EXTENSION = re.compile(r"\.s([0-9]{1,2})p$", re.I)
_DECLARED = re.compile(
    r"^(?:! *points:|\[number of frequencies\])[ \t]*([0-9]{1,9})[ \t]*$", re.I | re.M
)
# The numbers in a row, for the files whose rows are single lines.
_WIDTHS = {1: 3, 2: 9}
_NOISE_WIDTH = 5


def is_touchstone(sheet: Sheet) -> bool:
    for line in range(min(len(sheet), MAX_TEXT_LINES)):
        text = _without_comment(sheet.text(line))
        if re.match(r"\[version\] *2", text, re.I):
            return True
        if _OPTION_LINE.fullmatch(text):
            # "# MHz dB" may be the titles of a plain table.
            telling = re.search(r"(?<![a-z])(s|ma|ri|r)(?![a-z])", text, re.I)
            if telling or _EXTENSION.search(sheet.name):
                return True
        if re.match(r"[-+.]?[0-9]", text):
            break
    return False


def read_touchstone(sheet: Sheet, report: Report) -> tuple[str, list[Series]]:
    lines = [(n + 1, _without_comment(sheet.text(n))) for n in range(len(sheet))]
    lines = _without_information(lines)
    place, options = next((line for line in lines if _OPTION_LINE.fullmatch(line[1])), (0, ""))
    if not options:
        raise InputError(f"{sheet.name} is a Touchstone file without its option line (# ...)")
    keywords = [text for _, text in lines if text.startswith("[")]
    rows = [(n, text) for n, text in lines[place:] if text and text[0] not in "#["]
    if not rows:
        raise InputError(f"{sheet.name}: found no rows with a frequency and a value")
    ports = _ports(sheet.name, keywords, rows[0][1])
    options, unit = _complete(options, report)
    _check_reference(options, lines, report)
    if ports in _WIDTHS and not keywords:
        numbers, cells = _whole_rows(rows, _WIDTHS[ports], report)
        # scikit-rf takes a falling frequency for the start of noise data, so it gets row numbers.
        body = [" ".join([str(n + 1), *row[1:]]) for n, row in enumerate(cells)]
        _, matrices = _parse([options, *body], ports, sheet.name)
        frequencies = np.array([to_float(row[0]) for row in cells])
    else:
        text = [options if n == place else text for n, text in lines if text]
        frequencies, matrices = _parse(text, ports, sheet.name)
        # scikit-rf would take "-inf" for a perfect loss.
        for line, row in rows:
            if not all(map(NUMBER.fullmatch, row.split())):
                report.harm(f"line {line}: the row is cut off or damaged")
                break
        numbers, unit = [rows[0][0]] * len(frequencies), "Hz"
        if keywords and not any(word.lower() == "[end]" for word in keywords):
            report.harm("The file is cut off: it has no [End]")
    check_zeros(sheet, place, len(sheet), report)
    comments = "\n".join(sheet.text(line) for line in range(place))
    declared = _DECLARED.search("\n".join([*keywords, comments]))
    if declared and int(declared[1]) != len(frequencies):
        report.harm(f"The file declares {declared[1]} points, but has {len(frequencies)} rows")
    if re.search(r"correction:.{0,200}S21\(OFF", comments, re.I):
        report.warn("The analyser's error correction was off for S21", "uncalibrated")
    found = [
        Series(
            f"S{out + 1}{into + 1}",
            2 + 2 * (into * ports + out),
            np.array(numbers),
            frequencies,
            20 * np.log10(np.maximum(np.abs(matrices[:, out, into]), 1e-14)),
            frequency_unit=unit,
            unit="dB",
            transmission=out != into,
            auxiliary=ports == 2 and (out, into) != (1, 0),
        )
        for into in range(ports)
        for out in range(ports)
    ]
    return f"Touchstone {2 if keywords else 1} s{ports}p", found


def _without_comment(line: str) -> str:
    return line.partition("!")[0].strip()


def _without_information(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Version 2 may hold a block of free text, which scikit-rf does not expect."""
    kept, inside = [], False
    for number, text in lines:
        inside |= text.lower().startswith("[begin information]")
        kept.append((number, "" if inside else text))
        inside &= not text.lower().startswith("[end information]")
    return kept


def _check_reference(options: str, lines: list[tuple[int, str]], report: Report) -> None:
    """Version 2 may give one for each port, which then replace the option line's."""
    top = " ".join(text for _, text in lines[:MAX_TEXT_LINES])
    own = re.search(r"\[reference\]([^\[#]*)", top, re.I)
    words = own[1].split()[:MAX_PORTS] if own else options.split()[-1:]
    if others := sorted({to_float(word) for word in words if NUMBER.fullmatch(word)} - {50}):
        report.warn(
            f"The reference impedance is {', '.join(f'{ohms:g} Ω' for ohms in others)}. "
            "In a 50 Ω system the values differ"
        )


def _ports(name: str, keywords: list[str], first_row: str) -> int:
    stated = re.search(r"\[number of ports\] *([0-9]{1,3})", " ".join(keywords), re.I)
    by_width = {width: ports for ports, width in _WIDTHS.items()}.get(len(first_row.split()), 2)
    named = stated or _EXTENSION.search(name)
    ports = int(named[1]) if named else by_width
    if not 1 <= ports <= MAX_PORTS:
        raise InputError(f"{name} has {ports} ports, but 1 to {MAX_PORTS} can be read")
    return ports


def _complete(options: str, report: Report) -> tuple[str, str]:
    """The option line with every field, in the order that scikit-rf expects, and its unit."""
    words = options[1:].upper().replace(",", ".").split()
    units = {"HZ": "Hz", "KHZ": "kHz", "MHZ": "MHz", "GHZ": "GHz"}
    fields = []
    for choices, default in ((units, "GHZ"), (tuple("SYZGH"), "S"), (("DB", "MA", "RI"), "MA")):
        fields.append(next((word for word in words if word in choices), default))
        if fields[-1] not in words and default != "S":
            report.warn(f"The option line leaves out a field. Touchstone's default is {default}")
    ohms = words[words.index("R") + 1] if "R" in words else "50"
    return f"# {' '.join(fields)} R {ohms}", units[fields[0]]


def _whole_rows(
    rows: list[tuple[int, str]], width: int, report: Report
) -> tuple[list[int], list[list[str]]]:
    lines: list[int] = []
    found: list[list[str]] = []
    noise, faults = False, []
    for line, text in rows:
        cells = text.replace(",", ".").split()
        readable = all(map(NUMBER.fullmatch, cells))
        if readable and len(cells) == _NOISE_WIDTH and found:
            noise = noise or float(cells[0]) <= float(found[-1][0])
            if noise:
                continue
        if readable and len(cells) == width:
            lines.append(line)
            found.append(cells)
        else:
            faults.append(line)
    if faults:
        report.harm(f"line {faults[0]}: the row is cut off or damaged. It needs {width} numbers")
    return lines, found


def _parse(lines: list[str], ports: int, name: str) -> tuple[Any, Any]:
    from skrf.io.touchstone import Touchstone

    text = io.StringIO("\n".join(lines) + "\n")
    text.name = f"file.s{ports}p"
    try:
        with warnings.catch_warnings(action="ignore"):
            frequencies, matrices = Touchstone(text).get_sparameter_arrays()
        if not len(frequencies) or matrices.shape != (len(frequencies), ports, ports):
            raise ValueError("it has no whole rows")
    except Exception as error:  # scikit-rf passes on whatever numpy raises
        raise InputError(f"{name} is a damaged or cut-off Touchstone file: {error}") from error
    return frequencies, matrices
