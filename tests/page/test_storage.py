"""The page on a failing disk."""

import shutil

import h5py

from labemc.page import results_index
from support.disk import Disk
from support.lab import Lab
from support.page import serving, start, wait_for
from support.storage import passing
from support.traces import write_result


def post(server, action, **asked):
    return server.client.post(f"/api/results/{action}", json=asked)


def test_a_result_that_was_open_elsewhere_is_listed_once_it_is_free(server, folder):
    write_result(folder / "a.h5")
    with Disk(folder / "a.h5", "locked"):
        assert server.client.get("/api/results").json()[0]["eut"] == ""
        assert "Close any" in post(server, "verdicts", files=["a.h5"]).json()["a.h5"]["problem"]
    assert server.client.get("/api/results").json()[0]["eut"] == "Pump"
    assert post(server, "verdicts", files=["a.h5"]).json()["a.h5"]["verdict"] == "pass"


def test_a_lost_share_is_named_and_not_shown_as_empty(server, folder):
    write_result(folder / "a.h5")
    with Disk(folder, "share lost"):
        answers = [server.client.get(f"/api/{tab}") for tab in ("results", "plans", "run/offers")]
        answers.append(post(server, "open", files=["a.h5"]))
    shutil.rmtree(folder)
    answers.append(server.client.get("/api/results"))
    for answer in answers:
        assert answer.status_code == 400 and "share is connected" in answer.json()["error"]


def test_a_plan_is_kept_when_saving_meets_a_full_disk(server, folder):
    name = "plans/path-loss.toml"
    content = (folder / name).read_bytes()
    draft = server.client.get("/api/plans/open", params={"file": name}).json()
    with Disk(folder, "full"):
        assert "Free some space" in server.client.post("/api/plans/save", json=draft).text
    assert (folder / name).read_bytes() == content


def test_the_list_follows_no_link_in_a_result(folder):
    write_result(folder / "a.h5")
    with h5py.File(shutil.copyfile(folder / "a.h5", folder / "b.h5"), "r+") as file:
        file.move("header", "elsewhere")
        file["header"] = h5py.SoftLink("/elsewhere")
    assert [results_index.heading(folder / name)["eut"] for name in ("a.h5", "b.h5")] == [
        "Pump",
        "",
    ]


def test_a_run_that_could_not_be_saved_can_be_resumed(tmp_path):
    passing(Lab(tmp_path))
    with serving(tmp_path) as server:
        board = start(server)
        prompt = wait_for(lambda: board["prompt"])
        blocked = tmp_path / f"{board['run']['file']}.partial"
        blocked.mkdir()

        def ending():
            if prompt := board["prompt"]:
                server.client.post("/api/run/answer", json={"id": prompt["id"]})
            return board["ending"]

        unsaved = wait_for(ending)
        assert prompt and (unsaved["verdict"], unsaved["saved"]) == ("stopped", True)
        assert "cannot write" in str(unsaved["reasons"]) and board["rf"]["state"] == "off"
        blocked.rmdir()
        server.client.post("/api/run/resume", json={"file": board["run"]["file"]})
        assert wait_for(ending)["verdict"] == "pass"
