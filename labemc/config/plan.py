"""A plan: the EUT, the conditions, and a sequence of tests."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from .document import Document
from .fields import Length, Name, Percentage, Pressure, Section, Temperature


def _three_sides(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError('give three lengths, such as ["20 cm", "10 cm", "8 cm"]')
    return value


class Eut(Section):
    name: Name
    manufacturer: str = ""
    model: str = ""
    serial: str = ""
    description: str = ""
    size: Annotated[tuple[Length, Length, Length], BeforeValidator(_three_sides)] | None = None


class Climate(Section):
    temperature: Temperature | None = None
    humidity: Percentage | None = None
    pressure: Pressure | None = None
    agreement: str = ""


class PlanFile(Section):
    title: str = ""
    engineer: str = ""
    eut: Eut
    climate: Climate = Climate()
    # Each is checked against the settings of its procedure.
    tests: Annotated[list[dict[str, Any]], Field(min_length=1)]


class Plan:
    def __init__(self, path: Path) -> None:
        self.document = Document(path)
        file = self.document.validate(PlanFile, self.document.data)
        self.title = file.title
        self.engineer = file.engineer
        self.eut = file.eut
        self.climate = file.climate
        self.tests = file.tests
