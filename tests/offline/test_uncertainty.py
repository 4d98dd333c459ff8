"""Budgets and the decision rule of CISPR 16-4-2, against published and hand-worked figures."""

import pytest

from labemc import write_report
from support.emission import CONDUCTED, emission, write
from support.offline import evaluate, labemc, spectrum, write_budget, write_csv

HEAD = 'title = "t"\nrange = ["150 kHz", "30 MHz"]\nedition = 2011\nmeasurement = "lisn-150k-30M"\n'


def budget(folder, keys, head=HEAD):
    path = folder / "budget.toml"
    path.write_text(f'{head}inputs = [{{ name = "x", {keys} }}]\n', encoding="utf-8")
    return labemc("uncertainty", path, "--json")


@pytest.mark.parametrize(
    ("name", "expanded"),
    [
        ("lisn-150k-30M-2011", 3.43),
        ("lisn-150k-30M-2003", 3.59),
        ("lisn-9k-150k-2011", 3.82),
        ("lisn-9k-150k-2003", 3.96),
    ],
)
def test_the_examples_come_to_u_cispr(name, expanded):
    data = labemc("uncertainty", name, "--json").data
    assert 2 * data["combined_db"] == pytest.approx(expanded, abs=0.006)
    assert data["added_db"] == 0
    assert "example" in labemc("uncertainty", name).out


@pytest.mark.parametrize(
    ("keys", "standard"),
    [
        ('bound = "±0.5 dB", distribution = "rectangular"', 0.29),
        ('bound = "1 dB", distribution = "normal", k = 2, sensitivity = -3', 1.5),
        ('bound = ["+2.6 dB", "-2.7 dB"], distribution = "triangular"', 1.08),
        (
            "mismatch = { source_reflection = 0.94, receiver_reflection = 0.09, "
            "transmission = 0.81 }",
            0.34,
        ),
        ("readings = [55.46, 55.28, 55.35, 55.21, 55.36, 55.44, 55.21, 55.32, 55.48, 55.25]", 0.1),
    ],
)
def test_an_input(tmp_path, keys, standard):
    assert budget(tmp_path, keys).data["combined_db"] == pytest.approx(standard, abs=0.005)


@pytest.mark.parametrize(
    ("keys", "head", "word"),
    [
        ('bound = "1 dB"', HEAD, "distribution"),
        ('bound = "1 dB", distribution = "normal"', HEAD, "coverage factor"),
        ('bound = 1, distribution = "rectangular"', HEAD, "unit"),
        ("readings = [1, nan]", HEAD, "readings"),
        ("readings = [1, 2]", HEAD.replace("2011", "1999"), "u_cispr"),
        ("readings = [1, 2]", HEAD + 'u_cispr = "34 dB"\n', "u_cispr"),
    ],
)
def test_a_bad_budget_is_refused(tmp_path, keys, head, word):
    done = budget(tmp_path, keys, head)
    assert done.code == 2
    assert word in done.err
    assert "budget.toml" in done.err


@pytest.mark.parametrize(("expanded", "code", "level"), [(3.2, 0, 55.5), (4.4, 1, 56.5)])
def test_the_rule_changes_an_imported_verdict(tmp_path, expanded, code, level):
    path = write_csv(tmp_path / "a.csv", qp=spectrum({1.5: 55.5}), av=spectrum({1.5: 20}))
    own, page = write_budget(tmp_path / "u.toml", expanded), tmp_path / "a.html"
    done = evaluate(path, "--uncertainty", own, "--report", page)
    assert (done.code, done.data["worst"]["level"]) == (code, level)
    assert f"U_lab is {expanded} dB" in page.read_text(encoding="utf-8")


def test_a_budget_holds_only_in_its_range(tmp_path):
    path = write_csv(tmp_path / "a.csv", peak=spectrum({1.5: 20}))
    assert evaluate(path, "--uncertainty", "lisn-9k-150k-2011").code == 2


@pytest.mark.parametrize(("expanded", "verdict", "level"), [(3.2, "pass", 45), (5.4, "fail", 47)])
def test_the_rule_changes_a_live_verdict(lab, expanded, verdict, level):
    write_budget(lab.folder / "u.toml", expanded)
    test = CONDUCTED | {"range": ["1 MHz", "2 MHz"], "uncertainty": "u.toml"}
    result = write(lab, test, [emission("mains", 1.5, 45)]).run().result
    assert result.verdict == verdict
    assert result.tests[0].evaluation.figures["worst"]["level"] == pytest.approx(level, abs=0.3)
    assert labemc("verify", lab.out, "--json").data["verdict"] == verdict
    if verdict == "fail":
        write_report(result, lab.folder / "a.html")
        page = (lab.folder / "a.html").read_text(encoding="utf-8")
        assert "2.0 dB is added to every level" in page
        assert "Uncertainty: Our LISN" in page
