"""One device, written down in many ways, gives one level through `evaluate` and through a bench.

The expected level is worked out here from the device itself. A simulated bench takes its hardware
from the bench's tables, so a misread table would cancel there: the run below uses other hardware.
"""

import math
import random
from pathlib import Path

import numpy as np
import pytest

from labemc import InputError, write_report
from labemc.config.bench import Bench
from labemc.procedures.emission.layout import correction_terms
from support import emission
from support.lab import instrument, to_toml
from support.offline import FIELD, MAINS, evaluate, labemc, write_budget, write_csv

CURRENT, MAGNETIC = "cispr32-2015/network/b-current", "cispr11/magnetic/group2-b-3m"
BELOW_30_MHZ = "gb4824-1996/radiated/group2-a"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def same(value, mhz):
    return value


def turned(value, mhz):
    return -value


def linear(sign):
    return lambda value, mhz: 10 ** (sign * value / 20)


def plus(decibels):
    return lambda value, mhz: value + decibels


def gain_dbi(factor, mhz):
    return 20 * math.log10(9.73 * mhz / 299.79) - factor


LOSSES = {
    "Insertion loss (dB)": same,
    "Insertion Loss [dB]": turned,
    "插入损耗(dB)": turned,
    "S21 (dB)": turned,
    "S21 (linear)": linear(-1),
    "Gain (dB)": turned,
    "Attenuation (linear)": linear(1),
    "dB": turned,
}
PROBES = {
    "Factor (dBS)": same,
    "Correction factor (dB)": same,
    "Transfer impedance (dB)": turned,
    "Zt (dBΩ)": turned,
    "转移阻抗 (Ω)": linear(-1),
    "ZT (V/A)": linear(-1),
}
ANTENNAS = {"AF (dB/m)": same, "天线系数 (dB)": same, "AF (1/m)": linear(1), "G (dBi)": gain_dbi}
LOOPS = {"AF (dB/m)": same, "AF (dBS/m)": plus(-51.5), "Magnetic antenna factor (dB)": plus(-51.5)}
GAINS = {"Gain (dB)": same, "S21 (dB)": same, "增益 (dB)": same, "S21 (linear)": linear(1)}
# Forms that cannot be told from another device's.
DOUBTFUL = {
    "--lisn": {"Impedance (Ohm)": lambda value, mhz: 50},
    "--cable": {"Return loss (dB)": plus(20)},
    "--preamplifier": {"Gain (dB)": turned, "Loss (dB)": turned},
    "--current-probe": {"S21 (dB)": lambda value, mhz: -value - 34},
    "--antenna-factor": {"Gain (dB)": gain_dbi, "Factor (dB)": plus(-51.5)},
}
LISN_PATH = {"transducer": "lisn"}
# Option, forms, the range in dB, limit, its unit, MHz, path, and dB from the forms to that unit.
DEVICES = [
    ("--lisn", LOSSES, (1, 20), MAINS, "dBuV", 1, LISN_PATH, 0),
    ("--cable", LOSSES, (1, 20), MAINS, "dBuV", 1, LISN_PATH, 0),
    ("--preamplifier", GAINS, (10, 30), MAINS, "dBuV", 1, LISN_PATH, 0),
    ("--current-probe", PROBES, (-20, 20), CURRENT, "dBuA", 1, LISN_PATH | {"measures": "dBuA"}, 0),
    ("--antenna-factor", ANTENNAS, (6, 18), FIELD, "dBuV/m", 100, {"transducer": "antenna"}, 0),
    *(
        ("--antenna-factor", LOOPS, (5, 20), limit, unit, 1, path, offset)
        for limit, unit, offset in ((BELOW_30_MHZ, "dBuV/m", 0), (MAGNETIC, "dBuA/m", -51.5))
        for path in ({"transducer": "loop", "measures": m} for m in ("dBuV/m", "dBuA/m"))
    ),
]


def write_table(chance, title, form, decibels, mhz):
    unit, scale = chance.choice([("Hz", 1e6), ("kHz", 1e3), ("MHz", 1), ("GHz", 1e-3)])
    spots = [mhz / 2, mhz, mhz * 2]
    columns = [
        [f"Frequency ({unit})", *(f"{spot * scale:.10g}" for spot in spots)],
        [title, *(f"{form(decibels, spot):.7g}" for spot in spots)],
    ]
    others = [["VSWR", "1.2", "1.3", "1.1"], ["S11 (dB)", "-20", "-25", "-22"]]
    columns += chance.sample(others, chance.randrange(3))
    chance.shuffle(columns)
    rows = map(chance.choice(",;\t").join, zip(*columns, strict=True))
    Path("t.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")


def write_scan(mhz, level, name="scan.csv"):
    hertz = mhz * 1e6 + np.arange(-3, 4) * 2e3
    return write_csv(name, frequencies=hertz, qp=np.where(hertz == mhz * 1e6, level, level - 10))


def added_by_a_bench(option, path, unit, mhz, source="t.csv"):
    keys = {"--cable": {"losses": {"a": source}}, "--preamplifier": {"gains": {"a": source}}}
    path = path | {"receiver": "rx", "range": [f"{mhz / 2} MHz", f"{mhz * 2} MHz"]}
    bench = {
        "instruments": {"rx": instrument("rs-esr", 11)},
        "paths": {"p": path | keys.get(option, {"factor": source})},
    }
    Path("bench.toml").write_text(to_toml(bench), encoding="utf-8")
    terms = correction_terms(Bench(Path("bench.toml")), "p", unit)
    return round(sum(term.at(mhz * 1e6) for term in terms), 6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("device", DEVICES, ids=lambda device: device[0][2:])
def test_every_form_of_a_table_gives_the_devices_level_and_one_verdict(device, seed):
    option, forms, span, limit, unit, mhz, path, offset = device
    chance = random.Random(f"{seed} {device[3:]} {option}")
    decibels, reading = chance.uniform(*span), chance.uniform(15, 70)
    added = (-decibels if option == "--preamplifier" else decibels) + offset
    scan, codes = write_scan(mhz, reading), set()
    for title, form in forms.items():
        write_table(chance, title, form, decibels, mhz)
        done = evaluate(scan, option, "t.csv", limit=limit)
        assert done.data["worst"]["level"] == pytest.approx(reading + added, abs=0.03), title
        assert added_by_a_bench(option, path, unit, mhz) == pytest.approx(added, abs=0.03), title
        codes.add(done.code)
    assert len(codes) == 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("device", DEVICES[:6], ids=lambda device: device[0][2:])
def test_a_form_that_cannot_be_converted_is_refused_on_both_ways(device, seed):
    option, _, span, limit, unit, mhz, path, _ = device
    chance = random.Random(seed)
    for title, form in DOUBTFUL[option].items():
        write_table(chance, title, form, chance.uniform(*span), mhz)
        assert evaluate(write_scan(mhz, 30), option, "t.csv", limit=limit).code == 2, title
        with pytest.raises(InputError, match=r"bench\.toml.*t\.csv"):
            added_by_a_bench(option, path, unit, mhz)


def test_a_column_is_picked_after_the_files_name():
    Path("LISN #2.csv").write_text("MHz,L1 (dB),N #1 (dB)\n0.1,10,12\n30,10,12\n")
    scan = write_scan(1, 30)
    error = evaluate(scan, "--lisn", "LISN #2.csv").data["error"]
    assert "2 'L1', 3 'N #1'" in error
    assert 'as in "LISN #2.csv#2"' in error
    for column, level in (("2", 40), ("l1", 40), ("N #1", 42)):
        assert evaluate(scan, "--lisn", f"LISN #2.csv#{column}").data["worst"]["level"] == level
        source = {"file": "LISN #2.csv", "column": column}
        assert added_by_a_bench("--lisn", LISN_PATH, "dBuV", 1, source) == level - 30
    error = evaluate(scan, "--lisn", "LISN #2.csv#L3").data["error"]
    assert "2 'L1', 3 'N #1'" in error
    assert "--column" not in error


def test_a_constant_is_judged_where_the_trace_uses_it():
    # An active rod has this factor, and no antenna at 100 MHz.
    options = ["--antenna-factor", "-10 dB/m"]
    assert evaluate(write_scan(1, 50), *options, limit=BELOW_30_MHZ).data["worst"]["level"] == 40
    assert "no passive" in evaluate(write_scan(100, 50), *options, limit=BELOW_30_MHZ).data["error"]


def test_a_series_reads_its_tables_in_the_same_way():
    Path("t.csv").write_text("MHz,Insertion loss (dB)\n0.1,-10\n30,-10\n")
    files = [write_scan(1, 50 + n / 10, f"{n}.csv") for n in range(5)]
    done = labemc("series", *files, "--limit", MAINS, "--lisn", "t.csv", "--json")
    assert done.code == 1
    assert "sign is turned" in " ".join(done.data["notes"])


def test_a_folders_summary_names_a_conversion():
    Path("scans").mkdir()
    write_scan(1, 0, "scans/a.csv")
    done = labemc("evaluate", "scans", "--limit", CURRENT, "--current-probe", "-14 dB")
    assert "If it is a transfer impedance" in " ".join(done.out.split())


def test_a_conversion_reaches_the_report():
    done = evaluate(
        write_scan(1, 0), "--current-probe", "14 dBOhm", "--report", "r.html", limit=CURRENT
    )
    assert done.data["worst"]["level"] == -14
    assert "transfer impedance, so its sign is turned" in Path("r.html").read_text("utf-8")


def test_one_constant_on_two_paths_keeps_each_paths_kind():
    loop = {"transducer": "loop", "receiver": "rx", "range": ["1 MHz", "2 MHz"]}
    paths = {unit: loop | {"measures": unit, "factor": "20 dB/m"} for unit in ("dBuV/m", "dBuA/m")}
    data = {"instruments": {"rx": instrument("rs-esr", 11)}, "paths": paths}
    Path("bench.toml").write_text(to_toml(data), encoding="utf-8")
    bench = Bench(Path("bench.toml"))
    assert [bench.table(p.factor).decibels[0] for p in bench.receive_paths.values()] == [20, -31.5]


def test_a_run_with_a_negative_lisn_table_fails_on_hardware_that_loses_10_db(lab):
    (lab.folder / "t.csv").write_text("MHz,Insertion loss (dB)\n0.009,-10\n30,-10\n")
    test = emission.CONDUCTED | {"range": ["1 MHz", "2 MHz"]}
    source = emission.emission("mains", 1.5, 50)
    emission.write(lab, test, [source], bench={"paths": {"lisn": {"factor": "t.csv"}}})

    def fit_the_real_lisn(simulated):
        simulated.world.reception.paths["lisn"]["tables"]["factor",]["decibels"] = (10, 10)

    outcome = lab.run(prepare=fit_the_real_lisn)
    assert outcome.result.verdict == "fail"
    assert outcome.test.evaluation.figures["worst"]["level"] == pytest.approx(50, abs=0.5)
    report = write_report(outcome.result, lab.folder / "r.html").read_text("utf-8")
    assert "t.csv: The table is negative throughout" in report


@pytest.mark.parametrize(
    ("keys", "text", "message"),
    [
        ({"forward": {"loss": "t.csv"}}, "Directivity (dB)", "Give the coupling"),
        ({"forward": {"loss": "-40 dB"}}, "dB", "is positive"),
        ({"forward": {"loss": "40 dB/m"}}, "dB", "antenna factor"),
        ({"harmonics": {"receiver": "rx", "loss": "t.csv"}}, "Gain (dB)", "is a gain"),
    ],
)
def test_a_transmit_path_refuses_the_wrong_kind(lab, keys, text, message):
    (lab.folder / "t.csv").write_text(f"MHz,{text}\n1,25\n1000,25\n")
    bench = {"instruments": {"rx": instrument("rs-esr", 11)}, "paths": {"bicon": keys}}
    with pytest.raises(InputError, match=message):
        Bench(lab.write(bench=bench).bench)


def test_a_clamps_current_probe_may_be_given_by_its_transfer_impedance(lab):
    (lab.folder / "t.csv").write_text("MHz,Transfer impedance (dB)\n0.1,14\n230,14\n")
    coupling = {"kind": "clamp", "current": {"meter": "pm", "factor": "t.csv"}}
    path = {"range": ["1 MHz", "80 MHz"], "generator": "gen", "coupling": coupling}
    bench = Bench(lab.write(bench={"paths": {"clamp": path}}).bench)
    assert bench.loss(bench.paths["clamp"].coupling.current).at(1e7) == -14


def test_a_budget_for_another_measurement_is_refused():
    budget = write_budget("b.toml", 5)
    budget.write_text(budget.read_text().replace('u_cispr = "3.4 dB"', 'measurement = "{}"'))
    text, scan = budget.read_text(), write_scan(1, 30)
    budget.write_text(text.replace("{}", "lisn-150k-30M"))
    assert evaluate(scan, "--uncertainty", budget).data["worst"]["level"] == pytest.approx(31.6)
    done = evaluate(scan, "--uncertainty", budget, "--current-probe", "0 dB", limit=CURRENT)
    assert "is not for a limit in dBµA" in done.data["error"]
