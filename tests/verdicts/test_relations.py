"""Relations that hold for any exported data, on seeded EUTs with a model of their own.

Carriers and pulse trains pass a Gaussian filter of 9 kHz and add in amplitude. From 1 to 1.3 MHz
the limits are 56 dBµV quasi-peak and 46 dBµV average.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
import pytest

from support.imported import evaluated, trace
from support.records import found

SEEDS = range(40)
# Between the points of a sweep, in bandwidths.
STEPS = (0.25, 0.5, 0.9)
WIDTH_HZ, LOW_HZ, HIGH_HZ = 9e3, 1e6, 1.3e6
LIMITS = {"qp": 56, "av": 46}
NOISE = {"peak": 10, "qp": 5, "av": 0}
# CISPR 16-1-1, band B. By pulse rate: how far quasi-peak and average read under peak.
PULSES = {1000: (2.1, 19.5), 100: (6.6, 39.5), 20: (13.1, 53.5), 10: (16.6, 59.5), 2: (27.1, 73.5)}


@dataclass(frozen=True)
class Source:
    frequency_hz: float
    peak: float
    # Of a pulse train, with the width of its spectrum.
    rate_hz: int = 0
    width_hz: float = 0.0

    def microvolts(self, detector, hertz):
        under = dict(zip(("qp", "av"), PULSES.get(self.rate_hz, (0, 0)), strict=True))
        offsets = 2 * (hertz - self.frequency_hz) / np.hypot(WIDTH_HZ, self.width_hz)
        return 10 ** ((self.peak - under.get(detector, 0)) / 20) * 0.5 ** (offsets**2)


def reads(sources, detector, hertz):
    own = sum(source.microvolts(detector, hertz) for source in sources)
    return 20 * np.log10(own + 10 ** (NOISE[detector] / 20))


def true_excess(sources, hertz):
    fine = np.arange(hertz[0], hertz[-1], 100.0)
    return max(reads(sources, name, fine).max() - limit for name, limit in LIMITS.items())


def a_source(random, others):
    """Within a few dB of its limit, and often right beside another."""
    hertz, over = random.uniform(LOW_HZ + 20e3, HIGH_HZ - 20e3), random.uniform(-9, 2)
    if others and random.random() < 0.6:
        hertz = others[-1].frequency_hz + random.uniform(-2, 2) * WIDTH_HZ
    if random.random() < 0.5:
        return Source(hertz, LIMITS["av"] + over)
    rate = int(random.choice(list(PULSES)))
    width = random.choice([0, 20e3, 100e3, 500e3])
    return Source(hertz, LIMITS["qp"] + over + PULSES[rate][0], rate, width)


@dataclass(frozen=True)
class Scan:
    sources: tuple
    hertz: np.ndarray
    finals_hz: tuple
    sweeps: tuple = ("peak", "av")
    columns: tuple = ("peak", "qp", "av")

    def outcome(self):
        def own(detector, hertz, **keys):
            return trace(
                detector, None, hertz, readings=reads(self.sources, detector, hertz), **keys
            )

        traces = [own(detector, self.hertz) for detector in self.sweeps]
        for detector in self.columns if self.finals_hz else ():
            traces.append(own(detector, np.array(self.finals_hz), is_list=True, file="finals.csv"))
        return found(evaluated(*traces))


@cache
def a_scan(seed, step):
    """With finals at most of its tops, as an operator takes them: some are off tune."""
    random, sources = np.random.default_rng(seed), []
    for _ in range(random.integers(1, 4)):
        sources.append(a_source(random, sources))
    hertz, tops = np.arange(LOW_HZ, HIGH_HZ, step * WIDTH_HZ), set()
    for detector in ("peak", "av"):
        levels = np.pad(reads(sources, detector, hertz), 1)
        is_top = (levels[1:-1] >= np.maximum(levels[:-2], levels[2:])) & (levels[1:-1] > 36)
        tops |= set(hertz[is_top].tolist())
    tuned = [
        top + random.choice([0, 0, 0.6]) * random.uniform(-1, 1) * WIDTH_HZ
        for top in sorted(tops)
        if random.random() < 0.9
    ]
    scan = Scan(tuple(sources), hertz, tuple(sorted(tuned)))
    return scan, scan.outcome()


def less_data(scan, what):
    if what == "a final":
        return [
            replace(scan, finals_hz=tuple(f for f in scan.finals_hz if f != gone))
            for gone in scan.finals_hz
        ]
    detector, kind = what.split()
    return [replace(scan, **{kind: tuple(d for d in getattr(scan, kind) if d != detector)})]


@pytest.mark.parametrize("step", STEPS)
def test_the_seeds_give_every_verdict_and_no_false_fail(step):
    scans = [a_scan(seed, step) for seed in SEEDS]
    assert {outcome.split()[0] for _, outcome in scans} == {"pass", "fail", "inconclusive"}
    assert all(true_excess(s.sources, s.hertz) > 0 for s, outcome in scans if "fail" in outcome)


@pytest.mark.parametrize("step", STEPS)
def test_a_further_source_never_turns_a_fail_into_a_pass(step):
    for seed in SEEDS:
        scan, outcome = a_scan(seed, step)
        if "fail" in outcome:
            further = a_source(np.random.default_rng([seed, 1]), scan.sources)
            assert replace(scan, sources=(*scan.sources, further)).outcome() != "pass", seed


@pytest.mark.parametrize(
    "what",
    [
        "a final",
        "peak sweeps",
        "peak columns",
        "qp columns",
        "av columns",
    ],
)
def test_less_data_never_turns_a_doubt_into_a_pass(what):
    """A fail is left out, since what is taken away may be its very reading.

    So is the average sweep: it is what shows a carrier under pulses.
    """
    for seed, step in product(SEEDS, STEPS):
        scan, outcome = a_scan(seed, step)
        if outcome.startswith("inconclusive"):
            assert all(less.outcome() != "pass" for less in less_data(scan, what)), (seed, step)


@pytest.mark.parametrize(
    ("step", "sweeps"),
    [
        (0.25, ("peak", "av")),
        (0.5, ("peak", "av")),
        (0.9, ("peak", "av")),
        (0.25, ("peak",)),
        (0.5, ("peak",)),
        (0.9, ("peak",)),
    ],
)
def test_no_pass_is_given_half_a_decibel_over_a_limit(step, sweeps):
    for seed in SEEDS:
        scan, _ = a_scan(seed, step)
        if true_excess(scan.sources, scan.hertz) >= 0.5:
            assert replace(scan, sweeps=sweeps).outcome() != "pass", seed


@pytest.mark.parametrize(
    ("sources", "step", "finals_hz", "sweeps"),
    [
        ([Source(1_051_750, 47.4)], 0.5, (), ("peak", "av")),
        ([Source(1_050_625, 48)], 0.5, (1_046_125,), ("peak",)),
        ([Source(1_056_250, 51)], 1.0, (1_050_250,), ("peak",)),
        (
            [Source(1_172_345, 46.1), Source(1_198_074, 54.2, 1000, 100e3)],
            0.25,
            (1_169_030, 1_198_428),
            ("peak",),
        ),
    ],
)
def test_the_smallest_scans_that_have_passed_wrongly(sources, step, finals_hz, sweeps):
    scan = Scan(tuple(sources), np.arange(LOW_HZ, HIGH_HZ, step * WIDTH_HZ), finals_hz, sweeps)
    assert scan.outcome() != "pass" or true_excess(sources, scan.hertz) < 0.5
