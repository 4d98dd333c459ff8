import tomllib
from typing import Literal

import pytest
from pydantic import Field

from labemc import plugins
from labemc.config.fields import Duration, Frequency, Section
from labemc.engine.job import Job
from labemc.engine.procedure import Settings
from labemc.language import untranslated
from labemc.page.plans_form import describe_model
from labemc.page.plans_toml import from_form, rewrite, to_form
from labemc.units import format_duration

SEQUENCE = "plans/industrial-sequence.toml"
SHIPPED = [
    *plugins.shipped("demo", "plans").glob("*.toml"),
    plugins.shipped("starter", "plan.toml"),
]


def opened(server, file="plans/radiated-immunity.toml"):
    draft = server.client.get("/api/plans/open", params={"file": file}).json()
    return draft | {"bench": "bench.toml"}


def post(server, action, draft):
    return server.client.post(f"/api/plans/{action}", json=draft)


def by_key(node):
    return {field["key"]: field for field in node["fields"]}


def test_a_plugins_settings_become_a_form():
    class Burst(Section):
        rate: Frequency = 5e3

    class Own(Settings):
        pause: Duration = Field(2.0, title="Rest", description="Between bursts.")
        sign: Literal["+", "-"]
        bursts: list[Burst] = []

    fields = by_key(describe_model(Own))
    assert (fields["pause"]["default"], fields["pause"]["title"]) == ("2 s", "Rest")
    assert "ms" in fields["pause"]["units"]
    assert (fields["sign"]["choices"], fields["sign"]["required"]) == (["+", "-"], True)
    assert by_key(fields["bursts"]["item"])["rate"]["default"] == "5 kHz"


def test_the_form_offers_every_procedure_the_bench_and_no_code(server):
    form = server.client.get("/api/plans/form").json()
    assert list(form["procedures"]) == plugins.names("procedure")
    monitor = by_key(form["procedures"]["radiated-immunity"])["monitors"]["item"]
    assert "function" not in by_key(monitor)
    assert "python" not in monitor["variants"]
    assert monitor["variants"]["operator"] == ["type", "name"]
    query = {"bench": "bench.toml", "file": SEQUENCE}
    choices = server.client.get("/api/plans/choices", params=query).json()
    offered = {choice["value"] for kind in choices.values() for choice in kind}
    assert {"cdn", "dmm", "../probe.csv"} <= offered


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_an_edit_keeps_every_other_line(path):
    text = path.read_text(encoding="utf-8")
    form = to_form(tomllib.loads(text))
    assert rewrite(text, form) == text
    assert tomllib.loads(rewrite("", form)) == tomllib.loads(text)
    form["tests"][-1]["added"] = "1 m"
    assert rewrite(text, form).replace('added = "1 m"\n', "") == text


def test_comments_move_with_their_test():
    text = plugins.shipped("demo", SEQUENCE).read_text(encoding="utf-8")
    form = to_form(tomllib.loads(text))
    form["tests"].reverse()
    form["tests"][2]["faces"] = ["rear"]
    del form["tests"][4]
    written = rewrite(text, form)
    assert '"chamber.h5".\n[[tests]]\nprocedure = "field-uniformity"' in written
    assert 'faces = ["rear"]  # Leave this out' in written


@pytest.mark.parametrize(
    "text",
    [
        'eut.name = "a"\neut.odd = [2027-01-02, inf, 1.0]\ntests = [{procedure = "p"}]',
        'eut = { name = "a" }\n[[tests]]\nprocedure = "p"\n[tests.distances]\na = "1 m"',
        '[[tests]]\nprocedure = "p"\n[eut]\nname = "a"\n[[tests]]\nprocedure = "q"\n',
        'tests = []\n[eut]\nname = "a"\n[lab.uncertainty]\np = "1 dB"\n',
    ],
)
def test_other_layouts_can_be_edited(text):
    form = to_form(tomllib.loads(text))
    form["eut"] |= {"name": '"换能器"\n\\', "received": {"$toml": "2027-03-31"}}
    form |= {"title": "t", "climate": {"humidity": "50 %"}, "lab": {"name": "L"}}
    form["tests"].insert(0, {"procedure": "r", "monitors": [{"type": "operator"}]})
    assert tomllib.loads(rewrite(text, form)) == from_form(form)


def test_the_check_is_the_command_lines(server, folder):
    before = set(folder.rglob("*"))
    answer = post(server, "check", opened(server)).json()
    job = Job(folder / "plans/radiated-immunity.toml", folder / "bench.toml")
    assert answer["problems"] == []
    assert answer["summary"]["duration"] == format_duration(job.duration_s)
    assert set(folder.rglob("*")) == before


def test_each_error_names_its_field(server):
    draft = opened(server, SEQUENCE)
    tests = draft["data"]["tests"]
    tests[0]["limit"] = "no/such/limit"
    [problem] = post(server, "check", draft).json()["problems"]
    assert problem["place"] == "tests[1].limit"
    draft["data"]["eut"]["name"] = " "
    tests[2]["field"] = "6"
    tests[3]["monitors"][0]["colour"] = "red"
    answer = post(server, "check", draft).json()
    places = [problem["place"] for problem in answer["problems"]]
    assert places == ["eut.name", "tests[3].field", "tests[4].monitors[1].colour"]
    assert answer["summary"] is None


def test_a_file_that_changed_meanwhile_is_not_overwritten(server, folder):
    draft, path = opened(server), folder / "plans/radiated-immunity.toml"
    draft["data"]["title"] = "Mine"
    theirs = path.read_bytes().replace(b"\n", b"\r\n") + b"# theirs\r\n"
    path.write_bytes(theirs)
    for version in (draft["version"], ""):
        refusal = post(server, "save", draft | {"version": version})
        assert refusal.status_code == 409
        assert not untranslated(refusal.json()["error"].replace(draft["file"], "a.toml"))
    assert path.read_bytes() == theirs
    assert post(server, "save", draft | {"file": "mine.toml", "version": ""}).status_code == 200
    draft = opened(server)
    draft["data"]["title"] = "Mine"
    post(server, "save", draft)
    assert path.read_bytes() == theirs.replace(b"Radiated immunity in a shielded room", b"Mine")


def test_no_code_and_no_file_outside(server, folder):
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    for keys, place in [
        ({"monitors": [{"type": "python", "function": "m.py:f"}]}, "tests[1].monitors[1].type"),
        ({"calibration": "../../room.h5"}, "tests[1].calibration"),
        ({"calibration": {"$toml": '"../../room.h5"'}}, "tests[1].calibration"),
    ]:
        draft = opened(server)
        draft["data"]["tests"][0] |= keys
        assert post(server, "check", draft).json()["problems"][0]["place"] == place
        assert post(server, "save", draft).status_code == 400
    for name in ("../plan.toml", "monitor.py", "bench.toml", "nowhere/plan.toml"):
        assert post(server, "save", opened(server) | {"file": name}).status_code in (400, 409)
    assert "not a plan" in opened(server, "bench.toml")["error"]
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


def test_a_plan_is_built_in_the_browser(page, folder):
    page.click("#tab-plans")
    tab = page.locator("#plans")
    tab.get_by_role("button", name="New plan").click()
    page.fill('[data-place="eut.name"] input', "<b>Pump</b>")
    tab.get_by_label("Add a test").select_option("radiated-immunity")
    tab.get_by_label("Field strength").fill("3")
    page.locator('[data-place="tests[1].field"] .problem', has_text="has no unit").wait_for()
    assert page.is_disabled("#plan-run")
    tab.get_by_label("Field strength").fill("3 V/m")
    tab.get_by_label("Frequency range 1").fill("100 MHz")
    tab.get_by_label("Frequency range 2").fill("105 MHz")
    tab.get_by_label("horizontal").uncheck()
    tab.get_by_label("Add to EUT monitors").click()
    tab.get_by_label("Type", exact=True).last.select_option(label="meter")
    tab.get_by_label("Instrument").fill("dmm")
    tab.get_by_label("Nominal value").fill("12 mA")
    tab.get_by_label("Tolerance").fill("0.1 mA")
    page.reload()
    page.wait_for_selector("[data-state=ready] .plan-duration")
    page.click("#plan-save")
    page.locator("#plan-saved").get_by_text("Saved", exact=True).wait_for()
    meter = {"type": "meter", "instrument": "dmm", "nominal": "12 mA", "tolerance": "0.1 mA"}
    test = {"procedure": "radiated-immunity", "field": "3 V/m", "range": ["100 MHz", "105 MHz"]}
    test |= {"polarisations": ["vertical"], "monitors": [{"type": "operator"}, meter]}
    saved = tomllib.loads((folder / "plans/plan-1.toml").read_text(encoding="utf-8"))
    assert saved == {"eut": {"name": "<b>Pump</b>"}, "tests": [test]}
