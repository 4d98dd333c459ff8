"""Turns a limit file into limits, with errors that name the place."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any, TypeVar

from ..config.document import Document, Place
from ..errors import suggest
from ..units import format_range
from .confidence import Confidence, join_ranges, weakest
from .emission import DETECTORS, KINDS, Band, Gap, Limit
from .exposure import UNITS, ExposureBand, ExposureLimit
from .schema import (
    LINEAR_UNITS,
    BandKeys,
    Described,
    ExposureFile,
    ExposureKeys,
    LimitFile,
    LimitKeys,
    Marked,
)

Keys = TypeVar("Keys", bound=Described)

# CISPR 16-1-1 bands A, B, C with D, and E.
CISPR_BANDWIDTHS = (
    (9e3, 150e3, 200.0),
    (150e3, 30e6, 9e3),
    (30e6, 1e9, 120e3),
    (1e9, math.inf, 1e6),
)
_SELECTORS = ("group", "class", "variant")
# Beyond this, a level in µV/m has almost surely been entered as decibels.
HIGHEST_DB = 200.0


def read_limits(document: Document, shipped: Mapping[str, Limit]) -> dict[str, Limit]:
    """A limit may borrow the bands of a shipped one, or of one earlier in its file."""
    file = document.validate(LimitFile, document.data)
    limits: dict[str, Limit] = {}
    for index, own in enumerate(file.limits):
        place = ("limits", index)
        if own.id in limits:
            raise document.error((*place, "id"), f"'{own.id}' is in this file twice")
        limits[own.id] = _limit(document, place, _inherit(own, file), {**shipped, **limits})
    return limits


def read_exposure_limits(document: Document) -> dict[str, ExposureLimit]:
    file = document.validate(ExposureFile, document.data)
    limits: dict[str, ExposureLimit] = {}
    for index, own in enumerate(file.exposure):
        place = ("exposure", index)
        if own.id in limits:
            raise document.error((*place, "id"), f"'{own.id}' is in this file twice")
        limits[own.id] = _exposure_limit(document, place, _inherit(own, file))
    return limits


def _inherit(own: Keys, file: Described) -> Keys:
    names = (file.model_fields_set - own.model_fields_set) & set(type(own).model_fields)
    shared = {name: getattr(file, name) for name in names}
    return own.model_copy(update=shared | {"notes": [*own.notes, *file.notes]})


def _required(document: Document, place: Place, keys: Described, name: str) -> Any:
    if (value := getattr(keys, name)) is None:
        raise document.error((*place, name), "this key is required, here or at the top of the file")
    return value


def _marks(band: Marked, confidence: Confidence, doubt: str | None) -> tuple[Confidence, str]:
    return band.confidence or confidence, _both(doubt, band.doubt)


def _both(*doubts: str | None) -> str:
    return "; ".join(dict.fromkeys(doubt.rstrip(".") for doubt in doubts if doubt))


def _limit(document: Document, place: Place, keys: LimitKeys, known: Mapping[str, Limit]) -> Limit:
    written_unit = _required(document, place, keys, "unit")
    unit = LINEAR_UNITS.get(written_unit, written_unit)
    confidence = _required(document, place, keys, "confidence")
    with document.at(*place, "bands_of" if keys.bands_of else "add"):
        bands = _borrowed_bands(keys, unit, confidence, known)
    for index, band in enumerate(keys.bands):
        with document.at(*place, "bands", index):
            levels = _levels(band, written_unit)
        bands.append(Band(*band.range, *_marks(band, confidence, keys.doubt), levels))
    if not bands:
        raise document.error((*place, "bands"), "give at least one band, or bands_of")
    bands.sort(key=lambda band: (band.low_hz, band.high_hz))

    if KINDS[unit] == "radiated":
        _required(document, place, keys, "distance")
    elif KINDS[unit] == "conducted" and keys.distance is not None:
        raise document.error(
            (*place, "distance"), f"a limit in {unit} has no distance. Is the unit {unit}/m?"
        )
    for name in keys.select:
        if name not in _SELECTORS:
            raise document.error((*place, "select"), f"unknown key. {suggest(name, _SELECTORS)}")
    with document.at(*place, "bandwidths"):
        bandwidths = _bandwidths(keys, bands)
    lender = known.get(keys.bands_of or "")
    gaps = [Gap(*gap.range, gap.reason) for gap in keys.missing]
    if lender:
        gaps += [part for gap in lender.gaps for part in _unfilled(gap, keys.bands)]
    return Limit(
        id=keys.id,
        title=keys.title,
        standard=_required(document, place, keys, "standard"),
        source=_required(document, place, keys, "source"),
        unit=unit,
        bands=tuple(bands),
        bandwidths=bandwidths,
        in_situ=keys.in_situ,
        distance_m=keys.distance,
        distance_rule=keys.distance_rule if keys.distance else "fixed",
        antenna_height_m=keys.antenna_height,
        notes=keys.notes,
        selectors={"standard": (keys.id.split("/")[0], *keys.aliases), **keys.select},
        gaps=tuple(dict.fromkeys(gaps)),
        ism_bands=keys.ism_bands or (lender.ism_bands if lender else None),
    )


def _borrowed_bands(
    keys: LimitKeys, unit: str, confidence: Confidence, known: Mapping[str, Limit]
) -> list[Band]:
    """Borrowing never makes a value more certain than it was."""
    if keys.bands_of is None:
        if keys.add is not None:
            raise ValueError("this shifts only the bands that bands_of names, and there are none")
        return []
    if (other := known.get(keys.bands_of)) is None:
        raise ValueError(f"there is no limit '{keys.bands_of}'. {suggest(keys.bands_of, known)}")
    if other.unit != unit and keys.add is None:
        raise ValueError(f"{other.id} is in {other.unit}, not {unit}. Convert it with add")
    add = keys.add or 0.0
    return [
        replace(
            band,
            confidence=weakest([band.confidence, confidence]),
            doubt=_both(band.doubt, keys.doubt),
            levels={name: (start + add, end + add) for name, (start, end) in band.levels.items()},
        )
        for band in other.bands
    ]


def _unfilled(gap: Gap, bands: list[BandKeys]) -> list[Gap]:
    """What is left of a borrowed gap, beside the borrower's own bands."""
    edges = [0.0, *chain(*join_ranges(band.range for band in bands)), math.inf]
    parts = [
        Gap(max(low, gap.low_hz), min(high, gap.high_hz), gap.reason)
        for low, high in zip(edges[::2], edges[1::2], strict=True)
    ]
    return [part for part in parts if part.low_hz < part.high_hz]


def _levels(band: BandKeys, unit: str) -> dict[str, tuple[float, float]]:
    levels = {name: ends for name in DETECTORS if (ends := getattr(band, name)) is not None}
    if not levels:
        raise ValueError(f"give a level for at least one of: {', '.join(DETECTORS)}")
    for name, (start, end) in levels.items():
        if unit in LINEAR_UNITS:
            if min(start, end) <= 0:
                raise ValueError(f"{name} must be above zero, since the unit is {unit}")
            levels[name] = (20 * math.log10(start), 20 * math.log10(end))
        elif abs(worst := max(start, end, key=abs)) >= HIGHEST_DB:
            raise ValueError(f"{worst:g} {unit} is not a possible {name} limit. Check the unit")
    return levels


def _bandwidths(keys: LimitKeys, bands: list[Band]) -> tuple[tuple[float, float, float], ...]:
    given = sorted((*row.range, row.bandwidth) for row in keys.bandwidths)
    if any(first[1] > second[0] for first, second in pairwise(given)):
        raise ValueError("two ranges overlap")
    table = given or CISPR_BANDWIDTHS
    covered = join_ranges(row[:2] for row in table)
    for band in bands:
        if not any(low <= band.low_hz and band.high_hz <= high for low, high in covered):
            advice = "Extend the ranges" if given else "CISPR's begin at 9 kHz: give your own"
            where = format_range(band.low_hz, band.high_hz)
            raise ValueError(f"no measuring bandwidth covers all of {where}. {advice}")
    # Cut to the limit's range, since JSON cannot hold an open end.
    lowest, highest = bands[0].low_hz, max(band.high_hz for band in bands)
    return tuple(
        sorted(
            (max(low, lowest), min(high, highest), bandwidth)
            for bandwidth in {row[2] for row in table}
            for low, high in join_ranges(row[:2] for row in table if row[2] == bandwidth)
            if low < highest and high > lowest
        )
    )


def _exposure_limit(document: Document, place: Place, keys: ExposureKeys) -> ExposureLimit:
    confidence = _required(document, place, keys, "confidence")
    bands = []
    for index, band in enumerate(keys.bands):
        levels = {name: law for name in UNITS if (law := getattr(band, name)) is not None}
        if not levels:
            raise document.error((*place, "bands", index), "give a level for e, h or s")
        bands.append(ExposureBand(*band.range, *_marks(band, confidence, keys.doubt), levels))
    return ExposureLimit(
        id=keys.id,
        title=keys.title,
        standard=_required(document, place, keys, "standard"),
        source=_required(document, place, keys, "source"),
        averaging_s=_required(document, place, keys, "averaging"),
        bands=tuple(sorted(bands, key=lambda band: band.low_hz)),
        both_up_to_hz=keys.both_up_to,
        incomplete=(keys.incomplete.up_to, keys.incomplete.reason) if keys.incomplete else None,
        notes=keys.notes,
    )
