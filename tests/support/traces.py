"""Exported scans with one narrow peak, for the page's tests and benchmark."""

import numpy as np

from labemc.limits import find_limit
from labemc.offline.importing import Importer, Request
from labemc.results.store import save_new

LIMIT = "cispr32-2015/mains/b"


def write_scan(path, peak=40.0, points=8000, titles="Frequency (Hz),Peak (dBuV)"):
    """Returns the frequency of the peak, which is one point wide."""
    hertz = np.linspace(150e3, 30e6, points).round()
    levels = np.random.default_rng(0).normal(20, 1.5, points)
    at = points * 2 // 3
    levels[at] = peak
    np.savetxt(path, np.column_stack([hertz, levels]), "%.0f,%.2f", header=titles, comments="")
    return float(hertz[at])


def write_result(path, eut="Pump", exempt_hz=(), **scan):
    source = path.with_suffix(".csv")
    peak_hz = write_scan(source, **scan)
    request = Request(find_limit(LIMIT), eut=eut, exempt_hz=exempt_hz)
    save_new(path, Importer(request).result([[source]], path).record)
    source.unlink()
    return peak_hz
