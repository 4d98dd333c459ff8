"""Files of other tools: traces, workbooks, correction tables, limit lines and hand readings."""

import json
import re
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np

from labemc import InputError
from labemc.cli.inspect_command import summary
from labemc.limits.tables import read_limit_table
from labemc.plugins import shipped
from labemc.readers import ReadOptions, grid, read_correction, read_probe_calibration, read_traces
from support import exports
from support.lab import Lab, to_toml
from support.links import requiring

from .damage import spoil
from .documents import check_limit, check_plan

# Real exports may not be shipped. The long form adds them where they lie beside the repository.
SAMPLES = Path(__file__).resolve().parents[4] / "shared" / "samples"
MAKERS = [
    text.encode()
    for text in (
        *(exports.PLAIN, exports.SCAN, exports.X_SERIES, exports.FIELDFOX, exports.TEK),
        *(exports.FINALS, exports.BANDS, exports.AMPCOR, exports.ANRITSU, exports.VNA),
        *(exports.BY_ROW, exports.SDR, exports.LEVELS_ALONE, exports.LTSPICE, exports.CURVES),
    )
]
TOUCHSTONE = [exports.S2P.encode(), exports.S2P_2.encode()]
CORRECTIONS = [path.read_bytes() for path in sorted(shipped("demo").glob("*.csv"))]
CORRECTIONS += [exports.AMPCOR.encode(), exports.VNA.encode(), *TOUCHSTONE]
LIMITS = [
    exports.BANDS.encode(),
    b"Frequency (MHz),QP (dBuV),AV (dBuV)\n0.15,66,56\n0.5,56,46\n5,56,46\n5,60,50\n30,60,50\n",
    b"MHz;Limit at 3 m (uV/m)\n30;100\n88;100\n88;150\n216;150\n",
]
HAND = b"Frequency (MHz),reference (dBuV),floor (dBuV),door (dBuV)\n1,100,-20,5\n2,99,-20,1\n"


def _traces(content):
    """None if the file is refused."""
    try:
        file = read_traces(content, "t.csv")
    except InputError as error:
        assert "t.csv" in str(error)
        return None
    assert file.traces
    for trace in file.traces:
        assert len(trace.frequencies_hz) == len(trace.values) > 0
        assert np.isfinite(trace.frequencies_hz).all() and not np.isinf(trace.values).any()
        assert (np.diff(trace.frequencies_hz) >= 0).all()
        assert file.damage or trace.is_list or not np.isnan(trace.values).any()
        json.dumps(summary(trace), allow_nan=False)
    return file


def _levels(file):
    return repr([(t.frequencies_hz.tolist(), t.values.tolist()) for t in file.traces])


def trace(chance, folder):
    return bool(_traces(spoil(chance, chance.choice(MAKERS))))


def touchstone(chance, folder):
    return bool(_traces(spoil(chance, chance.choice(TOUCHSTONE))))


@cache
def _samples():
    """Each is cut to its heading, its first rows and its end, where its peculiarities are."""
    paths = sorted(path for path in SAMPLES.iterdir() if path.suffix in (".csv", ".txt", ".s2p"))
    files = [path.read_bytes().splitlines(keepends=True) for path in paths]
    return [b"".join(lines[:330] + lines[330:][-20:]) for lines in files]


def real_export(chance, folder):
    return bool(_traces(spoil(chance, chance.choice(_samples()))))


def damaged_row(chance, folder):
    """What no instrument writes must never change a level unseen, in a short or a long file."""
    sign, count = chance.choice(",;\t "), chance.choice([5, 200])
    point = "." if sign == "," else chance.choice(".,")
    rows = [f"{n + 1}.25{sign}{40 + n % 9}.75".replace(".", point) for n in range(count)]
    titles = f"MHz{sign}dBuV\n".encode()
    whole = titles + "".join(f"{row}\n" for row in rows).encode()
    at = chance.randrange(len(titles), len(whole))
    junk = chance.choice([*(c.encode() for c in 'x?"*@~µ\x7f'), b"\xff", b"nan", b"inf", b"\0\0"])
    junk = chance.choice([junk, junk, bytes(chance.choice([12, 24, 512]))])
    content = whole[:at] + junk + whole[at + chance.choice([0, len(junk)]) :]
    # Reads the rows as those of a long file are read.
    with mock.patch.object(grid, "_MANY_ROWS", chance.choice([0, count + 1])):
        file = _traces(content)
    if file and not file.damage:
        assert _levels(file) == _levels(_traces(whole)), content[max(at - 20, 0) : at + 20]
    return bool(file and not file.damage)


def workbook(chance, folder):
    if chance.random() < 0.1:
        return bool(_traces(spoil(chance, exports.WORKBOOK)))
    parts = exports.unzipped(exports.WORKBOOK)
    name = chance.choice([*parts, *["xl/worksheets/sheet3.xml"] * 20])
    if chance.random() < 0.3:
        far = chance.choice([b"XFD1048576", b"ZZZ9", b"A999999999", b"999999999"])
        places = [found.span() for found in re.finditer(rb'(?<=[":])[A-Z]?[0-9](?=")', parts[name])]
        start, end = chance.choice(places or [(0, 0)])
        parts[name] = parts[name][:start] + far + parts[name][end:]
    else:
        parts[name] = spoil(chance, parts[name])
    return bool(_traces(exports.zipped(parts)))


def correction(chance, folder):
    content = spoil(chance, chance.choice(CORRECTIONS))
    role = chance.choice(["factor", "loss", "gain", None])
    try:
        if role:
            tables = [read_correction(content, "t.csv", role)]
        else:
            tables = read_probe_calibration(content, "t.csv")
    except InputError as error:
        assert "t.csv" in str(error)
        return False
    for table in tables:
        assert (np.diff(table.frequencies_hz) > 0).all()
        assert np.abs(table.decibels).max() <= 300
        assert np.isfinite(table.at(np.mean(table.frequencies_hz[:2])))
    return True


def limit_table(chance, folder):
    try:
        limit = read_limit_table(spoil(chance, chance.choice(LIMITS)), "t.csv", "", ReadOptions())
    except InputError as error:
        assert "t.csv" in str(error)
        return False
    return check_limit(limit)


def loss_file(chance, folder):
    lab = Lab(folder)
    test = {"procedure": "filter-insertion-loss", "readings": ["readings.csv"]}
    test |= {"requirement": requiring(50, ["1 MHz", "2 MHz"]), "dynamic_range": "100 dB"}
    lab.plan.write_text(to_toml({"eut": {"name": "Filter"}, "tests": [test]}))
    lab.bench.write_text("[instruments]\n")
    (folder / "readings.csv").write_bytes(spoil(chance, chance.choice([HAND, HAND, *TOUCHSTONE])))
    return check_plan(lab.plan, lab.bench)


TARGETS = {
    "trace": trace,
    "damaged row": damaged_row,
    "Touchstone": touchstone,
    "workbook": workbook,
    "correction": correction,
    "limit table": limit_table,
    "loss file": loss_file,
    **({"real export": real_export} if SAMPLES.is_dir() else {}),
}
