"""Whole runs, as an operator makes them in Chromium."""

import pytest

from labemc.results.store import open_result
from support.lab import Lab
from support.page import confirm_until, start, wait_for

expect = pytest.importorskip("playwright.sync_api", reason="needs: pip install playwright").expect
MARKUP = '<img src=x onerror="window.ran=1"><b>变送器</b>'
TRACES = "(document.querySelector('#plot').data ?? [])"


def await_trace(page, name, points=1):
    script = f"([name, n]) => {TRACES}.some((t) => t.name === name && t.x.length >= n)"
    page.wait_for_function(script, arg=[name, points])


def the_result(folder):
    (path,) = folder.glob("results/*.h5")
    return open_result(path)


def simulate(page, plan, speed):
    page.select_option("#pick-plan", plan)
    page.select_option(".start .speed", speed)
    page.click("#simulate")


def test_an_immunity_run_with_a_prompt_an_event_a_reload_and_a_stop(folder, server, window):
    watched = {"monitors": [{"type": "operator"}], "range": ["100 MHz", "135 MHz"]}
    Lab(folder).write(watched, plan={"eut": {"name": MARKUP}})
    board, page = server.app.state.session.board, window.new_page()
    page.goto(server.url)
    expect(page.locator("#checks")).to_contain_text(MARKUP)
    assert server.token not in page.url
    simulate(page, "plan.toml", "1")

    expect(page.locator("#prompt")).to_contain_text("close the door")
    expect(page.locator("#rf")).to_have_attribute("data-state", "off")
    stale = board["prompt"]["id"]
    page.click("#prompt button")
    expect(page.locator("#rf")).to_have_attribute("data-state", "on")
    await_trace(page, "Applied")

    page.keyboard.press("e")
    expect(page.locator("[data-choice=b]")).to_be_enabled()
    assert server.client.post("/api/run/answer", json={"id": stale, "text": "a"}).status_code == 409
    page.reload()
    expect(page.locator("[data-choice=b]")).to_be_enabled()
    await_trace(page, "EUT event")
    page.keyboard.press("b")
    page.fill("#prompt input", "<i>flicker</i>")
    page.click("#prompt button")
    expect(page.locator("#rf")).to_have_attribute("data-state", "on")
    expect(page.locator("#eut")).to_have_text(MARKUP)
    assert page.evaluate("window.ran") is None

    page.close()
    wait_for(lambda: (board["prompt"] or {}).get("topic") == "pause")
    assert board["rf"]["state"] == "off"
    page = window.new_page()
    page.goto(server.origin)
    page.click("[data-choice=go]")
    expect(page.locator("#rf")).to_have_attribute("data-state", "on")

    page.click("#stop")
    expect(page.locator("#ending .verdict")).to_have_text("STOPPED")
    expect(page.locator("#rf")).to_have_attribute("data-state", "off")
    assert the_result(folder).ending["rf_off_confirmed"]

    page.click("#resume")
    page.select_option(".live .speed", "0")
    page.click("#prompt[data-topic=confirm] button")
    page.click("[data-choice=yes]")
    expect(page.locator("#ending .verdict")).to_have_text("FAIL")
    result = the_result(folder)
    grade = result.tests[0].rows("grades")[-1]
    assert (grade["grade"], grade["note"], result.simulated) == ("b", "<i>flicker</i>", True)

    page.click("#language")
    expect(page.locator("#ending .verdict")).to_have_text("不合格")
    await_trace(page, "施加值", 30)
    server.should_exit = True
    expect(page.locator("#rf")).to_have_attribute("data-state", "unknown")


def test_an_emission_run_with_a_review_of_its_peaks(folder, server, window):
    (folder / "short.toml").write_text(
        '[eut]\nname = "Heater"\n[[tests]]\nprocedure = "conducted-emission"\nreview_peaks = true\n'
        'limit = "gb4824-1996/mains/group2-b"\nrange = ["150 kHz", "600 kHz"]\nlines = ["N"]\n'
    )
    board, page = server.app.state.session.board, window.new_page()
    page.goto(server.url)
    simulate(page, "short.toml", "0")
    confirm_until(server, lambda: (board["prompt"] or {}).get("topic") == "peaks")
    await_trace(page, "Peak", 100)
    await_trace(page, "Limit, quasi-peak")
    page.uncheck("#prompt [type=checkbox] >> nth=1")
    page.fill("#prompt .row input", "5 GHz")
    page.click("#prompt button")
    expect(page.locator("#prompt .error")).to_contain_text("5 GHz was not scanned")
    page.fill("#prompt .row input", "400 kHz, 450 kHz")
    page.click("#prompt button")
    confirm_until(server, lambda: board["ending"])
    await_trace(page, "Final average")
    result = the_result(folder)
    expect(page.locator("#ending .verdict")).to_have_text(result.verdict.upper())
    actions = [row["action"] for row in result.tests[0].rows("review")]
    assert actions == ["drop", "add", "add", "done"]


def test_manual_mode_follows_the_arrow_keys(folder, server, page):
    board = server.app.state.session.board
    expect(page.locator("#simulate")).to_be_enabled()
    page.click("#manual summary")
    page.click("#manual-simulate")
    confirm_until(server, lambda: board["readout"])
    expect(page.locator("[data-key=arrowright]")).to_be_enabled()
    page.keyboard.press("ArrowRight")
    expect(page.locator("#readout")).to_contain_text("101 MHz")
    page.keyboard.press(">")
    expect(page.locator("#readout")).to_contain_text("102")
    page.keyboard.press("q")
    expect(page.locator("#ending .verdict")).to_have_text("INCONCLUSIVE")
    expect(page.locator("#ending")).to_contain_text(
        the_result(folder).tests[0].evaluation.reasons[0]
    )


def test_a_page_opened_during_a_scan_keeps_stop_free_of_the_chart_library(folder, server, window):
    Lab(folder).write({"range": ["80 MHz", "200 MHz"]})
    board, page = start(server, speed=1), window.new_page()
    confirm_until(server, lambda: board["plot"])
    page.goto(f"{server.url}#results")
    expect(page.locator(".result-empty")).to_be_visible()
    page.click("#tab-run")
    expect(page.locator("#plot .sketch")).to_be_visible()
    expect(page.locator("script[src*=plotly]")).to_have_count(0)
    page.click("#plot")
    await_trace(page, "Test level")
    expect(page.locator("#plot .sketch")).to_have_count(0)


def test_a_browser_without_the_token_gets_only_advice(server, window):
    page = window.new_page()
    assert page.goto(server.origin).status == 401
    assert "labemc serve" in page.inner_text("body")
