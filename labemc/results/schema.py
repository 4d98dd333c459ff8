"""A result is a header and tables. These are the tables that every result has."""

from collections.abc import Mapping
from typing import Any

FORMAT = "labemc result"
FORMAT_VERSION = 1

TEXT = "text"
INTEGER = "integer"
BOOLEAN = "boolean"
# A kind such as "dBuV[]" holds a whole trace in each row, as 32-bit numbers.
ARRAY = "[]"

# Column name to one of the kinds above, or else to the unit of a real number.
Columns = Mapping[str, str]
Row = dict[str, Any]
# The table's test, counted from 1 (0 for the run itself), and its name.
TableKey = tuple[int, str]

RUN_TABLES: dict[str, Columns] = {
    "sittings": {"time_s": "s", "software": TEXT, "platform": TEXT, "simulated": BOOLEAN},
    "endings": {"time_s": "s", "complete": BOOLEAN, "rf_off_confirmed": BOOLEAN, "reason": TEXT},
    "instruments": {
        "time_s": "s",
        "name": TEXT,
        "role": TEXT,
        "driver": TEXT,
        "address": TEXT,
        "identity": TEXT,
        "model": TEXT,
        "serial": TEXT,
        "description": TEXT,
        "calibration_due": TEXT,
        "unconfirmed": TEXT,
    },
    "answers": {
        "time_s": "s",
        "test": INTEGER,
        "topic": TEXT,
        "question": TEXT,
        "answer": TEXT,
        "answered_by": TEXT,
        "set_up": TEXT,
    },
    "finished": {"time_s": "s", "test": INTEGER},
    "log": {"time_s": "s", "kind": TEXT, "text": TEXT},
}

# The log's kind for records that were lost from a journal.
DAMAGE = "damage"
