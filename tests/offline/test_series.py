"""The 80 %/80 % rule, against GB 4824's Table 7 and sums worked by hand."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from support.emission import CONDUCTED, emission, write
from support.lab import Lab
from support.offline import FIELD, FIELD_HZ, MAINS, labemc, spectrum, write_csv

TABLE_7 = {
    3: 2.04,
    4: 1.69,
    5: 1.52,
    6: 1.42,
    7: 1.35,
    8: 1.3,
    9: 1.27,
    10: 1.24,
    11: 1.21,
    12: 1.2,
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fields(levels, places=None, detector="qp", hertz=FIELD_HZ):
    """Each unit has one emission, at 100 MHz unless given, where the limit is 30 dBµV/m."""
    return [
        write_csv(f"{n}.csv", "dBuV/m", hertz, **{detector: spectrum({mhz: level}, n / 100, hertz)})
        for n, (level, mhz) in enumerate(zip(levels, places or [100] * len(levels), strict=True))
    ]


def mains(levels):
    """At 1.5 MHz, where the quasi-peak limit is 56 dBµV."""
    return [
        write_csv(f"{n}.csv", qp=spectrum({1.5: level}), av=spectrum({1.5: 20 + n / 100}))
        for n, level in enumerate(levels)
    ]


def series(files, *options, limit=FIELD):
    return labemc("series", *files, "--limit", limit, "--json", *options)


def test_the_worked_example():
    done = series(mains([50, 51, 52, 53, 54]), limit=MAINS)
    worst = done.data["worst"]
    assert (done.code, worst["frequency_hz"], worst["limit"]) == (0, 1.5e6, 56)
    assert (worst["level"], worst["margin_db"]) == pytest.approx((54.40, 1.60), abs=0.005)


def test_a_series_can_fail_though_no_unit_is_over():
    done = labemc("series", *fields([26, 27, 28, 29, 30]), "--limit", FIELD)
    assert done.code == 1
    assert "30.40" in done.out


@pytest.mark.parametrize("count", TABLE_7)
def test_k_is_table_7s_and_small_samples_are_flagged(count):
    levels = np.random.default_rng(count).uniform(20, 25, count).round(2)
    data = series(fields(levels)).data
    expected = levels.mean() + TABLE_7[count] * levels.std(ddof=1)
    assert data["worst"]["level"] == pytest.approx(expected, abs=1e-3)
    assert any("exception" in text for text in data["deviations"]) == (count < 5)


@pytest.mark.parametrize("count", [1, 2, 13])
def test_other_sizes_are_refused(count):
    done = series(fields([20] * count))
    assert done.code == 2
    assert "3 to 12" in done.err


@pytest.mark.parametrize(
    ("count", "over", "code"), [(7, 0, 0), (7, 1, 1), (13, 1, 1), (14, 1, 0), (6, 0, 2)]
)
def test_binomial(count, over, code):
    assert series(fields([31] * over + [29] * (count - over)), "--test", "binomial").code == code


@pytest.mark.parametrize(("highest", "code"), [(52.2, 0), (52.3, 1)])
def test_extra_margin(highest, code):
    """Three units need 0.63 × 6 = 3.78 dB."""
    done = series(mains([40, 45, highest]), "--test", "margin", limit=MAINS)
    assert done.code == code
    assert done.data["unconfirmed"]


def test_in_situ_data_is_refused():
    done = series(fields([20] * 5), limit="cispr11-1975/in-situ/30m")
    assert done.code == 2
    assert "7.2.1" in done.err


def test_peaks_within_the_tolerance_are_one_emission():
    done = series(fields([26, 27, 28, 29, 30], [99.6, 100.3, 100, 99.8, 100.1]))
    assert (done.code, done.data["worst"]["level"]) == (1, pytest.approx(30.40, abs=0.005))


@pytest.mark.parametrize(
    ("levels", "places", "with_more_tolerance"),
    [
        # Against the others' noise floors, each of these would pass.
        ([26, 27, 28, 29, 30], [96, 98, 100, 102, 104], 1),
        # The last one's noise floor would fail these.
        ([27, 27, 27, 27, 27], [100, 100, 100, 100, 103], 0),
    ],
)
def test_peaks_that_do_not_line_up_decide_nothing(levels, places, with_more_tolerance):
    files = fields(levels, places)
    done = series(files)
    assert (done.code, done.codes) == (3, {"unaligned"})
    assert series(files, "--tolerance", "10 %").code == with_more_tolerance


def test_units_that_are_all_over_at_their_own_frequencies_do_not_pass():
    hertz = np.arange(40e6, 200e6, 60e3)
    assert series(fields([32] * 5, [45, 65, 90, 130, 190], hertz=hertz)).code == 3


def test_a_peak_reading_can_pass_a_series_but_not_fail_it():
    assert series(fields([20, 21, 22, 23, 24], detector="peak")).code == 0
    assert series(fields([40, 41, 42, 43, 44], detector="peak")).code == 3


def finals(column, places):
    for n, mhz in enumerate(places):
        rows = f"Frequency (MHz),{column} (dBuV)\n{mhz},{40 + n}\n7,30\n20,25\n"
        Path(f"{n}.csv").write_text(rows, encoding="utf-8")
    return [f"{n}.csv" for n in range(len(places))]


def test_tables_of_finals():
    places = [1.5, 1.502, 1.497, 1.5, 1.505]
    done = series(finals("QP", places), limit=MAINS)
    assert (done.code, done.data["worst"]["level"]) == (0, pytest.approx(44.40, abs=0.005))
    assert series(finals("Average", places), limit=MAINS).code == 3
    assert "unmatched" in series(finals("QP", [*places[:4], 3]), limit=MAINS).codes


def test_a_final_taken_while_the_emission_was_away_does_not_pass():
    for n, scan in enumerate(fields([40] * 3, detector="peak")):
        rows = f"Frequency (MHz),Peak (dBuV/m),QP (dBuV/m)\n100,12,{10 + n}\n"
        Path("finals.csv").write_text(rows, encoding="utf-8")
        labemc("evaluate", scan, "finals.csv", "--together", "--limit", FIELD, "--out", f"{n}.h5")
    done = series(["0.h5", "1.h5", "2.h5"])
    assert done.code == 3
    assert "higher in the sweep" in done.data["reasons"][0]


def test_coarse_or_overloaded_sweeps_do_not_pass():
    assert series(fields([20] * 5, hertz=np.linspace(30e6, 1e9, 601))).code == 3
    assert series(fields([20, 20, 20, 20, 9.91e37])).code == 3


def test_a_copy_is_not_another_unit():
    noise = np.random.default_rng(0).normal(10, 1, len(FIELD_HZ))
    files = [*fields([20] * 3), write_csv("unit.csv", "dBuV/m", FIELD_HZ, qp=noise)]
    done = series([*files, shutil.copy("unit.csv", "unit - Copy.csv")])
    assert done.code == 2
    assert "is a copy of unit.csv" in done.err
    assert series([*files, files[0]]).code == 2


def test_our_own_results(tmp_path):
    """44, 45 and 46 dBµV give 45 + 2.04, against the average limit of 46."""
    files = []
    for n, (level, mhz) in enumerate([(44, 1.5), (45, 1.504), (46, 1.497)]):
        (tmp_path / str(n)).mkdir()
        test = CONDUCTED | {"range": ["1 MHz", "2 MHz"], "all_detectors": True}
        lab = write(Lab(tmp_path / str(n)), test, [emission("mains", mhz, level)])
        files.append(lab.run().result.path)
    done = series(files, limit=MAINS)
    assert (done.code, done.data["simulated"]) == (1, True)
    assert done.data["worst"]["level"] == pytest.approx(47.04, abs=0.3)
    assert series([*files, shutil.copy(files[0], "copy.h5")], limit=MAINS).code == 2
    assert series(files, "--lisn", "10 dB", limit=MAINS).code == 2
