"""The first seeds of every parser. The long form is: python tests/benchmarks fuzz"""

import math
import struct
from types import SimpleNamespace

import pytest

from labemc import plugins
from labemc.drivers.probe import reading_of
from support.fuzzing import TARGETS, attempt
from support.fuzzing.replies import work
from support.fuzzing.wire import Wire, block

# So that each takes a few tenths of a second.
SEEDS = {"quantity": 500, "calculator": 200, "trace": 100, "damaged row": 100, "correction": 100}
SEEDS |= {"Touchstone": 100, "monitor line": 200, "binary block": 6, "recording": 12}
USUAL_SEEDS, DRIVER_SEEDS = 25, 12
# A machine without the real exports runs the same tests.
NAMES = [name for name in TARGETS if name != "real export"]


@pytest.mark.parametrize("name", NAMES)
def test_damaged_input_is_read_rightly_or_refused_clearly(name, tmp_path):
    is_driver = name.startswith("driver ")
    seeds = range(DRIVER_SEEDS if is_driver else SEEDS.get(name, USUAL_SEEDS))
    taken = [attempt(name, seed, tmp_path) for seed in seeds]
    # Or the damage would be too great to reach the deeper checks.
    assert any(taken) or len(seeds) < 100


def test_every_driver_with_remote_control_is_fuzzed():
    remote = [name for name in plugins.names("driver") if plugins.load("driver", name).remote]
    assert {f"driver {name}" for name in remote if name in plugins.names("simulator")} <= set(NAMES)


def with_traces(change):
    """A wire on which the payload of each block is changed."""

    def make(device):
        true = Wire(device)

        def answer(message):
            data = true.answer(message)
            return block(change(data[2 + data[1] - 48 : -1])) if data[:1] == b"#" else data

        return SimpleNamespace(answer=answer)

    return make


def test_a_stepped_scan_with_far_too_many_points_is_refused(tmp_path):
    assert work("rs-esr", tmp_path, with_traces(bytes))[1]
    assert not work("rs-esr", tmp_path, with_traces(lambda payload: payload * 2))[1]


@pytest.mark.filterwarnings("error")
def test_a_signalling_nan_in_a_trace_is_no_reading_and_no_warning(tmp_path):
    spoilt = with_traces(lambda payload: struct.pack("<I", 0x7F800001) + payload[4:])
    assert math.isnan(work("rs-fsw", tmp_path, spoilt)[0][0])


def test_a_code_in_place_of_a_field_is_no_reading():
    assert math.isnan(reading_of([3, 4, 12, 9.91e37]).total)
