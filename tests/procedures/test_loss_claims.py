"""Too few frequencies for a room's requirement, and readings that cannot be true."""

import random

import numpy as np
import pytest

from labemc.language import untranslated
from support.links import requiring, spots, write
from support.records import found, judged, said

# One in each range of IEEE 299.
STANDARD = [0.014, 0.15, 15, 50, 200, 450, 800, 1500, 3000, 6000, 12000]
WHOLE = requiring(100, ["14 kHz", "18 GHz"])
TITLES = "Frequency (MHz),reference ({}),floor ({}),door ({})"
SOUND = (120, 0, 10)


def typed(lab, rows, requirement, units=("dBuV",) * 3, head=(), **keys):
    lines = [",".join(map(str, (mhz, *levels))) for mhz, levels in rows.items()]
    (lab.folder / "r.csv").write_text("\n".join([*head, TITLES.format(*units), *lines, ""]))
    test = {"procedure": "shielding-effectiveness", "readings": ["r.csv"]}
    write(lab, test | {"requirement": requirement} | keys).bench.write_text("[instruments]\n")
    lab.out.unlink(missing_ok=True)
    warned = said(lab.job().tests[0].warnings, "The test cannot pass.")
    outcome = lab.run()
    evaluation = outcome.test.evaluation
    assert warned or not outcome.codes & {"too-few", "impossible"}
    assert not warned or outcome.result.verdict != "pass"
    assert not [text for text in [evaluation.scope, *evaluation.reasons] if untranslated(text)]
    return outcome


@pytest.mark.parametrize(
    ("megahertz", "band", "empty"),
    [
        ([100], ["14 kHz", "18 GHz"], "8–18 GHz"),
        ([0.014, 18000], ["14 kHz", "18 GHz"], "20–100 MHz"),
        (range(100, 140), ["14 kHz", "18 GHz"], "14–50 kHz"),
        ([*STANDARD, 18000], ["14 kHz", "40 GHz"], ": 18–40 GHz."),
        (STANDARD[3:], ["10 MHz", "18 GHz"], ": 10–20 MHz."),
        ([1000], ["600 MHz", "2 GHz"], ": 1–2 GHz."),
        (STANDARD, ["14 kHz", "18 GHz"], None),
        ([0.01, 0.2, 10, 30, 100, 400, 1e3, 2e3, 4e3, 8e3, 18e3], ["10 kHz", "18 GHz"], None),
        ([100], ["99 MHz", "101 MHz"], None),
        ([450, 800], ["300 MHz", "1 GHz"], None),
    ],
)
def test_a_requirement_needs_a_frequency_in_each_band(lab, megahertz, band, empty):
    outcome = typed(lab, dict.fromkeys(megahertz, SOUND), requiring(100, band))
    assert outcome.codes == ({"too-few"} if empty else set())
    assert not empty or said(outcome.test.evaluation.reasons, empty)


def test_no_band_can_be_left_out_and_a_shortfall_still_fails(lab):
    for left_out in STANDARD:
        rows = {mhz: SOUND for mhz in STANDARD if mhz != left_out}
        assert typed(lab, rows, WHOLE).codes == {"too-few"}
    assert typed(lab, {100: (120, 0, 40)}, WHOLE).result.verdict == "fail"


def test_a_blank_cell_is_no_reading(lab):
    rows = dict.fromkeys(STANDARD, SOUND) | {500: (120, 0, "")}
    assert typed(lab, dict(sorted(rows.items())), WHOLE).result.verdict == "inconclusive"


def test_a_narrow_claim_is_named(lab):
    outcome = typed(lab, dict.fromkeys(STANDARD, SOUND), requiring(100, ["400 MHz", "500 MHz"]))
    assert not outcome.codes
    assert outcome.test.evaluation.scope.endswith("The requirement covers 400–500 MHz.")


def test_listing_frequencies_does_not_narrow_a_live_claim(lab):
    test = {"procedure": "shielding-effectiveness", "points": ["door"], "frequencies": ["400 MHz"]}
    write(lab, test | {"requirement": requiring(60)})
    assert said(lab.job().tests[0].warnings, "The test cannot pass.")
    stored = lab.run().test
    assert found(stored.evaluation) == "inconclusive too-few"
    # A result from before the rule only lacks readings.
    method = {key: value for key, value in stored.method.items() if key != "bands"}
    old = judged(stored.procedure, method, transfers=stored.rows("transfers"), hunts=[])
    assert (found(old), said(old.notes, "were not measured")) == ("pass", True)


def test_the_default_frequencies_serve_any_requirement(lab):
    chance = random.Random(1)
    for _ in range(25):
        ends = sorted(f"{10 ** chance.uniform(4, 10.25):015.0f} Hz" for _ in range(3))
        requirement = requiring(60, ends[:2]) + requiring(60, ends[1:], only=["door"])
        test = {"procedure": "shielding-effectiveness", "points": ["door", "vent"]}
        assert not write(lab, test | {"requirement": requirement}).job().tests[0].warnings


@pytest.mark.parametrize(
    ("levels", "keys", "words"),
    [
        ((120, 0, -15), {}, "under its own noise floor"),
        ((120, -110, -95), {}, "thermal"),
        ((120, -110, 10), {}, "thermal"),
        ((120, -55, -50), {}, "so far over its floor"),
        ((100, -120, -100), {"units": ("dBm",) * 3}, "so high"),
        ((100, -35, -30), {"head": ["RBW,120 kHz"]}, "thermal"),
        ((60, 0, 120), {}, "Far more comes through"),
        ((120, 0, 10), {"units": ("dBuV", "dBuV", "dBm")}, None),
        ((120, 0, -6), {}, ""),
        ((13, -107, -97), {"units": ("dBm",) * 3}, ""),
        ((120, -107, 10), {"units": ("dBuV", "dBm", "dBuV")}, ""),
        ((0, -160, -150), {"units": ("dBm",) * 3}, ""),
    ],
)
def test_levels_that_cannot_be_true(lab, levels, keys, words):
    evaluation = typed(lab, {100: levels}, spots(100, 100), **keys).test.evaluation
    expected = {"": "pass", None: "fail under-requirement"}.get(words, "inconclusive impossible")
    assert found(evaluation) == expected
    assert not words or said(evaluation.reasons, words)


@pytest.mark.parametrize(("door", "codes"), [(-10, set()), (-50, {"impossible"})])
def test_a_stated_range_may_be_modest_but_not_absurd(lab, door, codes):
    (lab.folder / "s.csv").write_text(f"Frequency (MHz),ref (dBuV),door (dBuV)\n100,120,{door}\n")
    keys = {"readings": ["s.csv"], "dynamic_range": "110 dB"}
    assert typed(lab, {}, spots(100, 100), **keys).codes == codes


@pytest.mark.parametrize(("offset", "codes"), [(0, set()), (-25, {"impossible"})])
def test_a_filters_trace_in_the_noise_has_nulls(lab, offset, codes):
    chance, readings = np.random.default_rng(3), []
    for name, level in (("floor", -110), ("filter", -110 + offset)):
        noise = level + 10 * np.log10(chance.exponential(size=801))
        rows = [f"{1 + n / 800} -1 0 {v:.2f} 0 {v:.2f} 0 -1 0" for n, v in enumerate(noise)]
        (lab.folder / f"{name}.s2p").write_text("\n".join(["# MHz S DB R 50", *rows, ""]))
        readings.append({"file": f"{name}.s2p", "name": name})
    keys = {"procedure": "filter-insertion-loss", "readings": readings}
    assert typed(lab, {}, requiring(50, ["1 MHz", "2 MHz"]), **keys).codes == codes


@pytest.mark.parametrize(
    "test",
    [
        {"procedure": "path-loss", "range": ["10 MHz", "11 MHz"]},
        {"procedure": "filter-insertion-loss", "requirement": spots(30, 10)},
        {"procedure": "site-validation", "method": "site-vswr", "volume": "1 m"}
        | {"frequencies": ["2 GHz"]},
    ],
)
def test_live_readings_in_dbm_do_not_pass(lab, test):
    stored = write(lab, test).run().test
    assert "impossible" not in found(stored.evaluation)
    rows = [
        row | {key: row[key] - 107 for key in ("reading_dbuv", "floor_dbuv")}
        for row in stored.rows("transfers")
    ]
    evaluation = judged(stored.procedure, stored.method, transfers=rows, written=[])
    assert "inconclusive impossible" in found(evaluation)


@pytest.mark.parametrize("seed", range(8))
def test_less_data_never_turns_a_room_into_a_pass(lab, seed):
    chance = random.Random(seed)
    rows = dict.fromkeys(STANDARD, SOUND)
    rows[chance.choice(STANDARD)] = chance.choice([(120, 0, 30), (120, 18, 19), (120, 0, -40)])
    stored = typed(lab, rows, WHOLE).test
    assert stored.verdict != "pass"
    for _ in range(20):
        kept = [row for row in stored.rows("transfers") if chance.random() < 0.95]
        assert found(judged(stored.procedure, stored.method, transfers=kept, hunts=[])) != "pass"
    fewer = {mhz: rows[mhz] for mhz in sorted(chance.sample(STANDARD, chance.randint(1, 10)))}
    assert typed(lab, fewer, WHOLE).result.verdict != "pass"
