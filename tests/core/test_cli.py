"""The command line, as a user meets it."""

import json
import os
import select
import signal
import socket
import subprocess

import pytest
import pyvisa

from labemc import open_result
from support.lab import band, fault
from support.processes import (
    at_level,
    cli,
    live_bench,
    posix_only,
    run_arguments,
    started,
    wait_for,
)

SMALLEST_BENCH = """
[instruments.gen]
driver = "rs-smb100a"
address = "TCPIP::127.0.0.1::5025::SOCKET"
max_level = "-5 dBm"

[instruments.probe]
driver = "ets-hi6005"
address = "TCPIP::127.0.0.1::4001::SOCKET"

[paths.biconical]
range = ["27 MHz", "200 MHz"]
generator = "gen"
probes = ["probe"]
"""
SMALLEST_PLAN = """
[eut]
name = "Pressure transmitter"

[[tests]]
procedure = "radiated-immunity"
standard = "gbt13926.3-1992"
field = "3 V/m"                    # or: level = 2
range = ["100 MHz", "105 MHz"]     # default: the standard's
polarisations = ["vertical"]       # default: the standard's
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_the_smallest_pair_runs_as_written(lab):
    lab.bench.write_text(SMALLEST_BENCH)
    lab.plan.write_text(SMALLEST_PLAN)
    done = cli(*run_arguments(lab, "--yes", "--simulate", "--json"))
    (test,) = json.loads(done.stdout)["tests"]
    assert done.returncode == 3
    assert test["figures"]["points_done"] == 6
    assert {finding["code"] for finding in test["findings"]} == {
        "unwatched",
        "condition-not-recorded",
    }
    assert "left" in done.stderr


def test_sim_serves_the_benchs_own_ports_to_any_client_and_to_a_run(lab):
    port = free_port()
    lab.bench.write_text(
        SMALLEST_BENCH.replace("5025", str(port)).replace("4001", str(free_port()))
    )
    lab.plan.write_text(SMALLEST_PLAN.replace("105", "101"))
    with started("sim", lab.bench) as server:
        assert any("Serving" in line for line in server.stdout)
        assert "cannot serve 'gen'" in cli("sim", lab.bench).stderr
        with pyvisa.ResourceManager("@py").open_resource(
            f"TCPIP::127.0.0.1::{port}::SOCKET", read_termination="\n"
        ) as generator:
            assert "SMB100A" in generator.query("*IDN?")
        done = cli(*run_arguments(lab, "--yes"))
    assert done.returncode == 3
    assert "INCONCLUSIVE (SIMULATED)" in done.stdout
    assert open_result(lab.out).tests[0].table("points").field_v_per_m.between(3, 3.37).all()


@pytest.mark.parametrize(
    ("simulation", "code"),
    [
        ({}, 0),
        ({"susceptible": [band(101, 103, "b")]}, 1),
        ({"faults": [fault("amp", "trip", 102)]}, 4),
    ],
)
def test_exit_codes(lab, simulation, code):
    lab.write(plan={"eut": {"name": "变送器 [/bold] \x1b[2J"}}, **simulation)
    ascii_console = {"PYTHONUTF8": "0", "PYTHONIOENCODING": "ascii"}
    done = cli(*run_arguments(lab, "--yes", "--simulate"), environment=ascii_console)
    assert done.returncode == code
    assert "[/bold] ?[2J" in done.stdout
    shown = cli("show", lab.out, "--json")
    assert shown.returncode == code
    assert json.loads(shown.stdout)["simulated"] is True


@pytest.mark.parametrize("problem", ["absent", "wrong", "serial", "key"])
def test_bad_input_exits_2_before_any_rf_and_leaves_no_file(lab, problem):
    with live_bench(
        lab.write(bench={"instruments": {"gen": {"timeout": "0.5 s", "serial": "17"}}})
    ) as bench:
        text = lab.bench.read_text()
        if problem == "absent":
            text = text.replace(
                bench.addresses["probe"], f"TCPIP::127.0.0.1::{free_port()}::SOCKET"
            )
        elif problem == "key":
            text = text.replace("max_level", "maxlevel")
        else:
            maker = "Rohde&Schwarz,SMB100A" if problem == "serial" else "Agilent,N5181A"
            bench.devices["gen"].identity = f"{maker},18,1.0"
        lab.bench.write_text(text)
        done = cli(*run_arguments(lab, "--yes", "--json"))
    cause = {
        "absent": "instruments.probe",
        "wrong": "N5181A",
        "serial": "18, not 17",
        "key": "maxlevel",
    }
    assert done.returncode == 2
    assert cause[problem] in done.stderr
    assert cause[problem] in json.loads(done.stdout)["error"]
    assert all(truth.path is None for truth in bench.world.history)
    assert not list(lab.folder.glob("result*"))


def test_with_nobody_to_confirm_there_is_no_rf(lab):
    with live_bench(lab.write()) as bench:
        done = cli(*run_arguments(lab))
    assert done.returncode == 4
    assert "add --yes" in done.stdout
    assert all(truth.path is None for truth in bench.world.history)


@pytest.mark.parametrize("way", ["yes", "pipe", "resume"])
def test_only_a_person_can_turn_an_antenna(lab, way):
    spot = {"scan": False, "spot_frequencies": ["99 MHz"], "spot_dwell": "3 s"}
    with live_bench(lab.write({"polarisations": None, **spot})):
        typed = {"yes": "", "pipe": "\n" * 9, "resume": "\n"}[way]
        done = cli(*run_arguments(lab, *["--yes"] * (way == "yes")), typed=typed)
        if way == "resume":
            done = cli("resume", lab.out, "--yes")
    assert done.returncode == 3
    assert "nothing shows that anyone made them" in done.stdout


def test_piped_input_cannot_close_a_door(lab):
    with live_bench(lab.write(faults=[fault("amp", "interlock")])):
        done = cli(*run_arguments(lab), typed="\n" * 99)
    assert done.returncode == 4
    assert len(open_result(lab.out).rows("answers")) == 2


def test_piped_answers_are_not_an_observation(lab):
    lab.write({"monitors": None})
    assert cli(*run_arguments(lab, "--simulate"), typed="yes\n" * 9).returncode == 3


@posix_only
def test_an_operator_at_a_terminal(lab):
    lab.write(
        {"monitors": None, "range": ["100 MHz", "101 MHz"]}, plan={"climate": {"humidity": None}}
    )
    ours, theirs = os.openpty()
    screen = bytearray()

    def when(text, typed):
        def shown():
            if select.select([ours], [], [], 0.05)[0]:
                screen.extend(os.read(ours, 65536))
            return text.encode() in screen

        wait_for(shown)
        screen.clear()
        os.write(ours, typed.encode())

    terminal = {"stdin": theirs, "stderr": theirs}
    with live_bench(lab) as bench, started(*run_arguments(lab), **terminal) as process:
        when("Press Enter", "\n")
        when("> ", "damp\n")
        when("> ", "50\n")
        wait_for(lambda: at_level(bench))
        os.write(ours, b"\x1b[Bp")
        when("> ", "go\n")
        wait_for(lambda: at_level(bench))
        os.write(ours, b"E")
        when("> ", "B\n")
        when("> ", "闪烁\n")
        when("> ", "y\n")
        when("RF is off, confirmed", "")
        output, _ = process.communicate(timeout=60)
    os.close(ours)
    os.close(theirs)
    assert process.returncode == 1
    assert "grade b at 100 MHz" in output
    answers = list(open_result(lab.out).table("answers").answer)
    assert answers == ["done", "50", "go", "b", "闪烁", "yes"]


@posix_only
def test_ctrl_c_at_a_prompt_stops_cleanly(lab):
    with started(*run_arguments(lab.write(), "--simulate"), stdin=subprocess.PIPE) as process:
        assert any("Connect the path" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=60) == 4


def test_init_gives_files_that_check_and_never_overwrites(tmp_path):
    assert cli("init", tmp_path).returncode == 0
    checked = cli("check", "plan.toml", "--bench", "bench.toml", "--json", cwd=tmp_path)
    report = json.loads(checked.stdout)
    assert 1424.85 < report["duration_s"] < 1.05 * 1424.85
    assert "RF:ON" in report["unconfirmed"]["amplifier"]
    assert "24 min" in cli("check", "plan.toml", "--bench", "bench.toml", cwd=tmp_path).stdout
    (tmp_path / "plan.toml").write_text("mine")
    assert cli("init", tmp_path).returncode == 2
    assert (tmp_path / "plan.toml").read_text() == "mine"


def test_the_demo_exits_0_whatever_the_verdict(tmp_path):
    done = cli("demo", "--json", cwd=tmp_path)
    shown = json.loads(done.stdout)
    assert (done.returncode, shown["verdict"]) == (0, "fail")
    assert "grade c at 430.304–438.953 MHz" in shown["tests"][0]["findings"][0]["text"]
    left = sorted(path.name for path in (tmp_path / "labemc-demo").iterdir())
    assert left == ["radiated-immunity.h5", "radiated-immunity.html"]


def test_a_second_demo_keeps_the_first_and_report_works_from_the_result(tmp_path):
    (tmp_path / "stripline-calibration.h5").write_text("first")
    assert cli("demo", "stripline-calibration", "--out", tmp_path).returncode == 0
    assert (tmp_path / "stripline-calibration.h5").read_text() == "first"
    cli("report", tmp_path / "stripline-calibration-2.h5", "--out", tmp_path / "again.html")
    again, first = tmp_path / "again.html", tmp_path / "stripline-calibration-2.html"
    assert again.read_bytes() == first.read_bytes()
    assert "Did you mean" in cli("demo", "stripline").stderr
