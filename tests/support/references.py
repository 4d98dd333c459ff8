"""A lab that keeps its reference checks in a folder."""

from .emission import EMISSION_BENCH, RECEIVERS
from .lab import merged

LISN = {"procedure": "reference-check", "path": "lisn", "comb": "500 kHz", "points": 8}
ANTENNA = LISN | {"path": "bilog", "comb": "10 MHz", "range": ["30 MHz", "1 GHz"]}
# The simulated comb generator's true levels.
KNOWN = LISN | {"level": "70 dBuV"}
KNOWN_FIELD = ANTENNA | {"level": "65 dBuV/m"}
ON_FILE = {"reference_checks": "checks"}
GENERATOR = {"procedure": "reference-check", "path": "lisn", "source_path": "feed", "points": 8}
_FEED = {"paths": {"feed": {"range": ["9 kHz", "6 GHz"], "generator": "gen"}}}


def write(lab, *tests, out="result.h5", bench=None, **simulation):
    whole = merged(EMISSION_BENCH, {"instruments": {"rx": RECEIVERS["time-domain"]}, **_FEED})
    lab.out = lab.folder / out
    lab.out.parent.mkdir(exist_ok=True)
    return lab.write(bench=merged(whole, bench), plan={"tests": list(tests)}, **simulation)


def keep(lab, name, test=KNOWN, **more):
    """Runs a check into the folder."""
    return write(lab, test, out=f"checks/{name}.h5", **more).run()


def left_in(kind, **keys):
    return [{"instrument": "rx", "kind": kind, **keys}]


def deviations(outcome):
    curves = outcome.test.judge.curves(outcome.test)
    return [value for curve in curves if curve.name == "deviation" for value in curve.values]
