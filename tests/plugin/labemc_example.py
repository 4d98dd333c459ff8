"""An example plug-in: a driver for a field probe, and a procedure that uses one."""

import math

from labemc.config.fields import FieldStrength
from labemc.drivers.base import Driver
from labemc.drivers.link import Dialect
from labemc.engine.procedure import Procedure, Settings
from labemc.evaluation.clauses import by_findings
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Facts
from labemc.roles import Datasheet, FieldReading


class ExampleProbe(Driver):
    role = "field probe"
    datasheet = Datasheet("Example", "a probe like the HI-6005", "", ("serial",), "unconfirmed")
    dialect = Dialect("the example probe", r"^:I", identity_query="I", terminator="\r")
    commands = {"axes?": "D3"}
    field_range = (0.5, 800.0)

    def read_field(self):
        axes = self.link.query_as(
            lambda reply: [float(reply[start : start + 5]) for start in (2, 7, 12)],
            self.command("axes?"),
        )
        return FieldReading(*axes, math.hypot(*axes))


class QuietRoomSettings(Settings):
    probe: str
    most: FieldStrength


class QuietRoom(Procedure):
    title = "Quiet room"
    main_table = "readings"
    settings_model = QuietRoomSettings
    tables = {"readings": {"time_s": "s", "field_v_per_m": "V/m"}}

    def __init__(self, settings, preparation):
        super().__init__(settings, preparation)
        with preparation.at("probe"):
            self.bench.require_role(settings.probe, "field probe")
        self.instruments = [settings.probe]

    def method(self):
        return {"most": self.settings.most}

    def outline(self):
        return ["Three readings with RF off"]

    def run(self, context):
        while context.row_count("readings") < 3:
            reading = context.instrument(self.settings.probe).read_field()
            context.record("readings", field_v_per_m=reading.total)

    @staticmethod
    def evaluate(test):
        evaluation = Evaluation("The field in the room, with RF off.")
        if not all(row["field_v_per_m"] <= test.method["most"] for row in test.rows("readings")):
            evaluation.fail("field", "There is a field.")
        return evaluation

    @staticmethod
    def present(test):
        return [Facts("Method", [("Limit", f"{test.method['most']:g} V/m")])]

    @staticmethod
    def audit(test):
        return [by_findings(test.evaluation, "", "No field", "field")]
