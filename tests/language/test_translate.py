"""How a text is matched, split and left alone."""

import random
import time

import pytest

from labemc.language import Verbatim, translate, untranslated
from labemc.language.catalogue import Catalogue, read_entries
from labemc.language.rendering import render
from labemc.language.words import numbers

CASES = {
    "pass": "合格",
    "fail": "不合格",
    "inconclusive": "无法判定",
    "stopped": "已中止",
    "Test 2 (Conducted emission): fail.": "试验 2（传导发射）：不合格。",
    "3 of 40 points were not checked.": "40 个点中有 3 个未核查。",
    "Deviation: 4 of the method's 24 frequencies are measured.": (
        "偏离：方法规定的 24 个频率中测量了 4 个。"
    ),
    "Go to 'door and filter'. Switch the EUT on.": "前往 'door and filter'。开启受试设备。",
    "Connect the path 'amplifier'.": "连接通路 'amplifier'。",
    "Under the requirement at filter, 3 MHz: 48.0 dB, 55.0 required; door: 1 dB, 2 required.": (
        "以下各处低于要求：滤波器，3 MHz：48.0 dB，要求 55.0；门：1 dB，要求 2。"
    ),
    "Mains, group 2 class B (cispr11/mains/group2-b)": (
        "电源端子，2 组 B 类（cispr11/mains/group2-b）"
    ),
    "RF MAY STILL BE ON. Off could not be confirmed on: PA1.\n"
    "Switch off by hand before anyone enters the room.\n  PA1: it has not answered": (
        "射频可能仍处于开启状态。未能确认以下设备已关闭：PA1。\n"
        "任何人进入试验室之前，必须先手动关闭。\n  PA1：它没有应答"
    ),
    "Mind the cat. Switch the EUT on.": "Mind the cat. 开启受试设备。",
}


@pytest.mark.parametrize("english", CASES)
def test_translation(english):
    assert translate(english, "zh") == CASES[english]
    assert translate(english, "en") == english


@pytest.mark.parametrize(
    "text",
    ["", "-3.5 dBµV/m", "R&S ESR7", "SYST:ERR?; *OPC?", "Failed to connect", "It did not pass"],
)
def test_figures_names_and_unknown_sentences_stay(text):
    assert translate(text, "zh") == text


def test_verbatim_and_untranslated():
    assert translate(Verbatim("pass"), "zh") == "pass"
    assert untranslated("Shut the door. Mind the cat.")
    assert not any(map(untranslated, ["Shut the door.", "30 MHz", Verbatim("my own words")]))


def test_the_most_specific_template_wins():
    catalogue = Catalogue({"it is {}": "是{}", "it is not {}": "不是{}", "not 5": "非 5"})
    assert render("it is not 5", catalogue).text == "不是 5"


def test_an_entry_that_changes_a_number_is_not_used():
    assert render("over 6 dB", Catalogue({"over 6 dB": "超过 8 dB"})).text == "over 6 dB"


def test_the_first_file_wins(tmp_path):
    (tmp_path / "b.toml").write_text('"on" = "乙"', encoding="utf-8")
    (tmp_path / "a.toml").write_text('"on" = "甲"', encoding="utf-8")
    assert read_entries(tmp_path) == {"on": "甲"}


def test_numbers_survive_any_mixture():
    chance = random.Random(8)
    for _ in range(150):
        pieces = [*chance.sample(list(CASES), 3), f"{chance.uniform(-99, 99):.2f} dB"]
        chance.shuffle(pieces)
        text = chance.choice([" ", "; ", ", ", " and ", ": "]).join(pieces)
        assert numbers(translate(text, "zh")) == numbers(text)


@pytest.mark.parametrize("piece", ["x at y, ", "xx: yy to (", "peak, ", "the ab is in cd; ", "'"])
def test_long_repetitive_text_is_quick(piece):
    began = time.process_time()
    translate(piece * 3000, "zh")
    assert time.process_time() - began < 2
