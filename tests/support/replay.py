"""Benches and plans for the standards that replay a calibration."""

import math

from .lab import CHAIN, COUPLER, METER, instrument, merged

COUPLED = {"range": ["150 kHz", "80 MHz"], "generator": "gen", "amplifier": "amp", **COUPLER}
LEVEL_METER = {"meter": "pm2", "loss": "20 dB"}
BENCH = {
    "instruments": {"pm2": instrument("keysight-n1914a", 6)},
    "paths": {
        "lpda": {"range": ["80 MHz", "6 GHz"], "site": "anechoic-chamber", **CHAIN, **COUPLER},
        "gtem": {"range": ["80 MHz", "6 GHz"], "site": "tem-waveguide", **CHAIN, **COUPLER},
        "cdn": {**COUPLED, "coupling": {"kind": "cdn", "level_meter": LEVEL_METER}},
        "clamp": {
            **COUPLED,
            "coupling": {
                "kind": "clamp",
                "level_meter": LEVEL_METER,
                "current": {"meter": "pm2", "channel": 2, "factor": "10 dB"},
            },
        },
    },
}
SPAN = {"range": ["200 MHz", "220 MHz"], "polarisations": ["vertical"]}
PLANE = {
    "procedure": "field-uniformity",
    "field": "6 V/m",
    "area": ["0.5 m", "0.5 m"],
    "distances": {"antenna_to_eut": "3 m"},
    **SPAN,
}
SCAN = {
    "procedure": "radiated-immunity",
    "standard": "iec61000-4-3",
    "faces": ["front"],
    "level": 2,
    "monitors": [METER],
    **SPAN,
}
SETTING = {"procedure": "conducted-level-setting", "voltage": "3 V", "range": ["18 MHz", "20 MHz"]}
INJECTION = {
    "procedure": "conducted-immunity",
    "level": 2,
    "range": ["18 MHz", "20 MHz"],
    "ports": {"mains": "cdn"},
    "monitors": [METER],
}


def write(lab, *tests, bench=None, **simulation):
    tests = [merged({}, test) for test in tests]
    return lab.write(bench=merged(BENCH, bench), plan={"tests": tests}, **simulation)


def calibrate(lab, test=PLANE, **keys):
    """Leaves cal.h5 in the folder."""
    outcome = write(lab, test, **keys).run()
    lab.out.rename(lab.folder / "cal.h5")
    return outcome


def true_plane(world, path, frequency_hz, forward_dbm, area_m=0.5):
    """The fields at the points of a square plane, in V/m, for this forward power."""
    generator, steps = world.generators["gen"], round(area_m / 0.5)
    generator.frequency_hz, generator.connector_dbm, generator.on = frequency_hz, -40.0, True
    world.amplifying["amp"] = True
    world.set_up["wiring"] = path
    scale = 10 ** ((forward_dbm - world.truth().forward_dbm) / 20)
    offsets = [0.5 * step - area_m / 2 for step in range(steps + 1)]
    fields = [math.hypot(*world.field_in_plane(path, 0, x, y)) for x in offsets for y in offsets]
    generator.on = world.amplifying["amp"] = False
    return sorted(scale * field for field in fields)


def instrument_seconds(outcome):
    return outcome.result.ending["time_s"] - outcome.result.rows("sittings")[0]["time_s"]


def discredited(test):
    return [clause.subject for clause in test.judge.audit(test) if clause.discredits]
