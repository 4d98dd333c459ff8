"""What was found out about the sensors, as a table of the report."""

from labemc.reports.content import Block, Table
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import to_db
from labemc.units.display import format_known

from .sensors import FORWARD, PROBE, REVERSE, VOLTMETER

_USES = {
    PROBE: "field probe",
    FORWARD: "forward power",
    REVERSE: "reverse power",
    VOLTMETER: "voltage or current",
}


def sensors_table(test: TestResult) -> list[Block]:
    """Each sensor as it was last found. A result of an earlier release has none."""
    rows = test.rows_if_any("sensors")
    last = {(row["role"], row["instrument"], row["channel"]): row for row in rows}
    cells = [_cells(row) for row in last.values() if row["role"] in _USES]
    headers = ["Instrument", "Reads", "With RF off", "Settling time", "Readings averaged"]
    return [Table("Sensors", headers, cells)] if cells else []


def _cells(row: Row) -> list[str]:
    zero = f"{row['zero']:.2f} V/m" if row["role"] == PROBE else f"{to_db(row['zero']):.1f} dBm"
    settling = format_known(row["settling_s"], "{:.2f} s")
    return [row["instrument"], _USES[row["role"]], zero, settling, str(row["readings"])]
