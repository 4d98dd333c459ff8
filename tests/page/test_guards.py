"""Who may talk to the server, and what a plan or a bench may name."""

import httpx
import pytest

from labemc.engine.hands import NamedFile
from labemc.engine.operator import Question
from labemc.errors import InputError
from labemc.page.folder import Folder
from labemc.page.messages import Answer, Prompt
from labemc.page.remote import RemoteOperator
from labemc.page.server import Server
from labemc.page.vetting import vet
from support.lab import Lab
from support.page import serving
from support.processes import posix_only

PYTHON = {"monitors": [{"type": "python", "function": "monitor.py:check"}]}
CHOICE = {"plan": "plan.toml", "bench": "bench.toml"}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with serving(Lab(tmp_path_factory.mktemp("served")).write().folder) as server:
        yield server


@pytest.fixture
def stranger(shared):
    with httpx.Client(base_url=shared.origin, trust_env=False, verify=False) as client:
        yield client


@pytest.mark.parametrize("path", ["/", "/?token=x", "/static/app.js", "/api/run/events"])
def test_nothing_is_served_without_the_token(stranger, path):
    assert stranger.get(path).status_code == 401
    assert stranger.post("/api/run/start", json=CHOICE | {"simulated": True}).status_code == 401


@pytest.mark.parametrize("path", ["/", "/api/run/events"])
@pytest.mark.parametrize("header", [{"Host": "lab.invalid"}, {"Origin": "http://lab.invalid"}])
def test_another_host_or_origin_is_refused_even_with_the_token(shared, path, header):
    assert shared.client.get(path, headers=header).status_code == 403


def test_the_cookie_serves_only_the_page_itself(shared, stranger):
    opened = stranger.get(shared.url)
    assert "HttpOnly; SameSite=Strict" in opened.headers["set-cookie"]
    assert "unsafe" not in opened.headers["content-security-policy"]
    assert stranger.post("/api/run/stop", headers={"Origin": shared.origin}).status_code == 200
    assert stranger.post("/api/run/stop").status_code == 403
    assert stranger.get("/api/about", headers={"Sec-Fetch-Site": "same-site"}).status_code == 403


@pytest.mark.parametrize("path", ["/docs", "/redoc", "/openapi.json", "/static/..%2Fapp.py"])
def test_only_the_page_is_served(shared, path):
    assert shared.client.get(path).status_code == 404


def test_a_body_is_capped_whether_or_not_it_states_its_length(shared):
    large, json = b" " * 1_000_001, {"Content-Type": "application/json"}
    for content in (large, iter([large])):
        assert (
            shared.client.post("/api/run/check", content=content, headers=json).status_code == 413
        )


def test_a_start_must_say_whether_it_is_simulated(shared):
    answer = shared.client.post("/api/run/start", json=CHOICE | {"simulate": True})
    assert answer.status_code == 400
    assert shared.app.state.session.board["run"] is None


def test_a_mistake_in_the_manual_form_names_its_field(shared):
    form = {"bench": "bench.toml", "simulated": True, "frequency": "100", "field": "3 V/m"}
    assert shared.client.post("/api/run/manual", json=form).json()["error"].startswith("frequency:")


def test_a_port_in_use_is_explained(shared):
    with pytest.raises(InputError, match="Choose another with --port"):
        Server(Folder(shared.root), port=int(shared.origin.rpartition(":")[2]))


@pytest.mark.parametrize("name", ["../a.toml", "..\\a.toml", "/a", "C:a", "nul.h5", "a\0", ""])
def test_a_name_cannot_leave_the_folder(lab, name):
    with pytest.raises(InputError):
        Folder(lab.folder).path(name)


@posix_only
def test_a_link_cannot_leave_the_folder(lab):
    (outside := lab.folder.parent / "outside.toml").write_text("")
    lab.write(bench={"instruments": {"probe": {"calibration": "link.toml"}}})
    for name in ("link.toml", "result.h5.journal"):
        (lab.folder / name).symlink_to(outside)
    folder = Folder(lab.folder)
    assert [path.name for path in folder.files(".toml")] == ["bench.toml", "plan.toml"]
    for name in ("link.toml", "result.h5"):
        with pytest.raises(InputError, match="outside the folder"):
            folder.path(name)
    with pytest.raises(InputError, match=r"instruments\.probe\.calibration: .* outside"):
        vet(folder, lab.bench)


@pytest.mark.parametrize("name", ["../limit.toml#a", "/limit.csv", "a/../../b.csv#x/../c", "D:/x"])
def test_a_plan_cannot_name_a_file_outside(lab, name):
    lab.write({"limit": name})
    with pytest.raises(InputError, match=r"tests\[1\]\.limit: .* outside"):
        vet(Folder(lab.folder, allow_python=True), lab.plan)


def test_prose_may_look_like_a_path(lab):
    plan = {
        "eut": {"name": "A: /left", "condition": "/"},
        "customer": {"contact": "T: 010 1234", "address": "https://example.com"},
        "lab": {"uncertainty": {"radiated-immunity": "U: 1.9 dB"}},
        "report": {"sampling": "/", "photos": [{"file": "a.jpg", "caption": "A: front"}]},
    }
    vet(Folder(lab.folder), lab.write(plan=plan).plan)


@pytest.mark.parametrize(
    "text",
    [
        'lab = "../lab.toml"',
        'report.logo = "../a.png"',
        'report.photos = ["../a.png", { file = "a.png" }]',
        'report.photos = [{ file = "../a.png" }]',
        'instruments.probe.driver = "../probe.toml"',
        'instruments."a.commands".calibration = "../a.csv"',
    ],
)
def test_a_files_name_never_passes_for_prose(lab, text):
    with pytest.raises(InputError, match="outside the folder"):
        vet(Folder(lab.folder), lab.plan, text)


@pytest.mark.parametrize("quoted", ["{}", '"{}"', "'{}'", "\"'{}'\""])
def test_a_file_typed_at_a_prompt_must_be_inside(lab, monkeypatch, quoted):
    monkeypatch.chdir(lab.folder)
    (outside := lab.folder.parent / "outside.csv").touch()
    (lab.folder / "inside.csv").touch()
    names, read = [outside, "../outside.csv", "inside.csv"], []

    def answer(message):
        if isinstance(message, Prompt):
            operator.obey(Answer(message.id, quoted.format(names.pop(0))))

    operator = RemoteOperator(Folder(lab.folder), answer, 0)
    operator.ask(Question("instrument", "", validate=NamedFile(lambda name, _: read.append(name))))
    assert read == ["inside.csv"]


@pytest.mark.parametrize(
    ("test", "generator"),
    [
        (PYTHON, {}),
        ({}, {"visa": "visa64.dll"}),
        ({}, {"visa": "@other"}),
        ({}, {"address": "ASRLloop://::INSTR"}),
    ],
)
def test_only_the_lab_itself_may_name_code(lab, test, generator):
    lab.write(test, {"instruments": {"gen": generator}})
    path, trusting = lab.plan if test else lab.bench, Folder(lab.folder, allow_python=True)
    vet(trusting, path)
    with pytest.raises(InputError, match="--allow-python"):
        vet(Folder(lab.folder), path)
    with pytest.raises(InputError, match="cannot be entered through the page"):
        vet(trusting, path, path.read_bytes())


def test_a_check_loads_no_monitor(lab):
    mark = lab.folder / "loaded"
    (lab.write(PYTHON).folder / "monitor.py").write_text(f"open({str(mark)!r}, 'w')", "utf-8")
    with serving(lab.folder) as server:
        assert "--allow-python" in server.client.post("/api/run/check", json=CHOICE).json()["error"]
    assert not mark.exists()
