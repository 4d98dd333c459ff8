"""Shields and rooms"""

import cmath
import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from typing import Annotated

from ..errors import InputError
from .answer import Caution, Value, Working
from .declaration import calculator
from .inputs import (
    LENGTH,
    SMALL_LENGTH,
    CheckFrequency,
    Frequency,
    choice,
    number,
    quantity,
    several,
    whole,
)
from .physics import (
    FREE_SPACE_OHMS,
    LIGHT_M_PER_S,
    MU_0,
    TEXTBOOK,
    boundary_m,
    check_small,
    decibels,
)

_DB_PER_NEPER = 20 / math.log(10)
_ROUND_TE11_ROOT = 1.8412
_MOST_RESONANCES = 100_000
_THEORY = f"The formula is {TEXTBOOK}."

_CONDUCTIVITY = quantity("conductivity", "5.8e7 S/m")
_SOURCE = choice("plane", "magnetic", "electric")
_SHAPE = choice("round", "rectangular")
_OPENING = quantity("length", "10 mm")
_SIDES = several(LENGTH, "6 m x 4 m x 3 m")
_Conductivity = Annotated[
    float, _CONDUCTIVITY("The conductivity, copper's unless given", default="5.8e7 S/m")
]
_Permeability = Annotated[
    float, number("1")("The relative permeability at this frequency", default="1")
]
_Count = Annotated[int, whole("1")("How many lie within half a wavelength", default="1")]


def _skin_depth_m(frequency_hz: float, conductivity: float, permeability: float) -> float:
    return 1 / math.sqrt(math.pi * frequency_hz * MU_0 * permeability * conductivity)


@calculator(
    "SE = A + R + B; δ = 1/√(π·f·µ·σ); A = 8.686·t/δ; η = (1 + j)/(σδ); "
    "R = 20·lg|(Z + η)²/(4Zη)|; B = 20·lg|1 − ((Z − η)/(Z + η))²·exp(−2(1 + j)t/δ)|; "
    "Z = Z0, or Z0·βr near a magnetic source, or Z0/(βr) near an electric one",
    "Schelkunoff's theory of an infinite sheet",
    unconfirmed=f"The exact forms of R and B are {TEXTBOOK}.",
    notes=("Seams and openings, not the sheet, set the shielding of a real room.",),
)
def sheet_shielding(
    thickness: Annotated[float, SMALL_LENGTH("The sheet's thickness")],
    frequency: Frequency,
    conductivity: _Conductivity,
    permeability: _Permeability,
    source: Annotated[str, _SOURCE("plane, magnetic or electric", default="plane")],
    distance: Annotated[float | None, LENGTH("From a magnetic or electric source")] = None,
) -> Working:
    """The shielding of a solid metal sheet or film."""
    if (source == "plane") != (distance is None):
        raise InputError("a magnetic or electric source needs a distance; a plane wave has none")
    nearness = 1.0 if distance is None else distance / boundary_m(frequency)
    if nearness > 1:
        yield Caution("The source is beyond λ/2π, so it is treated as a plane wave.")
    wave = FREE_SPACE_OHMS * min(nearness, 1) ** (-1 if source == "electric" else 1)
    depth = _skin_depth_m(frequency, conductivity, permeability)
    metal = (1 + 1j) / (conductivity * depth)
    echo = ((wave - metal) / (wave + metal)) ** 2 * cmath.exp(-2 * (1 + 1j) * thickness / depth)
    parts = {
        "absorption": _DB_PER_NEPER * thickness / depth,
        "reflection": decibels((wave + metal) ** 2 / (4 * wave * metal)),
        "multiple reflection": decibels(1 - echo),
    }
    yield Value("shielding", sum(parts.values()), "dB")
    yield from (Value(label, loss, "dB") for label, loss in parts.items())
    yield Value("skin depth", depth * 1e6, "um")
    if permeability > 1:
        yield Caution("Permeability falls with frequency and in a strong field. Check its value.")
    if conductivity < 100 * math.tau * frequency / (FREE_SPACE_OHMS * LIGHT_M_PER_S):
        yield Caution("The material is a poor conductor at this frequency: σ is under 100·ω·ε0.")


@calculator(
    "SE = 20·lg|1 + Z0/(2·Zs)|; Zs = a·Zw + j·f·µ0·a·ln(1/(1 − exp(−π·d/a))), for pitch a, "
    "wire diameter d and the wire's impedance Zw per metre",
    "the sheet impedance of a square mesh with bonded crossings",
    unconfirmed=_THEORY,
    notes=("This is for a plane wave head-on. Near a magnetic source the mesh does far less.",),
)
def mesh_shielding(
    pitch: Annotated[float, _OPENING("The distance between the wires' centres")],
    diameter: Annotated[float, SMALL_LENGTH("The wires' diameter")],
    frequency: Frequency,
    conductivity: _Conductivity,
    permeability: _Permeability,
) -> Working:
    """The shielding of a wire mesh."""
    if diameter >= pitch:
        raise InputError("diameter: it must be less than the pitch, or there are no openings")
    depth = _skin_depth_m(frequency, conductivity, permeability)
    direct = 4 / (conductivity * math.pi * diameter**2)
    skin = (1 + 1j) / (conductivity * math.pi * diameter * depth)
    # The root of the squares joins the wire's low- and high-frequency limits.
    wire = cmath.sqrt(direct**2 + skin**2)
    reactance = -frequency * MU_0 * pitch * math.log(-math.expm1(-math.pi * diameter / pitch))
    sheet = pitch * wire + 1j * reactance
    yield Value("shielding", decibels(1 + FREE_SPACE_OHMS / (2 * sheet)), "dB")
    yield from check_small("pitch", pitch, frequency)
    if diameter > pitch / 3:
        yield Caution("The wires are over a third of the pitch. The formula is for thin wires.")


@calculator(
    "SE = 20·lg(λ/(2·L)) − 10·lg n, and no less than 0",
    "the slot-antenna estimate for a thin wall",
    unconfirmed=_THEORY,
    notes=("A design estimate for a plane wave. Close to the opening the field is higher.",),
)
def aperture_shielding(
    length: Annotated[float, _OPENING("The opening's longest dimension")],
    frequency: Frequency,
    count: _Count,
) -> Working:
    """The shielding that is left by slots or holes."""
    resonance_hz = LIGHT_M_PER_S / (2 * length)
    shielding_db = decibels(resonance_hz / frequency) - 10 * math.log10(count)
    yield Value("shielding", max(shielding_db, 0), "dB")
    yield Value("resonance", resonance_hz, "Hz")
    if shielding_db <= 0:
        yield Caution("The openings are too long or too many to shield at this wavelength.")


@calculator(
    "fc = 1.8412·c/(π·D) if round, c/(2·D) if rectangular; "
    "A = 8.686·(2π·l/c)·√(fc² − f²); SE = A − 10·lg n",
    "the lowest mode of a waveguide below its cut-off",
    unconfirmed=_THEORY,
    notes=(
        "A wire or a conducting liquid through the tube removes the cut-off.",
        "Reflection at the mouth is left out, which errs on the safe side.",
    ),
)
def waveguide_vent(
    width: Annotated[float, _OPENING("The diameter, longer side or honeycomb cell's diagonal")],
    depth: Annotated[float, quantity("length", "50 mm")("The tube's length")],
    frequency: Frequency,
    shape: Annotated[str, _SHAPE("round or rectangular", default="round")],
    count: _Count,
) -> Working:
    """The attenuation of a tube or a honeycomb vent."""
    cutoff_hz = LIGHT_M_PER_S / width * (_ROUND_TE11_ROOT / math.pi if shape == "round" else 0.5)
    nepers = math.tau * depth * math.sqrt(max(cutoff_hz**2 - frequency**2, 0)) / LIGHT_M_PER_S
    yield Value("shielding", max(_DB_PER_NEPER * nepers - 10 * math.log10(count), 0), "dB")
    yield Value("one tube", _DB_PER_NEPER * nepers, "dB")
    yield Value("cutoff", cutoff_hz, "Hz")
    if frequency >= cutoff_hz:
        yield Caution("The frequency is above the cut-off: the tube lets the wave through.")
    if depth < width:
        yield Caution("The tube is shorter than it is wide: see also aperture-shielding.")


def _resonances_hz(size_m: Sequence[float]) -> Iterator[float]:
    """Every distinct resonance, lowest first, without end."""

    def hertz(mode: Sequence[int]) -> float:
        return LIGHT_M_PER_S / 2 * math.hypot(*(i / s for i, s in zip(mode, size_m, strict=True)))

    seen: set[tuple[int, ...]] = {(0, 1, 1), (1, 0, 1), (1, 1, 0)}
    waiting = sorted((hertz(mode), mode) for mode in seen)
    last = 0.0
    while True:
        frequency, mode = heapq.heappop(waiting)
        if not 0 < frequency < math.inf:
            raise InputError("the room's sides are too large or too small to calculate with")
        if not math.isclose(frequency, last, rel_tol=1e-12):
            yield (last := frequency)
        for axis in range(3):
            higher = tuple(index + (place == axis) for place, index in enumerate(mode))
            if higher not in seen:
                seen.add(higher)
                heapq.heappush(waiting, (hertz(higher), higher))
        if len(seen) > _MOST_RESONANCES:
            raise InputError("the room has too many resonances to list. Check its size")


def room_resonances_hz(size_m: tuple[float, float, float], up_to_hz: float) -> list[float]:
    """The distinct resonances of an empty room, lowest first."""
    return list(takewhile(lambda frequency: frequency <= up_to_hz, _resonances_hz(size_m)))


def lowest_resonance_hz(size_m: tuple[float, float, float]) -> float:
    return next(_resonances_hz(size_m))


@calculator(
    "f = (c/2)·√((i/a)² + (j/b)² + (k/h)²), with at most one index zero",
    "the modes of an empty rectangular cavity",
    unconfirmed="The formula, and the scatter from 0.8 to 3 times the lowest resonance, are "
    "not checked against IEEE 299 or GB/T 12190.",
)
def room_resonances(
    size: Annotated[tuple[float, ...], _SIDES("The three inside dimensions")],
    count: Annotated[int, whole("10", 1000)("How many resonances to list", default="10")],
    frequency: CheckFrequency = None,
) -> Working:
    """The lowest resonances of a shielded room."""
    if len(size) != 3:
        raise InputError(f'size: give three sides, such as "{_SIDES.example}"')
    lowest, *higher = islice(_resonances_hz(size), count)
    yield Value("lowest", lowest, "Hz")
    yield from (Value(f"resonance {n}", hertz, "Hz") for n, hertz in enumerate(higher, 2))
    yield Value("scatter from", 0.8 * lowest, "Hz")
    yield Value("scatter to", 3 * lowest, "Hz")
    if frequency is not None and 0.8 * lowest <= frequency <= 3 * lowest:
        yield Caution("At this frequency the room's resonances make shielding results scatter.")
