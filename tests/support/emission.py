"""Benches, plans and the simulator's truth for emission tests."""

import math

import numpy as np

from labemc.simulators.physics.emissions import Look

from .lab import instrument, merged

RECEIVERS = {
    "time-domain": {"driver": "rs-esr", "scan": "time-domain"},
    "stepped": {"driver": "rs-esr"},
    "x-series": {"driver": "keysight-x-series"},
    "rigol": {"driver": "rigol-dsa800"},
}
ANTENNA = {
    "transducer": "antenna",
    "receiver": "rx",
    "factor": "15 dB",
    "gains": {"preamplifier": "35 dB"},
    "turntable": "motors",
}
EMISSION_BENCH = {
    "instruments": {
        "rx": instrument("rs-esr", 11, frequency_accuracy="1 ppm"),
        "motors": instrument(
            "innco-co3000", 12, angle_limits=["-20°", "380°"], height_limits=["1 m", "4 m"]
        ),
    },
    "paths": {
        "lisn": {
            "transducer": "lisn",
            "range": ["9 kHz", "30 MHz"],
            "receiver": "rx",
            "factor": "10 dB",
            "losses": {"cable": "0.5 dB"},
        },
        "bilog": {**ANTENNA, "range": ["30 MHz", "6 GHz"], "mast": "motors"},
    },
}
CONDUCTED = {"procedure": "conducted-emission", "limit": "cispr32-2015/mains/b"}
RADIATED = {"procedure": "radiated-emission", "limit": "cispr32-2015/radiated/b-10m"}
MICROWAVE = {
    "procedure": "microwave-emission",
    "limit": "gb4824-1996/microwave/all",
    "range": ["12 GHz", "12.02 GHz"],
}
HORN = {
    "instruments": {"gen": instrument("rs-smb100a", 1, max_level="-20 dBm")},
    "paths": {
        "horn": {k: v for k, v in ANTENNA.items() if k != "factor"}
        | {"range": ["6 GHz", "18 GHz"], "aperture": "15 cm"},
        "dipole": {
            "range": ["1 GHz", "18 GHz"],
            "generator": "gen",
            "substitute": {"loss": "4 dB"},
        },
    },
}


def emission(port, mhz, level, **keys):
    unit = {"mains": "dBuV", "field": "dBuV/m", "erp": "dBpW"}[port]
    return {"port": port, "frequency": f"{mhz} MHz", "level": f"{level:.3f} {unit}", **keys}


def write(lab, test, emissions=(), receiver="time-domain", bench=None, eut=None, **simulation):
    whole = merged(merged(EMISSION_BENCH, {"instruments": {"rx": RECEIVERS[receiver]}}), bench)
    plan = {"tests": [test], "eut": eut or {}}
    return lab.write(bench=whole, plan=plan, emissions=list(emissions), **simulation)


def class_b_mains(detector, hertz):
    """Table 2B of GB 4824-1996, written out."""
    if hertz <= 500e3:
        quasi_peak = 66 - 10 * math.log10(hertz / 150e3) / math.log10(500 / 150)
    else:
        quasi_peak = 56 if hertz <= 5e6 else 60
    return quasi_peak - (10 if detector == "av" else 0)


def true_mains_excess(world):
    """The EUT's highest level over the class B limits, without noise, on either line."""
    reception, excesses = world.reception, [-99.0]
    own = reception.sources = [source for source in reception.sources if not source.ambient]
    world.arrange({"eut": "on"})
    spots = {float(source.frequency_at(np.array([5.0]), "")[0]) for source in own}
    spots |= set(np.geomspace(150e3, 30e6, 2000)) | {500e3, 5e6}
    frequencies = np.array(sorted(f for f in spots if 150e3 <= f <= 30e6))
    look = Look(frequencies, np.zeros(len(frequencies)), 10.0, 9e3, 10.0)
    for line in ("L1", "N"):
        world.arrange({"line": line})
        for detector, simulated in (("qp", "qp"), ("av", "cav")):
            levels = 20 * np.log10(reception.at_input("rx", simulated, look)[0] + 1e-9) + 10.5
            excesses.append(max(levels - [class_b_mains(detector, f) for f in frequencies]))
    return float(max(excesses))


def instrument_seconds(result):
    return result.ending["time_s"] - result.rows("sittings")[0]["time_s"]
