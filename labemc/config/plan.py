"""A plan: the EUT, the conditions, and a sequence of tests."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from .. import plugins
from ..errors import suggest
from .document import Document
from .fields import Length, Name, Percentage, Pressure, Section, Temperature
from .particulars import Customer, Day, Lab, ReportKeys, require_picture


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
    mode: str = ""
    arrangement: str = ""
    size: Annotated[tuple[Length, Length, Length], BeforeValidator(_three_sides)] | None = None
    received: Day | None = None
    condition: str = ""


class Climate(Section):
    temperature: Temperature | None = None
    humidity: Percentage | None = None
    pressure: Pressure | None = None
    agreement: str = ""


class PlanFile(Section):
    title: str = ""
    engineer: str = ""
    # A table, or the name of a file that holds its keys.
    lab: Any = {}
    customer: Customer = Customer()
    report: ReportKeys = ReportKeys()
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
        self.lab = self._lab(file.lab)
        self.customer = file.customer
        self.report = file.report
        if file.report.logo:
            self._attach_picture(file.report.logo, "logo")
        for index, photo in enumerate(file.report.photos):
            self._attach_picture(photo.file, "photos", index)

    def particulars(self) -> dict[str, Any]:
        """What a result keeps for its report."""
        sections: dict[str, Section] = {
            "lab": self.lab,
            "customer": self.customer,
            "report": self.report,
            "climate": self.climate,
        }
        return {name: section.model_dump(mode="json") for name, section in sections.items()}

    def _lab(self, keys: Any) -> Lab:
        document, place = self.document, ["lab"]
        if isinstance(keys, str):
            with document.at("lab"):
                if not keys.lower().endswith(".toml"):
                    raise ValueError('name a .toml file, or write [lab] and below it name = "..."')
                document.attach(keys)
            document = Document(document.resolve(keys))
            # The plan's table may have been moved there with its heading.
            place = ["lab"] if list(document.data) == ["lab"] else []
            keys = document.data["lab"] if place else document.data
        lab = document.validate(Lab, keys, place)
        for procedure in lab.uncertainty:
            if procedure not in (known := plugins.names("procedure")):
                message = f"there is no such procedure. {suggest(procedure, known)}"
                raise document.error([*place, "uncertainty", procedure], message)
        return lab

    def _attach_picture(self, name: str, *place: str | int) -> None:
        with self.document.at("report", *place):
            require_picture(self.document.attach(name), name)
