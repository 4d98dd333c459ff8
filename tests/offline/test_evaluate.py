"""`labemc evaluate`, against limits and sums worked by hand."""

import json
from pathlib import Path

import numpy as np
import pytest

from labemc.offline.importing import level_traces
from labemc.readers import Trace
from support.offline import (
    FIELD,
    FIELD_HZ,
    MAINS,
    MAINS_HZ,
    evaluate,
    labemc,
    spectrum,
    write_csv,
)

SAMPLES = Path(__file__).resolve().parents[3] / "shared" / "samples"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_finals(path, **columns):
    """A signal list with one row, at 1.5 MHz."""
    titles = {"peak": "Peak", "qp": "QP", "av": "Average"}
    head = ",".join(f"{titles[name]} (dBuV)" for name in columns)
    rows = ",".join(map(str, columns.values()))
    Path(path).write_text(f"Frequency (MHz),{head}\n1.5,{rows}\n", encoding="utf-8")
    return path


def test_dbm_is_converted():
    done = evaluate(write_csv("a.csv", "dBm", peak=spectrum({1.5: -65}, -100)))
    assert (done.code, done.data["verdict"]) == (0, "pass")
    expected = {"frequency_hz": 1.5e6, "level": 41.99, "limit": 46, "margin_db": 4.01}
    assert {key: done.data["worst"][key] for key in expected} == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("levels", "code", "remeasure"),
    [
        ({"peak": 46}, 0, []),
        ({"peak": 46.1}, 3, [1.5e6]),
        ({"peak": 90}, 3, [1.5e6]),
        ({"peak": 55, "av": 45}, 0, []),
        ({"peak": 57, "av": 45}, 3, [1.5e6]),
        ({"peak": 70, "qp": 55, "av": 45}, 0, []),
        ({"peak": 70, "qp": 56.1, "av": 45}, 1, []),
        ({"qp": 50}, 3, [1.5e6]),
        ({"av": 46.1}, 1, []),
        ({"av": 20}, 3, []),
    ],
)
def test_no_detector_is_derived_from_another(levels, code, remeasure):
    done = evaluate(write_csv("a.csv", **{k: spectrum({1.5: v}) for k, v in levels.items()}))
    assert (done.code, done.data["remeasure_hz"]) == (code, remeasure)


def test_the_frequencies_to_remeasure_are_named_once_and_without_the_file():
    (reason,) = evaluate(write_csv("a.csv", peak=spectrum({1.2: 60, 1.8: 70}))).data["tests"][0][
        "findings"
    ]
    assert reason["text"].endswith("quasi-peak and average at 1.8 MHz; 1.2 MHz.")


def test_one_lines_quasi_peak_does_not_settle_another_line():
    low, high = spectrum({1.5: 40}), spectrum({1.5: 70})
    done = evaluate(write_csv("a.csv", peak_L1=low, peak_N=high, qp_L1=low))
    assert (done.code, done.codes) == (3, {"no-final"})


@pytest.mark.parametrize(
    ("finals", "code"),
    [
        ({"peak": 60, "qp": 55, "av": 45}, 0),
        ({"peak": 60, "qp": 57, "av": 45}, 1),
        ({"peak": 60, "qp": 55}, 3),
        # The emission was not there meanwhile.
        ({"peak": 20, "qp": 18, "av": 12}, 3),
    ],
)
def test_finals_settle_a_prescan(finals, code):
    files = write_csv("scan.csv", peak=spectrum({1.5: 60})), write_finals("finals.csv", **finals)
    assert evaluate(*files, "--together").code == code


def test_finals_alone_or_at_another_peak_do_not_pass():
    finals = write_finals("finals.csv", peak=60, qp=55, av=45)
    scan = write_csv("scan.csv", peak=spectrum({1.5: 60, 1.56: 58}))
    assert evaluate(finals).code == 3
    assert evaluate(scan, finals, "--together").data["remeasure_hz"] == [1.56e6]


@pytest.mark.parametrize(
    ("rbw", "level", "code"),
    [("9 kHz", 40, 0), ("10 kHz", 40, 0), ("8 kHz", 40, 3), ("100 kHz", 40, 0), ("100 kHz", 70, 3)],
)
def test_bandwidth(rbw, level, code):
    done = evaluate(write_csv("a.csv", qp=spectrum({1.5: level})), "--rbw", rbw)
    assert done.code == code
    assert ("bandwidth" in done.codes) == bool(code)


# At 9 kHz apart, a carrier between two points reads 6 dB low.
@pytest.mark.parametrize(
    ("step", "level", "code"), [(4.5e3, 45, 0), (9e3, 39, 0), (9e3, 41, 3), (10e3, 10, 3)]
)
def test_spacing(step, level, code):
    hertz = np.arange(1e6, 2e6, step)
    path = write_csv("a.csv", frequencies=hertz, peak=spectrum({1.5: level}, 5, hertz))
    assert evaluate(path).code == code


def test_each_range_of_a_scan_is_judged_by_its_own_bandwidth():
    ranges = ((1e6, 1.5e6, 9e3), (1.5e6, 2e6, 200.0))
    scan = Trace("scan", MAINS_HZ, spectrum({}), "dBuV", bandwidths=ranges)
    pieces = [(t.frequencies_hz[0], t.frequencies_hz[-1], t.rbw_hz) for t in level_traces([scan])]
    assert tuple(pieces) == ranges


@pytest.mark.parametrize("index", [0, 1, 7777, -1])
def test_one_point_of_a_dense_trace_is_not_lost(index):
    hertz = np.linspace(1e6, 2e6, 10_003)
    levels = spectrum({}, 10, hertz)
    levels[index] = 56.01
    assert evaluate(write_csv("a.csv", frequencies=hertz, av=levels)).code == 1
    done = evaluate(write_csv("a.csv", frequencies=hertz, peak=levels))
    assert done.data["remeasure_hz"] == [pytest.approx(hertz[index])]


def test_a_hole_in_a_sweep_does_not_pass():
    hertz = np.delete(MAINS_HZ, slice(100, 120))
    done = evaluate(write_csv("a.csv", frequencies=hertz, peak=spectrum({1.1: 20}, 5, hertz)))
    assert done.code == 3


@pytest.mark.parametrize("value", [np.nan, 9.91e37, -9.9e37])
def test_an_invalid_point_does_not_pass(value):
    assert evaluate(write_csv("a.csv", peak=spectrum({1.2: 20, 1.5: value}))).code == 3


def test_an_excess_at_a_repeated_frequency_is_found():
    hertz = np.insert(MAINS_HZ, 100, MAINS_HZ[100])
    levels = spectrum({}, 10, hertz)
    levels[101] = 70
    assert evaluate(write_csv("a.csv", frequencies=hertz, qp=levels)).code == 1


def test_dbm_called_dbuv_does_not_pass():
    assert evaluate(write_csv("a.csv", peak=spectrum({1.5: -40}, -90))).code == 3


def test_corrections_are_added_by_their_roles():
    Path("af.csv").write_text("Frequency (MHz),AF (dB/m)\n80,10\n130,15\n", encoding="utf-8")
    path = write_csv("a.csv", frequencies=FIELD_HZ, qp=spectrum({100: 37}, 0, FIELD_HZ))
    terms = ["--antenna-factor", "af.csv", "--cable", "1.5 dB", "--preamplifier", "20 dB"]
    done = evaluate(path, *terms, limit=FIELD)
    assert (done.code, done.data["worst"]["level"]) == (1, 37 + 12 + 1.5 - 20)
    assert "--antenna-factor" in evaluate(path, limit=FIELD).err
    Path("af.csv").write_text("Frequency (MHz),AF (dB/m)\n80,10\n120,15\n", encoding="utf-8")
    assert "never extrapolated" in evaluate(path, *terms, limit=FIELD).err


def test_a_field_strength_is_not_corrected_again():
    path = write_csv("a.csv", "dBuV/m", FIELD_HZ, qp=spectrum({100: 29}, 0, FIELD_HZ))
    assert evaluate(path, limit=FIELD).data["worst"]["margin_db"] == 1
    done = evaluate(path, "--antenna-factor", "12 dB/m", limit=FIELD)
    assert done.code == 2
    assert "twice" in done.err


def test_distance_moves_a_limit_that_allows_it():
    """15 µV/m at 30 m is 150 µV/m, or 43.52 dBµV/m, at 3 m."""
    path = write_csv("a.csv", "dBuV/m", FIELD_HZ, peak=spectrum({100: 35}, 0, FIELD_HZ))
    done = evaluate(path, "--distance", "3 m", limit="fcc18/radiated/lighting-consumer-30m")
    assert (done.code, done.data["worst"]["limit"]) == (0, pytest.approx(43.52, abs=0.05))
    assert evaluate(path, "--distance", "30 m", limit=FIELD).code == 2


@pytest.mark.parametrize(
    ("level", "ambient", "code"), [(57, 20, 1), (57, 55, 3), (75, 55, 1), (45, 44, 0)]
)
def test_ambient(level, ambient, code):
    off = write_csv("off.csv", qp=spectrum({1.5: ambient}, 9))
    done = evaluate(write_csv("a.csv", qp=spectrum({1.5: level})), "--ambient", off)
    assert done.code == code
    deviations = " ".join(done.data["tests"][0]["deviations"])
    assert ("asks for 6 dB" in deviations) == (ambient > 40)


def test_a_scan_is_not_its_own_ambient():
    path = write_csv("a.csv", qp=spectrum({1.5: 70}))
    assert evaluate(path, "--ambient", path).code == 2


def test_the_verdict_says_what_it_covers():
    test = evaluate(write_csv("a.csv", peak=spectrum({1.5: 20}))).data["tests"][0]
    assert test["scope"].endswith("1–2 MHz.")
    assert test["figures"]["not_measured_hz"] == [[150e3, 1e6], [2e6, 30e6]]
    beyond = write_csv("b.csv", frequencies=FIELD_HZ, peak=spectrum({100: 20}, 0, FIELD_HZ))
    assert evaluate(beyond).code == 3


def test_a_folder_goes_on_past_a_bad_file():
    Path("a.csv").write_bytes(b"\x00\x01 not a trace")
    write_csv("b.csv", peak=spectrum({1.5: 40}))
    done = evaluate(".")
    assert done.code == 3
    assert [entry["verdict"] for entry in done.data["files"]] == ["error", "pass"]
    write_csv("c.csv", qp=spectrum({1.5: 58}))
    assert evaluate(".").data["worst"]["margin_db"] == -2
    table = labemc("evaluate", ".", "--limit", MAINS)
    assert table.code == 1
    assert all(name in table.out for name in ("a.csv", "b.csv", "c.csv"))


def test_a_result_and_a_report_are_written_and_text_stays_text():
    path = write_csv("a.csv", qp=spectrum({1.5: 58}))
    done = evaluate(path, "--eut", "<script>炉", "--out", "a.h5", "--report", "a.html")
    assert labemc("show", "a.h5", "--json").data["tests"] == done.data["tests"]
    page = Path("a.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;炉" in page
    assert "<script>" not in page


@pytest.mark.parametrize(
    "outputs",
    [("--out", "a.html"), ("--report", "a.html"), ("--out", "new.h5", "--report", "new.csv")],
)
def test_a_bad_name_for_an_output_writes_nothing(outputs):
    before = write_csv("a.html", qp=spectrum({1.5: 58})).read_bytes()
    assert evaluate("a.html", *outputs).code == 2
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


@pytest.mark.parametrize("seed", range(12))
def test_a_verdict_agrees_with_the_table_and_never_improves_as_levels_rise(seed):
    random = np.random.default_rng(seed)
    average = random.uniform(10, random.uniform(35, 49), len(MAINS_HZ))
    quasi_peak = average + random.uniform(0, random.uniform(1, 14), len(MAINS_HZ))
    truth = {"av": average, "qp": quasi_peak, "peak": quasi_peak + random.uniform(0, 6)}
    given = random.permutation(list(truth))[: random.integers(1, 4)]
    ranks = []
    for gain in (-6, 0, 6):
        code = evaluate(write_csv("a.csv", **{name: truth[name] + gain for name in given})).code
        complies = average.max() + gain <= 46 and quasi_peak.max() + gain <= 56
        assert code in (3, 0 if complies else 1)
        ranks.append([0, 3, 1].index(code))
    assert ranks == sorted(ranks)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="there is no shared/samples beside the repository")
def test_real_exports():
    verdicts = {Path(e["file"]).name: e["verdict"] for e in evaluate(SAMPLES).data["files"]}
    # 631 points over 30 MHz, at 10 kHz.
    assert verdicts["rs_fsh8_150k-30M.csv"] == "inconclusive"
    assert verdicts["preamp_gain.csv"] == "error"
    name = "tek_emcvu_1M-11M.csv"
    manifest = json.loads((SAMPLES / "manifest.json").read_bytes())
    (trace,) = next(entry["traces"] for entry in manifest if entry["file"] == name)
    done = evaluate(SAMPLES / name)
    assert done.data["worst"]["margin_db"] == pytest.approx(46 - trace["max_value"], abs=1e-3)
    assert pytest.approx(trace["max_at_hz"]) in done.data["remeasure_hz"]


@pytest.mark.parametrize(("limit", "code"), [("gb4824-1996/mains/group2-b", 0), (MAINS, 2)])
def test_only_an_ism_standard_exempts_a_declared_band(limit, code):
    hertz = np.arange(26e6, 28e6, 4e3)
    file = write_csv("a.csv", frequencies=hertz, peak=spectrum({27.12: 90}, 10, hertz))
    assert evaluate(file, "--ism-band", "27.12 MHz", limit=limit).code == code


def test_an_ambiguous_table_is_not_sent_to_the_traces_options():
    table = write_csv("cable.csv", "dB", peak=spectrum({}, 1), qp=spectrum({}, 2))
    error = evaluate(write_csv("a.csv", peak=spectrum({})), "--cable", table).data["error"]
    assert 'as in "cable.csv#2"' in error
    assert "--column" not in error
