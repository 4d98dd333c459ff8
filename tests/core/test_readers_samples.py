"""Real exports, which may not be shipped, against the manifest that comes with them."""

import json
from pathlib import Path

import pytest

from labemc.cli.inspect_command import summary
from labemc.limits import find_limit
from labemc.readers import read_correction, read_traces

SAMPLES = Path(__file__).resolve().parents[3] / "shared" / "samples"
if not (SAMPLES / "manifest.json").exists():
    pytest.skip("there is no shared/samples beside the repository", allow_module_level=True)
MANIFEST = {entry["file"]: entry for entry in json.loads((SAMPLES / "manifest.json").read_bytes())}
DETECTORS = {"quasi-peak": "qp", "average": "av"}


@pytest.mark.parametrize("name", MANIFEST)
def test_a_sample_gives_its_manifest(name):
    entry = MANIFEST[name]
    file = read_traces((SAMPLES / name).read_bytes(), "renamed")
    assert (file.format, file.damage) == (entry["format"], [])
    assert file.empty_traces == entry.get("empty_traces", 0)
    for trace, expected in zip(file.traces, entry["traces"], strict=True):
        found = summary(trace)
        assert trace.frequency_known
        for key in ("points", "first_hz", "last_hz", "max_value", "max_at_hz"):
            assert found[key] == pytest.approx(expected[key], rel=1e-9, abs=1e-6), key
        assert trace.name == expected.get("name", trace.name)
        assert trace.unit == expected["unit"]
        assert trace.unit_stated == expected.get("unit_stated", True)
        assert trace.unit_stated or any("--unit" in warning for warning in file.warnings)
        assert trace.rbw_hz == expected.get("rbw_hz")
        if entry["kind"] == "trace":
            detector = expected.get("detector")
            assert trace.detector == DETECTORS.get(detector, detector)
            assert trace.is_list == ("signal_list" in name)
            assert trace.corrected == (trace.unit == "dBuV/m")


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, entry in MANIFEST.items()
        if entry["kind"] == "trace"
        and not name.startswith(("rigol", "receiver", "keysight_n9038a_s"))
    ],
)
def test_an_export_that_declares_its_size_shows_lost_rows(name):
    lines = (SAMPLES / name).read_bytes().splitlines(keepends=True)
    assert read_traces(b"".join(lines[: len(lines) * 4 // 5]), name).damage


@pytest.mark.parametrize(
    ("name", "role", "hertz", "decibels"),
    [
        ("keysight_ampcor_bilog.csv", "factor", 25e6, 36.514),
        ("antenna_factor_hl562.txt", "factor", 30e6, 19.15),
        ("current_probe_ets_94111.csv", "factor", 350e6, -15.65),
        ("cable_s21_decimal_comma.txt", "loss", 4e9, 4.2146),
        ("pulse_limiter_ena.csv", "loss", 9e3, 9.8428),
        ("rs_vna_path_s21.csv", "loss", 18e9, 6.4369),
        ("cable_rg58_fieldfox.s2p", "loss", 1e9, 1.9264),
        ("attenuator_6db_ma.s2p", "loss", 58687500, 6.0127),
        ("preamp_gain.csv", "gain", 504e6, 41.9),
    ],
)
def test_a_correction_has_the_sign_of_its_role(name, role, hertz, decibels):
    correction = read_correction((SAMPLES / name).read_bytes(), name, role)
    assert correction.at(hertz) == pytest.approx(decibels, abs=1e-4)


def test_limit_tables():
    corners = find_limit(str(SAMPLES / "limit_ce102.csv"))
    assert corners.at(1e5) == pytest.approx({"peak": 73.99}, abs=0.005)
    bands = find_limit(f"{SAMPLES / 'limit_cispr25_conducted_bands.csv'}#class5")
    assert bands.at(2e5) == {"peak": 50, "qp": 37, "av": 30}
    assert bands.at(4e5) == {}
    assert bands.at(80e6) == {"peak": 0, "qp": -9, "av": -16}
