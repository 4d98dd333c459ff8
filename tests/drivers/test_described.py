"""Instruments that a lab describes in a TOML file, run against simulators of other makes."""

import re
import tomllib
from pathlib import Path

import pytest

from labemc import api, plugins
from labemc.clock import VirtualClock
from labemc.config.bench import Bench
from labemc.engine import runs
from labemc.engine.operator import Operator
from labemc.engine.simulation import simulate
from labemc.errors import InputError, InstrumentError
from support import replay
from support.lab import instrument, merged, to_toml

GUIDE = (Path(__file__).parents[2] / "docs" / "real-bench.md").read_text(encoding="utf-8")
GENERATOR = tomllib.loads(re.search(r"# acme-sg.toml\n(.*?)```", GUIDE, re.S)[1])
METER = {
    "role": "power meter",
    "model": "A meter",
    "identity": "N1914A",
    "channels": 2,
    "commands": {
        "errors": "SYST:ERR?",
        "single": "INIT{channel}:CONT OFF",
        "frequency": "SENS{channel}:FREQ {value}",
        "fetch?": "READ{channel}?",
    },
}


def describe(lab, name, description, **keys):
    (lab.folder / "acme.toml").write_text(to_toml(description), encoding="utf-8")
    return lab.write(bench=merged({"instruments": {name: {"driver": "acme.toml"}}}, keys))


def connected(lab, name, simulated):
    """As on a real bench: the described driver itself, at a simulator's address."""
    bench = Bench(lab.bench)
    bench.instruments[name] = bench.instruments[name].model_copy(
        update={"address": simulated.addresses[name]}
    )
    connection = bench.connection(name)
    unit = plugins.driver_for(connection)(connection, simulated.clock, print)
    unit.connect()
    unit.initialise()
    return unit


def test_the_guides_generator_and_a_meter_work(lab):
    with simulate(Bench(lab.write().bench), VirtualClock()) as simulated:
        describe(lab, "gen", GENERATOR | {"identity": "SMB100A"})
        generator = connected(lab, "gen", simulated)
        meter = connected(describe(lab, "pm", METER), "pm", simulated)
        simulated.world.amplifying["amp"] = True
        generator.set_frequency(123_456_789)
        generator.set_level(-30)
        generator.rf_on()
        truth = simulated.world.truth()
        assert (truth.frequency_hz, truth.drive_dbm) == (123_456_789, -30)
        meter.start(1, truth.frequency_hz)
        assert meter.fetch_dbm(1) == pytest.approx(truth.forward_dbm - 40, abs=0.05)
        generator.make_safe()
        assert not simulated.world.frequency_hz()
        generator.close()
        meter.close()
        with pytest.raises(InstrumentError, match="which is not Acme SG-1"):
            connected(
                describe(lab, "gen", GENERATOR, instruments={"gen": {"timeout": "300 ms"}}),
                "gen",
                simulated,
            )


@pytest.mark.parametrize(
    "description, command, reply, act, expected",
    [
        (
            {
                "role": "field probe",
                "field_range": ["1 V/m", "99 V/m"],
                "commands": {"axes?": "XYZ?"},
            },
            "XYZ?",
            "2,3,6",
            lambda unit: unit.read_field().total,
            7,
        ),
        (
            {
                "role": "amplifier",
                "commands": {"operate": "ON", "standby": "OFF", "operating?": "ON?"},
            },
            "ON?",
            "0",
            lambda unit: unit.is_operating([]),
            False,
        ),
        (
            {
                "role": "switch",
                "commands": {
                    "errors": "SYST:ERR?",
                    "select": "CLOS (@{position})",
                    "selected?": "CLOS? (@{position})",
                },
            },
            "CLOS? (@101)",
            "1",
            lambda unit: unit.select("101"),
            None,
        ),
    ],
)
def test_the_other_roles(lab, description, command, reply, act, expected):
    with simulate(Bench(lab.write().bench), VirtualClock()) as simulated:
        replies = {"*IDN?": "ACME,X,1,1", "SYST:ERR?": '0,"No error"', command: reply}
        simulated.devices["dmm"].answer = replies.get
        describe(lab, "dmm", description | {"model": "X", "identity": "ACME"})
        unit = connected(lab, "dmm", simulated)
        assert act(unit) == expected
        unit.close()


def test_a_simulated_run_uses_a_stand_in_and_keeps_the_description(lab):
    result = describe(lab, "gen", GENERATOR).run().result
    assert result.verdict == "pass" and "bench/acme.toml" in result.files
    assert "the lab's own description of Acme SG-1" in lab.job().unconfirmed["gen"]


def test_a_simulated_run_with_a_described_switch_is_replayed(lab):
    commands = {"errors": "ERR?", "select": "CLOS {position}", "selected?": "CLOS? {position}"}
    switch = {"role": "switch", "model": "X", "identity": "ACME", "commands": commands}
    wiring = {"bicon": {"switches": {"sw": "1"}}}
    describe(lab, "sw", switch, instruments={"sw": instrument("acme.toml", 9)}, paths=wiring)
    path = lab.folder / "run.jsonl"
    runs.start(lab.job(), lab.out, Operator(), print, yes=True, simulated=True, record=path)
    assert api.replay(path).same


def test_a_replaced_command_may_not_switch_rf_on(lab):
    with pytest.raises(InputError, match="'standby' is 'rf:on', which would switch RF on"):
        lab.write(bench={"instruments": {"amp": {"commands": {"standby": "rf:on"}}}}).job()


def test_like_changes_only_what_it_lists(lab):
    like = {
        "like": "rs-smb100a",
        "model": "SML",
        "identity": "SML",
        "commands": {"rf?": "OUTP:STAT?"},
    }
    driver = describe(lab, "gen", like).job().bench.drivers["gen"]
    assert (driver.command("rf?"), driver.command("rf_off")) == ("OUTP:STAT?", "OUTP:STAT OFF")


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"commands": {"rf_off": None}}, "a generator needs 'rf_off'"),
        ({"commands": {"level": "POW"}}, "'level' must hold {value}"),
        ({"commands": {"level": "POW {value.__class__}"}}, "'level' must hold {value}"),
        ({"commands": {"rf_on": "OUTP ON\nPOW 30"}}, "one line of plain ASCII"),
        ({"commands": {"rf_of": "X"}}, "Did you mean 'rf_off'"),
        ({"commands": {"rf_on": "OUTP OFF", "rf_off": "OUTP ON"}}, "would switch RF on"),
        ({"commands": {"reset": "*RST;:outp:stat 1"}}, "commands.reset: 'reset' is"),
        ({"commands": {"level": "POW {value"}}, "'level' has a brace without its partner"),
        ({"role": "toaster"}, "role"),
        ({"like": "rs-smb100a"}, "either 'role' or 'like'"),
        ({"role": None, "like": "manual-probe"}, "with remote control"),
        ({"role": None, "like": "rs-smb10a"}, "Did you mean"),
        ({"channels": 2}, "only the role 'power meter'"),
    ],
)
def test_a_bad_description_names_its_file(lab, changes, message):
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        describe(lab, "gen", merged(GENERATOR, changes)).job()
    assert "acme.toml" in str(raised.value)


def test_a_plan_that_needs_modulation_is_refused_on_a_generator_without_it(lab):
    describe(lab, "gen", GENERATOR)
    bench = {"instruments": {"gen": {"driver": "acme.toml"}}}
    with pytest.raises(InputError, match="cannot make 80 % AM"):
        replay.write(lab, replay.PLANE, replay.SCAN, bench=bench).job()
