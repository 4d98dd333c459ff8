"""The tables that emission tests record. docs/results.md explains them."""

from collections.abc import Iterable

from labemc.results.schema import ARRAY, BOOLEAN, INTEGER, TEXT, Columns

AMBIENT, PRESCAN, HOLD, WATCH = "ambient", "prescan", "hold", "watch"

_POSE = {"polarisation": TEXT, "angle_deg": "°", "height_m": "m"}
_RECEIVER = {"bandwidth_hz": "Hz", "attenuation_db": "dB", "overloaded": BOOLEAN}
_PEAK = {"time_s": "s", "group": TEXT, "peak_hz": "Hz"}

RECEIVER_TABLES: dict[str, Columns] = {
    "sweeps": {
        "time_s": "s",
        "group": TEXT,
        "band": INTEGER,
        "stage": TEXT,
        "pose": INTEGER,
        **_POSE,
        **_RECEIVER,
        "detector": TEXT,
        "start_hz": "Hz",
        "stop_hz": "Hz",
        "dwell_s": "s",
        "sweeps": INTEGER,
        "readings_dbuv": f"dBuV{ARRAY}",
    },
    "readings": {
        **_PEAK,
        "purpose": TEXT,
        **_POSE,
        **_RECEIVER,
        "frequency_hz": "Hz",
        "detector": TEXT,
        "dwell_s": "s",
        "reading_dbuv": "dBuV",
    },
}


def emission_tables(unit: str, term_names: Iterable[str]) -> dict[str, Columns]:
    finals = {
        **_PEAK,
        **_POSE,
        "frequency_hz": "Hz",
        "bandwidth_hz": "Hz",
        "detector": TEXT,
        "dwell_s": "s",
        "reading_dbuv": "dBuV",
        **{f"{name}_db": "dB" for name in term_names},
        "level": unit,
        "limit": unit,
        "margin_db": "dB",
        "deficit_db": "dB",
    }
    return RECEIVER_TABLES | {"finals": finals, "peaks": {**_PEAK, "behaviour": TEXT}}
