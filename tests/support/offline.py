"""Other tools' files, and the command line within the test's own process."""

import contextlib
import io
import json
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np

from labemc.cli import main

# Quasi-peak 56 and average 46 dBµV from 0.5 to 5 MHz; 60 and 50 above. Bandwidth 9 kHz.
MAINS = "cispr32-2015/mains/b"
# Quasi-peak 30 dBµV/m up to 230 MHz, and 37 above. Bandwidth 120 kHz.
FIELD = "cispr32-2015/radiated/b-10m"
MAINS_HZ = np.arange(1e6, 2e6 + 1, 4e3)
FIELD_HZ = np.arange(90e6, 130e6 + 1, 50e3)
TITLES = {"peak": "Peak", "qp": "Quasi-peak", "av": "Average"}


@dataclass
class Done:
    code: int
    out: str
    err: str

    @property
    def data(self):
        return json.loads(self.out)

    @property
    def codes(self):
        tests = self.data.get("tests", [self.data])
        return {finding["code"] for test in tests for finding in test["findings"]}


def labemc(*arguments):
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["labemc", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as leaving:
            code = int(leaving.code or 0)
    assert "unexpected" not in err.getvalue()
    return Done(code, out.getvalue(), err.getvalue())


def spectrum(carriers, floor=10.0, frequencies=MAINS_HZ):
    """`carriers` gives the level at the point nearest to each frequency in MHz."""
    levels = np.full(len(frequencies), floor, float)
    for mhz, level in carriers.items():
        levels[np.argmin(np.abs(frequencies - mhz * 1e6))] = level
    return levels


def write_csv(path, unit="dBuV", frequencies=MAINS_HZ, **columns):
    """A column is named by its detector, and then by its line if there are several: qp_L1."""
    names = [name.partition("_") for name in columns]
    titles = [f"{line} {TITLES[detector]} ({unit})".strip() for detector, _, line in names]
    rows = zip(frequencies, *columns.values(), strict=True)
    lines = [
        ",".join(["Frequency (Hz)", *titles]),
        *(",".join(f"{v:.10g}" for v in r) for r in rows),
    ]
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return Path(path)


def evaluate(*arguments, limit=MAINS):
    return labemc("evaluate", *arguments, "--limit", limit, "--json")


def write_budget(path, expanded_db):
    """U_lab is as given, and U_cispr 3.4 dB."""
    Path(path).write_text(
        'title = "Our LISN"\nrange = ["9 kHz", "30 MHz"]\nedition = "2011"\nu_cispr = "3.4 dB"\n'
        f'[[inputs]]\nname = "All"\nbound = "{expanded_db} dB"\ndistribution = "normal"\nk = 2\n',
        encoding="utf-8",
    )
    return Path(path)
