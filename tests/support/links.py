"""Benches and plans for tests over a link."""

from .emission import RECEIVERS
from .lab import COUPLER, instrument, merged

WHOLE = ["9 kHz", "18 GHz"]
LINK_BENCH = {
    "instruments": {
        "rx": instrument("rs-esr", 11),
        "mast": instrument("innco-co3000", 12, height_limits=["1 m", "4 m"]),
    },
    "paths": {
        "loops": {
            "range": ["9 kHz", "20 MHz"],
            "generator": "gen",
            "link": {"receiver": "rx", "kind": "loops"},
        },
        "pair": {
            "range": ["20 MHz", "18 GHz"],
            "generator": "gen",
            "link": {
                "receiver": "rx",
                "kind": "antennas",
                "transmit_factor": "12 dB",
                "receive_factor": "15 dB",
                "mast": "mast",
            },
        },
        "cables": {"range": WHOLE, "generator": "gen", "link": {"receiver": "rx", "kind": "cable"}},
    },
}
AMPLIFIED = {"paths": {"pair": {"amplifier": "amp", "link": {"pad": "70 dB"}, **COUPLER}}}
ROOM = {"name": "Room", "size": ["6 m", "4 m", "3 m"]}


def requiring(decibels, band=WHOLE, **keys):
    return [{"range": band, "level": f"{decibels} dB", **keys}]


def weakness(at, decibels, band=WHOLE):
    return {"at": at, "range": band, "loss": f"{decibels} dB"}


def write(lab, test, bench=None, receiver="stepped", **simulation):
    whole = merged(merged(LINK_BENCH, {"instruments": {"rx": RECEIVERS[receiver]}}), bench)
    return lab.write(bench=whole, plan={"tests": [test], "eut": ROOM}, **simulation)


def worst(outcome):
    return outcome.test.evaluation.figures["worst"]


def spots(decibels, *megahertz):
    """A requirement at these frequencies only."""
    return [
        stretch
        for mhz in megahertz
        for stretch in requiring(decibels, [f"{mhz * 0.99:g} MHz", f"{mhz * 1.01:g} MHz"])
    ]
