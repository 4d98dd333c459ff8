"""All that a plug-in's procedure needs to import. docs/api.md lists what is promised of each."""

from labemc.config.fields import (
    Decibels,
    Duration,
    FieldStrength,
    Frequency,
    FrequencyRange,
    Length,
    Power,
)
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation, Procedure, Settings
from labemc.engine.source import RfSource
from labemc.engine.steps import Step
from labemc.errors import Stopped
from labemc.evaluation.clauses import by_findings, consistent_unless, met_unless
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Facts, Panel, Paragraph, Plot, Series, Table
from labemc.results.curves import Curve

__all__ = [
    "Context",
    "Curve",
    "Decibels",
    "Duration",
    "Evaluation",
    "Facts",
    "FieldStrength",
    "Frequency",
    "FrequencyRange",
    "Length",
    "Panel",
    "Paragraph",
    "Plot",
    "Power",
    "Preparation",
    "Procedure",
    "RfSource",
    "Series",
    "Settings",
    "Step",
    "Stopped",
    "Table",
    "by_findings",
    "consistent_unless",
    "met_unless",
]
