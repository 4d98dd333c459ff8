"""One scan, saved in many ways, gives the same readings or a refusal."""

import random

import numpy as np
import pytest

from labemc import InputError
from labemc.readers import read_traces
from support.exports import xlsx

HERTZ = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
# What is added to dBµV. One milliwatt in 50 Ω is 223.6 mV.
UNITS = {"dBuV": 0, "dBµV": 0, "dB(μV)": 0, "dBm": -106.99, "dBmV": -60, "dBV": -120}
DETECTORS = {"peak": ["Peak", "PK", "MaxPeak", "峰值"], "av": ["AV", "Average", "CAV", "平均值"]}
LINES = {"L1": ["L1", "Live", "火线"], "N": ["N", "Neutral", "零线"]}


def scan(chance):
    """Frequencies, and levels in dBµV by line and detector."""
    count = chance.choice([3, 12, 60])
    hertz = chance.choice([150e3, 1e6, 29e6]) + chance.choice([4e3, 4.5e3]) * np.arange(count)
    keys = [(line, detector) for line in LINES for detector in DETECTORS]
    keys = chance.sample(keys, chance.randint(1, 4))
    return hertz, {key: [chance.randint(-500, 9000) / 100 for _ in hertz] for key in keys}


def table(chance, hertz, levels):
    """Titles and rows, with a column for each trace or with all traces in one."""
    scale, unit = chance.choice(list(HERTZ)), chance.choice(list(UNITS))
    name = chance.choice(["Frequency ({})", "Freq [{}]", "f/{}", "频率({})", "{}"]).format(scale)
    axis = [float(f / HERTZ[scale]) for f in hertz]
    words = {
        key: (chance.choice(LINES[key[0]]), chance.choice(DETECTORS[key[1]])) for key in levels
    }
    values = {key: [round(v + UNITS[unit], 2) for v in levels[key]] for key in levels}
    if chance.random() < 0.6:
        columns = {name: axis}
        for key, pair in words.items():
            columns[f"{' '.join(chance.sample(pair, 2))} [{unit}]"] = values[key]
    else:
        columns = {
            name: axis * len(levels),
            f"Level [{unit}]": [value for key in levels for value in values[key]],
            "Line": [words[key][0] for key in levels for _ in axis],
            "Detector": [words[key][1] for key in levels for _ in axis],
        }
    count = len(columns[name])
    extras = {"No.": list(range(1, count + 1)), "Remark": ["ok"] * count}
    columns |= dict(chance.sample(list(extras.items()), chance.randrange(3)))
    titles = chance.sample(list(columns), len(columns))
    return [titles, *map(list, zip(*(columns[title] for title in titles), strict=True))]


def saved(chance, rows):
    if chance.random() < 0.05:
        return xlsx(Scan=rows)
    sign, point, quote = chance.choice(",;\t|"), chance.choice(".,"), chance.choice(["", "", '"'])
    quote = '"' if sign == point and chance.random() < 0.8 else quote

    def cell(value):
        text = value if isinstance(value, str) else f"{value:.10g}".replace(".", point)
        return quote + text + quote

    end = chance.choice(["\n", "\r\n"])
    text = "".join(sign.join(map(cell, row)) + end for row in rows)
    return text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"]))


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_unit_delimiter_decimal_mark_and_column_order_change_no_reading(first):
    refused = 0
    for seed in range(first, first + 100):
        chance = random.Random(seed)
        hertz, levels = scan(chance)
        try:
            file = read_traces(saved(chance, table(chance, hertz, levels)), "t.csv")
        except InputError:
            refused += 1
            continue
        assert not file.damage, seed
        assert sorted((t.line, t.detector) for t in file.traces) == sorted(levels), seed
        for trace in file.traces:
            assert trace.frequencies_hz == pytest.approx(hertz, abs=0.01), seed
            expected = levels[trace.line, trace.detector]
            assert trace.values - UNITS[trace.unit] == pytest.approx(expected, abs=1e-6), seed
    # Those with a comma both between the cells and within them, unquoted: one in sixty.
    assert refused <= 6
