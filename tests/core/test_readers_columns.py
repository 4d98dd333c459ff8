"""Columns that are not the EUT's level in decibels, and labels of lines under other captions."""

import pytest

from labemc import InputError
from labemc.readers import ReadOptions, read_traces


def read(titles, cells, heading="", **options):
    rows = "".join(f"{1 + n / 250:g},{cells}\n" for n in range(11))
    content = f"{heading}Frequency (MHz),{titles}\n{rows}".encode()
    return read_traces(content, "t.csv", ReadOptions(**options))


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("QP Reading (dBuV),Correction factor (dB)", "40,20"),
        ("L1 Reading (dBuV),Factor (dB),N QP (dBuV)", "40,20,30"),
        ("QP Reading (dBuV),Factor (dB),Ambient (dBuV)", "40,20,30"),
        ("Raw peak (dBuV),Cable loss (dB)", "40,2"),
        ("Meter (dBuV),Antenna factor (dB/m),Preamp gain (dB)", "40,12,25"),
        ("QP Reading (dBuV),Factor (dB),QP Limit (dBuV),Margin (dB)", "40,20,56,-4"),
        ("准峰值读数(dBμV),修正系数(dB)", "40,20"),
    ],
)
def test_a_bare_reading_is_not_judged_without_the_correction_beside_it(titles, cells):
    with pytest.raises(InputError, match="bare reading"):
        read(titles, cells)
    (trace,) = read(titles, cells, column=2).traces
    assert (trace.values[0], trace.corrected) == (40, False)


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("QP Reading (dBuV),Factor (dB)", "60,0"),
        ("Corrected reading (dBuV),Factor (dB)", "60,20"),
        ("QP Reading (dBuV/m),Factor (dB/m)", "60,20"),
        ("QP Reading (dBuV),Factor (dB),QP (dBuV)", "40,20,60"),
        ("AV Reading (dBuV),Factor (dB),QP (dBuV)", "30,20,60"),
        ("QP (dBuV),Ambient (dBuV)", "60,10"),
        ("Ambient peak L1 (dBuV),Peak L1 (dBuV)", "10,60"),
        ("QP (dBuV),Noise floor (dBuV)", "60,10"),
        ("峰值(dBμV),环境噪声(dBμV)", "60,10"),
        ("EUT + ambient (dBuV),Background (dBuV)", "60,10"),
        ("Ambient (dBuV)", "60"),
        ("QP (uV)", "1000"),
        ("QP (mV)", "1"),
        ("Peak (µV/m)", "1000"),
    ],
)
def test_the_one_level_is_found(titles, cells):
    file = read(titles, cells)
    (trace,) = file.traces
    assert (trace.values[0], trace.unit[:4], file.damage) == (pytest.approx(60), "dBuV", [])


def test_a_level_that_includes_the_ambient_is_kept():
    assert len(read("AV (dBuV),QP with ambient (dBuV)", "40,60").traces) == 2


@pytest.mark.parametrize("value", ["0", "-3"])
def test_microvolts_must_be_positive(value):
    assert read("QP (uV)", value).damage


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("Average-MaxHold", ("av", None)),
        ("AVG Max Hold", ("av", None)),
        ("平均值最大保持", ("av", None)),
        ("Average-MinHold", ("av", "min hold")),
        ("Trace Average Max Hold", (None, "averaged")),
    ],
)
def test_an_average_may_be_held_at_its_maximum(title, expected):
    (trace,) = read(f"{title} (dBuV)", "40").traces
    assert (trace.detector, trace.processed) == expected


@pytest.mark.parametrize("numbers", [range(11), range(500, 533, 3)])
def test_an_untitled_index_is_left_out(numbers):
    rows = "".join(f"{n},{1e6 + 4e3 * n},40\n" for n in numbers)
    (trace,) = read_traces(f",freq_hz,qp_dbuv\n{rows}".encode(), "t.csv").traces
    assert trace.detector == "qp"


@pytest.mark.parametrize(
    ("heading", "line"),
    [
        ("LISN,N", "N"),
        ("AMN: L1", "L1"),
        ("Comment,Neutral", "N"),
        ("Comment,230 V,Neutral line", "N"),
        ("备注,零线", "N"),
        ("Antenna,Vertical", "vertical"),
        ("Comment,Neutral\nLine,L1", "L1"),
        ("Comment,L1,N", None),
        ("Comment,L1 changed to 10 mH", None),
        ("LISN,ENV216", None),
    ],
)
def test_a_remark_may_name_the_line(heading, line):
    assert read("Peak (dBuV)", "40", f"{heading}\n").traces[0].line == line


@pytest.mark.parametrize(
    ("title", "cell", "line"),
    [
        ("Antenna", "V", "vertical"),
        ("天线", "H", "horizontal"),
        ("LISN", "N", "N"),
        ("Remark", "N", "N"),
        ("Antenna", "VULB", None),
        ("Checked", "N", None),
    ],
)
def test_one_letter_names_a_line_under_a_fitting_title(title, cell, line):
    assert read(f"QP (dBuV),{title}", f"40,{cell}").traces[0].line == line
