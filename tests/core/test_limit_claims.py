"""What a limit or a budget may be used for. Values are from the standards' tables."""

import json
from dataclasses import replace

import pytest

from labemc.engine.unchanged import _extends
from labemc.errors import InputError
from labemc.evaluation.uncertainty import load_uncertainty, require_suited
from labemc.language import untranslated
from labemc.limits import Limit, all_limits, find_limit
from labemc.limits.ism import exempt_band, reservations
from support.offline import labemc

MAINS, NETWORK = "cispr32-2015/mains/b", "cispr32-2015/network/b"
FIELD, GROUP_2 = "cispr32-2015/radiated/b-3m", "cispr11/radiated/group2-b-3m"
FCC = "fcc18/radiated/misc-ism-300m"


def suit(folder, kind, limit, low_mhz, high_mhz, more=""):
    path = folder / "u.toml"
    path.write_text(
        f'title = "Ours"\nrange = ["{low_mhz} MHz", "{high_mhz} MHz"]\nedition = 2011\n{more}\n'
        + f'measurement = "{kind}"\n' * bool(kind)
        + 'inputs = [{ name = "All", bound = "6 dB", distribution = "normal", k = 2 }]\n',
        encoding="utf-8",
    )
    require_suited(load_uncertainty(str(path)), find_limit(limit), low_mhz * 1e6, high_mhz * 1e6)


@pytest.mark.parametrize(
    ("kind", "limit", "low", "high", "words"),
    [
        ("site-30M-1G", MAINS, 0.15, 30, "limit in dBµV"),
        ("power-30M-300M", FIELD, 30, 300, "limit in dBµV/m"),
        ("lisn-150k-30M", f"{NETWORK}-current", 0.15, 30, "limit in dBµA"),
        ("telecom-network", f"{NETWORK}-current", 0.15, 30, "limit in dBµA"),
        ("telecom-network", MAINS, 0.15, 30, "port"),
        ("lisn-150k-30M", NETWORK, 0.15, 30, "port"),
        ("large-loop", f"{NETWORK}-current", 0.15, 30, "port"),
        ("lisn-9k-150k", MAINS, 0.15, 30, "all of"),
        ("lisn-9k-150k", "cispr15/mains/all", 0.009, 30, "all of"),
        ("lisn-150k-30M", "cispr15/mains/all", 0.009, 0.15, "all of"),
        ("lisn-150k-30M", "cispr25/voltage/class5", 0.15, 108, "all of"),
        ("site-30M-1G", FIELD, 30, 6000, "all of"),
        ("site-30M-1G", "gb4824-1996/radiated/group2-a", 0.15, 1000, "all of"),
        ("free-space-6G-18G", FIELD, 1000, 6000, "all of"),
        ("site-30M-1G", "mil461g/re102/ground-army", 30, 1000, "distance of 1 m"),
        ("site-30M-1G", "gb4824-1996/in-situ/group1-a", 30, 1000, "place of use"),
    ],
)
@pytest.mark.parametrize("more", ["", 'u_cispr = "6.3 dB"'])
def test_a_budget_of_another_kind_is_refused(tmp_path, kind, limit, low, high, words, more):
    with pytest.raises(InputError, match=f"'{kind}'.*{words}") as caught:
        suit(tmp_path, kind, limit, low, high, more)
    assert not untranslated(str(caught.value))


@pytest.mark.parametrize(
    ("kind", "limit", "low", "high", "more"),
    [
        ("lisn-150k-30M", MAINS, 0.15, 30.004, ""),
        ("voltage-probe", "cispr11/mains/group2-a", 0.15, 30, ""),
        ("telecom-network", NETWORK, 0.15, 30, ""),
        ("telecom-current-probe", f"{NETWORK}-current", 0.15, 30, ""),
        ("site-30M-1G", FIELD, 30, 1000, ""),
        # The U_cispr of the band beside it is larger, so this one is the stricter there.
        ("lisn-150k-30M", "cispr15/mains/all", 0.009, 30, ""),
        ("free-space-1G-6G", FIELD, 30, 6000, ""),
        ("", "cispr25/voltage/class5", 0.15, 108, 'u_cispr = "3.4 dB"'),
        ("our own rig", FIELD, 30, 6000, 'u_cispr = "5.2 dB"'),
    ],
)
def test_a_budget_that_suits_holds_in_its_range(tmp_path, kind, limit, low, high, more):
    suit(tmp_path, kind, limit, low, high, more)
    with pytest.raises(InputError, match="the budget is for"):
        require_suited(load_uncertainty(str(tmp_path / "u.toml")), find_limit(limit), 1e3, 1e6)


# MHz, peak, quasi-peak, average, and the step to the next class.
CISPR_25 = [
    (0.15, 0.3, 70, 57, 50, 10),
    (0.53, 1.8, 54, 41, 34, 8),
    (5.9, 6.2, 53, 40, 33, 6),
    (26, 28, 44, 31, 24, 6),
    (30, 54, 44, 31, 24, 6),
    (41, 88, 34, None, 24, 6),
    (68, 87, 38, 25, 18, 6),
    (76, 108, 38, 25, 18, 6),
]


@pytest.mark.parametrize("number", range(1, 6))
@pytest.mark.parametrize("variant", ["", "-qp"])
def test_every_band_of_cispr_25(number, variant):
    limit = find_limit(f"cispr25/voltage/class{number}{variant}")
    for mhz in (0.2, 0.4, 1, 6, 27, 29, 35, 41, 45, 54, 60, 70, 80, 87.5, 88, 100, 108, 109):
        expected = {}
        for low, high, peak, qp, av, step in CISPR_25:
            first = ("qp", qp) if variant and qp else ("peak", peak)
            for name, level in (first, ("av", av)) if low <= mhz <= high else ():
                expected[name] = min(expected.get(name, 999), level + (5 - number) * step)
        assert limit.at(mhz * 1e6) == expected, mhz


@pytest.mark.parametrize(
    ("mhz", "tolerance"),
    [
        *[(6.78, 0.015), (13.56, 0.007), (27.12, 0.163), (40.68, 0.02), (915, 13), (2450, 50)],
        *[(5800, 75), (24125, 125), (61250, 250), (122500, 500), (245000, 1000)],
    ],
)
def test_every_row_of_18_301(mhz, tolerance):
    band = exempt_band(round(mhz * 1e6), find_limit(FCC))
    assert band == pytest.approx(((mhz - tolerance) * 1e6, (mhz + tolerance) * 1e6))
    assert reservations([band], find_limit(FCC)) == []


def own(folder, keys):
    (folder / "own.toml").write_text(
        'standard = "S"\nsource = "S"\nconfidence = "standard text"\n[[limits]]\n'
        f'id = "acme/radiated/b"\ntitle = "T"\nunit = "dBuV/m"\ndistance = "3 m"\n{keys}\n',
        encoding="utf-8",
    )
    return find_limit(str(folder / "own.toml"))


def test_the_ism_bands_belong_to_the_limit(tmp_path):
    bands = 'bands = [{ range = ["1 GHz", "18 GHz"], peak = 70 }]'
    stored = {k: v for k, v in find_limit(FCC).to_data().items() if k not in ("gaps", "ism_bands")}
    for limit, top in [
        (find_limit("gb4824-1996/microwave/all"), 5825e6),
        (own(tmp_path, bands), 5825e6),
        (own(tmp_path, f'{bands}\nism_bands = "fcc18"'), 5875e6),
        (own(tmp_path, f'bands_of = "{FCC}"'), 5875e6),
        (Limit.from_data(stored), 5875e6),
    ]:
        assert exempt_band(5800e6, limit) == (5725e6, top)
    with pytest.raises(ValueError, match="not in Table 1 of GB 4824-1996"):
        exempt_band(915e6, find_limit(GROUP_2))
    with pytest.raises(ValueError, match="exempts no band"):
        exempt_band(915e6, find_limit("fcc15/radiated/b-3m"))
    assert reservations([(6.765e6, 6.795e6)], find_limit(GROUP_2))


@pytest.mark.parametrize(
    ("low", "high", "count"),
    [(30, 1000, 0), (30, 1000.06, 0), (30, 1010, 1), (2450, 2450, 1), (18000, 26000, 0)],
)
def test_a_gap_counts_where_a_range_enters_it(low, high, count):
    assert len(find_limit(GROUP_2).missing(low * 1e6, high * 1e6)) == count


def test_a_gap_is_borrowed_until_it_is_filled(tmp_path):
    borrowed = f'bands_of = "{GROUP_2}"\n'
    assert own(tmp_path, borrowed).missing(2e9, 3e9)
    part = 'bands = [{ range = ["1 GHz", "6 GHz"], peak = 70 }]'
    assert own(tmp_path, borrowed + part).missing(7e9, 8e9)
    assert not own(tmp_path, borrowed + part).missing(30e6, 6e9)
    narrow = 'missing = [{ range = ["100 MHz", "100.01 MHz"], reason = "no average." }]'
    [sentence] = own(tmp_path, borrowed + narrow).missing(100.005e6, 100.005e6)
    assert sentence == "The limit acme/radiated/b is incomplete at 100–100.01 MHz: no average."


def test_gaps_are_shown_and_translated():
    assert "is incomplete at 1–18 GHz" in labemc("limits", "show", GROUP_2).out
    for at, count in (("2 GHz", 1), ("100 MHz", 0)):
        assert len(labemc("limits", "show", GROUP_2, "--at", at, "--json").data["missing"]) == count
    assert not [s for limit in all_limits() for s in limit.missing(0, 1e12) if untranslated(s)]


def test_a_run_resumes_under_new_marks_but_not_under_new_levels():
    def entry(limit):
        return {"method": {"limit": json.loads(json.dumps(limit.to_data()))}}

    limit = find_limit(NETWORK)
    weaker = tuple(replace(band, confidence="unconfirmed") for band in limit.bands)
    old = entry(replace(limit, bands=weaker, source="memory"))
    del old["method"]["limit"]["gaps"]
    assert _extends(entry(limit), old)
    old["method"]["limit"]["bands"][1]["levels"]["qp"] = [75, 75]
    assert not _extends(entry(limit), old)
