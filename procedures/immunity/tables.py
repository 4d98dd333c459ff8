"""The tables that immunity tests record. docs/results.md explains each column."""

from labemc.results.schema import BOOLEAN, INTEGER, TEXT, Columns

from ..conditions import CONDITIONS_TABLE
from .stress import EMF, FIELD

_WHERE = {"time_s": "s", "pass_number": INTEGER, "point": INTEGER}

LEVELLING_TABLES: dict[str, Columns] = {
    "conditions": CONDITIONS_TABLE,
    "samples": {
        **_WHERE,
        "sample": INTEGER,
        "purpose": TEXT,
        "frequency_hz": "Hz",
        "drive_dbm": "dBm",
        "field_v_per_m": "V/m",
        "forward_reading_dbm": "dBm",
        "forward_dbm": "dBm",
        "reverse_reading_dbm": "dBm",
        "reverse_dbm": "dBm",
    },
    "sensors": {
        "time_s": "s",
        "pass_number": INTEGER,
        "after_sample": INTEGER,
        "role": TEXT,
        "instrument": TEXT,
        "channel": INTEGER,
        **dict.fromkeys(["zero_x", "zero_y", "zero_z", "zero", "zero_noise"], "V/m or √mW"),
        "in_phase": "1",
        "least": "V/m or V",
        "settling_s": "s",
        "noise_db": "dB",
        "readings": INTEGER,
    },
}

REPEAT_TABLES: dict[str, Columns] = {
    "repeats": {
        **_WHERE,
        "frequency_hz": "Hz",
        "sample": INTEGER,
        "earlier_sample": INTEGER,
        "reason": TEXT,
        "agrees": BOOLEAN,
    },
}

REPLAY_TABLES: dict[str, Columns] = {
    **REPEAT_TABLES,
    "signs": {
        **_WHERE,
        "sample": INTEGER,
        "frequency_hz": "Hz",
        "drive_dbm": "dBm",
        "forward_dbm": "dBm",
        **dict.fromkeys(["reflection_low", "reflection_high"], "1"),
        **dict.fromkeys(["beyond", "beyond_low", "beyond_high"], "V/m or A"),
        "modulation_db": "dB",
    },
    "vouched": {"time_s": "s", "pass_number": INTEGER},
}

PROBE_TABLES: dict[str, Columns] = {
    "probe_readings": {
        "time_s": "s",
        "sample": INTEGER,
        "probe": TEXT,
        "x_v_per_m": "V/m",
        "y_v_per_m": "V/m",
        "z_v_per_m": "V/m",
        "total_v_per_m": "V/m",
        "corrected_v_per_m": "V/m",
    },
}

VOLTMETER_TABLES: dict[str, Columns] = {
    "voltmeter_readings": {
        "time_s": "s",
        "sample": INTEGER,
        "reading_dbm": "dBm",
        "voltage_v": "V",
    },
}

EXPOSURE_TABLES: dict[str, Columns] = {
    "points": {
        **_WHERE,
        "face": TEXT,
        "polarisation": TEXT,
        "path": TEXT,
        "frequency_hz": "Hz",
        "field_v_per_m": "V/m",
        "drive_dbm": "dBm",
        "forward_dbm": "dBm",
        "reverse_dbm": "dBm",
        "sample": INTEGER,
        "started_s": "s",
        "dwell_s": "s",
        "shortfall": TEXT,
        "operator_present": BOOLEAN,
    },
    "withdrawn": {**_WHERE, "reason": TEXT},
    "monitor_readings": {
        **_WHERE,
        "monitor": TEXT,
        "rf_on": BOOLEAN,
        "value": "see method",
        "normal": BOOLEAN,
    },
    "events": {
        **_WHERE,
        "frequency_hz": "Hz",
        "field_v_per_m": "V/m",
        "monitor": TEXT,
        "detail": TEXT,
    },
    "grades": {**_WHERE, "monitor": TEXT, "grade": TEXT, "settled": BOOLEAN, "note": TEXT},
    "watching": {"time_s": "s", "pass_number": INTEGER, "watched": BOOLEAN},
}

THRESHOLD_TABLES: dict[str, Columns] = {
    "threshold_exposures": {
        **_WHERE,
        "sample": INTEGER,
        "frequency_hz": "Hz",
        "field_v_per_m": "V/m",
        "dwell_s": "s",
        "upset": BOOLEAN,
    },
    "thresholds": {
        **_WHERE,
        "frequency_hz": "Hz",
        "normal_at": "V/m",
        "upset_at": "V/m",
        "exposures": INTEGER,
    },
}


def in_volts(tables: dict[str, Columns]) -> dict[str, Columns]:
    """The same tables for a conducted test."""
    return {
        name: {
            EMF.column if column == FIELD.column else column: (
                EMF.unit if kind == FIELD.unit else kind
            )
            for column, kind in columns.items()
        }
        for name, columns in tables.items()
    }
