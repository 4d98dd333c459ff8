"""The EUT's size against the uniform area and the waveguide, and the antenna's distance."""

import pytest
from verdicts.test_immunity import immunity

from support.records import found, said

LARGE, CLOSE = "inconclusive eut-size", "inconclusive antenna-distance"
ROOM = {
    "size_m": [1.5, 1.0, 0.5],
    "areas_m": [[1.5, 0.5]],
    "partial": False,
    "distances_m": [3.0],
    "least_distance_m": 1.0,
    "heights_m": [],
    "height_ratio": None,
    "unconfirmed": ["the rule"],
}
WAVEGUIDE = ROOM | {"size_m": [0.1, 0.3, 0.2], "heights_m": [0.9], "height_ratio": 3}


@pytest.mark.parametrize(
    ("placing", "expected"),
    [
        (ROOM, "pass"),
        (ROOM | {"size_m": [1.51, 1.0, 0.5]}, LARGE),
        (ROOM | {"size_m": [1.0, 1.51, 0.5]}, LARGE),
        (ROOM | {"size_m": [1.0, 1.0, 0.51]}, LARGE),
        (ROOM | {"areas_m": [[1.5, 1.5], [0.5, 0.5]]}, LARGE),
        (ROOM | {"size_m": [3.0, 1.0, 2.0], "partial": True}, "pass"),
        (ROOM | {"size_m": None}, "pass"),
        (ROOM | {"distances_m": [1.0]}, "pass"),
        (ROOM | {"distances_m": [3.0, 0.99]}, CLOSE),
        (WAVEGUIDE, "pass"),
        # Rolled on its side, its 0.6 m stand upright in an area 0.5 m high.
        (WAVEGUIDE | {"size_m": [0.6, 0.1, 0.1]}, LARGE),
    ],
)
def test_what_does_not_fit_cannot_pass(placing, expected):
    evaluation = immunity(method={"placing": placing})
    assert found(evaluation) == expected and evaluation.unconfirmed == ["the rule"]


@pytest.mark.parametrize(("side", "deviates"), [(0.3, False), (0.31, True)])
def test_over_a_third_of_the_waveguide_s_height_is_a_deviation(side, deviates):
    evaluation = immunity(method={"placing": WAVEGUIDE | {"size_m": [0.1, side, 0.2]}})
    assert found(evaluation) == "pass"
    assert said(evaluation.deviations, "at most 0.3 m") is deviates


def test_a_result_of_the_first_release_keeps_its_verdict_and_says_what_it_lacks():
    evaluation = immunity(
        method={"standard": "IEC 61000-4-20", "levelled_on": "replayed from the table a.csv"}
    )
    assert found(evaluation) == "pass"
    assert said(evaluation.not_shown, "size was not compared")
    assert said(evaluation.not_shown, "made elsewhere")
    assert said(evaluation.deviations, "1 orientation(s) of the EUT; the standard asks for 8")
