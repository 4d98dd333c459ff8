"""The keys of a bench file."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from .fields import (
    Count,
    Distinct,
    Duration,
    FieldRange,
    FrequencyRange,
    Length,
    Name,
    Power,
    Section,
    key_error,
)
from .simulation import Simulation


class TableSource(Section):
    """A file name or a constant such as "40 dB", with what its titles leave open."""

    file: Name
    frequency_unit: Literal["Hz", "kHz", "MHz", "GHz"] | None = None
    unit: Literal["dB", "linear"] | None = None
    column: Count | None = None


def _bare_file_name(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError(f'{value} has no unit. Write it as "{value} dB", or name a file')
    return {"file": value} if isinstance(value, str) else value


def _written_date(value: Any) -> Any:
    if not isinstance(value, str | date):
        raise ValueError("write a date as 2027-03-31")
    return value


Table = Annotated[TableSource, BeforeValidator(_bare_file_name)]
Date = Annotated[date, BeforeValidator(_written_date)]


class InstrumentEntry(Section):
    """Keys that any instrument may have."""

    driver: str
    address: str = ""
    description: str = ""
    serial: str = ""
    calibration_due: Date | None = None
    range: FrequencyRange | None = None
    timeout: Duration | None = None
    baud_rate: Count | None = None
    visa: str = "@py"
    identity: Name | None = None
    commands: dict[str, str] = {}


class GeneratorEntry(InstrumentEntry):
    max_level: Power


class ProbeEntry(InstrumentEntry):
    calibration: Table | None = None
    field_range: FieldRange | None = None


ENTRY_FOR_ROLE: dict[str, type[InstrumentEntry]] = {
    "generator": GeneratorEntry,
    "field probe": ProbeEntry,
}


class MeterTap(Section):
    """A power meter's channel behind a coupler or an attenuator."""

    meter: str
    channel: Count = 1
    loss: Table


class Stripline(Section):
    plate_spacing: Length
    voltmeter: MeterTap


class PathEntry(Section):
    """One way that RF can be routed."""

    range: FrequencyRange
    generator: str
    amplifier: str | None = None
    switches: dict[str, str] = {}
    antenna: str = ""
    polarisation: Literal["linear", "circular"] = "linear"
    site: Literal["shielded-room", "anechoic-chamber"] = "shielded-room"
    stripline: Stripline | None = None
    probes: Annotated[list[str], Distinct] = []
    combine: Literal["minimum", "mean", "rms", "maximum"] | None = None
    forward: MeterTap | None = None
    reverse: MeterTap | None = None
    max_level: Power | None = None
    start_level: Power | None = None
    max_forward_power: Power | None = None
    max_reverse_power: Power | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if len(self.probes) > 1 and self.combine is None:
            raise key_error(
                "probes",
                'say how to combine several probes: combine = "minimum", "mean", "rms" or '
                '"maximum"',
            )
        for limit, tap in (("max_forward_power", "forward"), ("max_reverse_power", "reverse")):
            if getattr(self, limit) is not None and getattr(self, tap) is None:
                raise key_error(limit, f"this limit cannot be held without a '{tap}' power meter")
        return self

    def taps(self) -> dict[tuple[str, ...], MeterTap]:
        """Each meter connection, by its place within this path."""
        found: dict[tuple[str, ...], MeterTap | None] = {
            ("forward",): self.forward,
            ("reverse",): self.reverse,
            ("stripline", "voltmeter"): self.stripline.voltmeter if self.stripline else None,
        }
        return {place: tap for place, tap in found.items() if tap}

    def instruments(self, *, with_probes: bool = True) -> list[str]:
        names = [self.generator, self.amplifier, *self.switches]
        names += [tap.meter for tap in self.taps().values()]
        names += self.probes if with_probes else []
        return list(dict.fromkeys(name for name in names if name))


class BenchFile(Section):
    name: str = ""
    # Each is checked against the keys of its driver's role.
    instruments: dict[str, dict[str, Any]]
    paths: dict[str, PathEntry] = {}
    simulation: Simulation = Simulation()
