"""The physical kinds of correction. A kind fixes the unit, the sign and the plausible range."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError
from ..units import FREE_SPACE_DB, format_frequency
from .correction_titles import ACTIVE, UNITS, Quantity
from .model import Floats

# A short cable may measure just under zero.
_NOISE_DB = 0.5
# AF = 20 lg(f / MHz) - G - this, in 50 ohms: 20 lg(sqrt(4 pi 376.73 / 50) / 299.79).
_ISOTROPIC_DB = 29.77
_DIPOLE_DBI = 2.15
# No probe has more, and a LISN's impedance, 34 to 50 ohms from 150 kHz, has.
_MOST_TRANSFER_DBOHM = 30.0
# Rods and loops reach below this, and end below that.
_ROD_OR_LOOP_HZ = (10e6, 200e6)
# An active rod or loop has about 0 to 20 dB/m. Its magnetic factor is -30 dBS/m or less.
_LEAST_ROD_DB = -25.0
# From here up, every antenna's factor rises with frequency.
_RISING_FROM_HZ = 300e6

Q = Quantity


@dataclass(frozen=True)
class Kind:
    name: str
    unit: str
    # Of what a real device can have, in the kind's own sign.
    range_db: tuple[float, float]
    own: tuple[Quantity, ...]
    convertible: tuple[Quantity, ...]
    advice: str
    # With which it is added to a reading.
    sign: int = 1


@dataclass
class Column:
    """Values in decibels, on their way to a kind."""

    source: str
    title: str
    quantity: Quantity
    # As the source states it. Without one, or with a bare "dB", only the title tells the quantity.
    unit: str
    frequencies_hz: Floats
    decibels: Floats
    # An analyser's correction file holds decibels to add, whatever they stand for.
    to_add: bool = False
    is_constant: bool = False
    # False for a constant whose frequencies are not yet known.
    in_use: bool = True
    notes: list[str] = field(default_factory=list)


_PLAIN = (Q.UNNAMED, Q.CORRECTION, Q.TRANSDUCER)
_LOSSES = (*_PLAIN, Q.LOSS, Q.DIVISION, Q.COUPLING, Q.RESPONSE)
_TURNED = (Q.TRANSMISSION, Q.GAIN)
_IMPEDANCES = (Q.TRANSFER_IMPEDANCE, Q.IMPEDANCE)
_ANTENNAS = (*_PLAIN, Q.ANTENNA_FACTOR)
_ANTENNA_ADVICE = "Give the antenna factor in dB/m or dBS/m, or the gain in dBi"
_DIVISION_ADVICE = "Give the division factor or the insertion loss in dB, and a preamplifier apart"

# A filter or a limiter may be measured far into its stop band, so the losses reach high.
LOSS = Kind("a loss", "dB", (-_NOISE_DB, 160), _LOSSES, _TURNED, "Give the loss in dB, or S21")
COUPLER = replace(LOSS, advice="Give the coupling or the loss in dB, or S21")
LISN = Kind("a LISN's factor", "dB", (-_NOISE_DB, 120), _LOSSES, _TURNED, _DIVISION_ADVICE)
VOLTAGE_PROBE = Kind(
    "a voltage probe's factor", "dB", LISN.range_db, _LOSSES, _TURNED, _DIVISION_ADVICE
)
GAIN = Kind(
    "a gain",
    "dB",
    (-_NOISE_DB, 80),
    (Q.UNNAMED, Q.CORRECTION, Q.GAIN, Q.TRANSMISSION, Q.RESPONSE),
    (),
    "Give the amplifier's gain in dB, or S21",
    sign=-1,
)
ELECTRIC = Kind(
    "an electric antenna factor",
    "dB/m",
    (-50, 160),
    (*_ANTENNAS, Q.ELECTRIC),
    (Q.MAGNETIC, Q.ANTENNA_GAIN),
    _ANTENNA_ADVICE,
)
MAGNETIC = Kind(
    "a magnetic antenna factor",
    "dBS/m",
    (_LEAST_ROD_DB - FREE_SPACE_DB, 110),
    (*_ANTENNAS, Q.MAGNETIC),
    (Q.ELECTRIC,),
    "Give the loop's factor in dBS/m or dB/m",
)
CURRENT_PROBE = Kind(
    "a current probe's factor",
    "dBS",
    (-50, 130),
    (*_PLAIN, Q.ADMITTANCE),
    _IMPEDANCES,
    "Give the transfer impedance in dBΩ or Ω, or the factor in dBS",
)
# For a caller that does not know the transducer.
FACTOR = Kind(
    "a factor",
    "dB",
    (-300, 300),
    (*_LOSSES, Q.ANTENNA_FACTOR, Q.ELECTRIC, Q.MAGNETIC, Q.ADMITTANCE),
    (Q.TRANSMISSION, *_IMPEDANCES),
    "Give the decibels to add to a reading",
)
BY_ROLE = {"factor": FACTOR, "loss": LOSS, "gain": GAIN}


def transducer_kind(measures: str, *, voltage_probe: bool = False) -> Kind | None:
    """What takes a receiver's voltage to this unit."""
    voltage = VOLTAGE_PROBE if voltage_probe else LISN
    kinds = {"dBuV": voltage, "dBuA": CURRENT_PROBE, "dBuV/m": ELECTRIC, "dBuA/m": MAGNETIC}
    return kinds.get(measures)


def rank(column: Column, kind: Kind) -> int | None:
    """Among a file's columns, the lowest serves. None if this one cannot."""
    quantity = column.quantity
    if column.unit not in ("", *UNITS):
        return None
    if kind is COUPLER and quantity is Q.COUPLING:
        return -1
    if quantity is Q.TRANSMISSION and quantity in (*kind.own, *kind.convertible):
        return 1 if "s12" in column.title.lower() else 0
    if quantity is Q.GAIN and quantity in kind.convertible:
        return 1 if _is_negative(column.decibels) else None
    if quantity is Q.IMPEDANCE and column.decibels.max() > _MOST_TRANSFER_DBOHM:
        return None
    if quantity in kind.own:
        return 0
    if quantity in kind.convertible:
        return 0 if quantity is Q.TRANSFER_IMPEDANCE else 1
    return None


def require_heading_to_fit(column: Column, named: list[Quantity], kind: Kind) -> None:
    """A heading is too loose a thing to convert by, but enough to refuse by."""
    for quantity in named:
        serves = rank(replace(column, quantity=quantity), kind) is not None
        if quantity in kind.own or (serves and quantity in _TURNED):
            return
    if named:
        raise InputError(
            f"{column.source}: its heading names {named[0]}, and no column's title says what it "
            f"holds. Put the quantity and its unit in the title. {kind.advice}"
        )


def wrong_kind(column: Column, kind: Kind) -> InputError:
    if column.unit not in ("", *UNITS):
        return InputError(
            f"{column.source} is in {column.unit}, which cannot serve as {kind.name}. {kind.advice}"
        )
    what = f"{column.source}: '{column.title}'" if column.title else column.source
    return InputError(
        f"{what} is {column.quantity}, which cannot serve as {kind.name}. {kind.advice}"
    )


def convert(column: Column, kind: Kind, *, declared: bool) -> Floats:
    """In the kind's unit and sign, with a note for each step.

    `declared` means that the user has said which field an antenna's bare decibels give.
    """
    if rank(column, kind) is None:
        raise wrong_kind(column, kind)
    if kind in (ELECTRIC, MAGNETIC):
        decibels = _antenna_factor(column, kind, declared=declared)
    elif reason := _reason_to_turn(column, kind):
        decibels = 0.0 - column.decibels
        column.notes.append(f"{reason}, so its sign is turned to give {kind.name}")
    else:
        decibels = column.decibels
    _note_open_readings(column, kind)
    low, high = kind.range_db
    # An amplifier may be measured beyond its band.
    if kind is GAIN and column.quantity not in _PLAIN and np.median(decibels) > 0:
        low = -np.inf
    if column.is_constant and low == -_NOISE_DB:
        # A constant was typed, and has no noise but its rounding.
        low = -0.1
    if (wrong := (decibels < low) | (decibels > high)).any():
        row = int(wrong.argmax())
        rule = f"lies between {round(kind.range_db[0])} and {high:g} {kind.unit}"
        if decibels[row] < 0 and kind.range_db[0] == -_NOISE_DB:
            rule = "is positive"
        raise InputError(
            f"{_gives(column, decibels, row, kind)}, but {kind.name} {rule}. {kind.advice}"
        )
    return decibels


def _is_negative(decibels: Floats) -> bool:
    return bool(decibels.max() <= _NOISE_DB and decibels.mean() < 0)


def _reason_to_turn(column: Column, kind: Kind) -> str | None:
    if column.quantity in _IMPEDANCES:
        return "The table is a transfer impedance"
    if column.to_add:
        return "The table holds decibels to add" if kind is GAIN else None
    if column.quantity is Q.TRANSMISSION:
        return None if kind is GAIN else "The table is a transmission"
    passive = Q.GAIN in kind.convertible
    if passive and not column.is_constant and _is_negative(column.decibels):
        return "The table is negative throughout, as a transmission is"
    return None


def _note_open_readings(column: Column, kind: Kind) -> None:
    """Where the source allows a second reading, which would give a higher level."""
    if kind is CURRENT_PROBE and column.quantity in _PLAIN and not column.to_add:
        unnamed = column.quantity is Q.UNNAMED and not column.is_constant
        if unnamed or column.decibels.min() < 0:
            column.notes.append(
                "It is taken as a factor, and added to the reading. If it is a transfer impedance, "
                "state its unit as dBΩ"
            )
    if kind is GAIN and column.unit == "linear" and column.quantity is not Q.TRANSMISSION:
        column.notes.append("The gain is taken as a ratio of voltages, and not of powers")


def _antenna_factor(column: Column, kind: Kind, *, declared: bool) -> Floats:
    decibels, quantity = column.decibels, column.quantity
    if quantity is Q.ANTENNA_GAIN:
        return _factor_from_gain(column)
    if quantity in _ANTENNAS and not declared:
        if kind is MAGNETIC:
            raise InputError(
                f"{column.source} does not say whether it is an electric or a magnetic antenna "
                f"factor, which are {FREE_SPACE_DB} dB apart. State its unit as dB/m or dBS/m"
            )
        if _is_rod_or_loop(column):
            column.notes.append(
                "It is taken as an electric antenna factor, in dB/m. If it is a magnetic one, "
                "state its unit as dBS/m"
            )
    if kind is MAGNETIC and quantity is Q.ELECTRIC:
        if declared and decibels.min() < _LEAST_ROD_DB:
            column.notes.append("It is too low for dB/m, and is taken as dBS/m, as the bench says")
            return decibels
        _require_an_antenna(column, decibels)
        column.notes.append(
            f"It is an electric antenna factor, so {FREE_SPACE_DB} dB is taken off to give dBS/m"
        )
        return decibels - FREE_SPACE_DB
    if kind is ELECTRIC and quantity is Q.MAGNETIC:
        column.notes.append(
            f"It is a magnetic antenna factor, so {FREE_SPACE_DB} dB is added to give dB/m"
        )
        return decibels + FREE_SPACE_DB
    if kind is ELECTRIC:
        _require_an_antenna(column, decibels)
    return decibels


def _isotropic_db(frequencies_hz: Floats) -> Floats:
    factor: Floats = 20 * np.log10(np.fmax(frequencies_hz, 1.0) / 1e6) - _ISOTROPIC_DB
    return factor


def _most_gain_dbi(frequencies_hz: Floats) -> Floats:
    """Of a passive test antenna, generously: 12 dBi up to 30 MHz, 27 at 1 GHz, 40 at 18 GHz."""
    gain: Floats = 12 + 10 * np.log10(np.fmax(frequencies_hz / 30e6, 1.0))
    return gain


def _factor_from_gain(column: Column) -> Floats:
    gain = column.decibels + _DIPOLE_DBI * (column.unit == "dBd")
    if column.unit == "linear":
        gain = gain / 2  # a ratio of powers
    factor = _isotropic_db(column.frequencies_hz) - gain
    excess = gain - _most_gain_dbi(column.frequencies_hz)
    if column.in_use and excess.max() > 0 and not ACTIVE.search(column.title):
        raise _too_sensitive(column, factor, int(excess.argmax()))
    unit = "dBd" if column.unit == "dBd" else "dBi"
    column.notes.append(
        f"It is an antenna's gain in {unit}, and is converted to an antenna factor for 50 Ω"
    )
    return factor


def _is_rod_or_loop(column: Column) -> bool:
    first, last = column.frequencies_hz[[0, -1]]
    return bool(first < _ROD_OR_LOOP_HZ[0] and last <= _ROD_OR_LOOP_HZ[1])


def _require_an_antenna(column: Column, decibels: Floats) -> None:
    """An electric factor that is too low has the wrong sign, or is a magnetic one."""
    if not column.in_use:
        return
    frequencies = column.frequencies_hz
    low_band = (frequencies < 30e6) | _is_rod_or_loop(column)
    if (wrong := low_band & (decibels < _LEAST_ROD_DB)).any():
        raise InputError(
            f"{_gives(column, decibels, int(wrong.argmax()), ELECTRIC)}, which is too low for an "
            "electric antenna factor. If it is a magnetic one, state its unit as dBS/m"
        )
    active = ~low_band & (decibels < _isotropic_db(frequencies) - _most_gain_dbi(frequencies))
    if not active.any():
        return
    # A table of the wrong sign would fall.
    rises = decibels[-1] > np.interp(_RISING_FROM_HZ, frequencies, decibels) + 1
    if (wrong := active & (decibels < 0)).any() and not (rises or ACTIVE.search(column.title)):
        raise _too_sensitive(column, decibels, int(wrong.argmax()))
    if not column.is_constant:
        column.notes.append("Only an antenna with a built-in amplifier has so low a factor")


def _too_sensitive(column: Column, decibels: Floats, row: int) -> InputError:
    advice = "Give the gain of a built-in amplifier apart"
    if not column.is_constant:
        advice = 'If it has a built-in amplifier, put "active" in the column\'s title'
    return InputError(
        f"{_gives(column, decibels, row, ELECTRIC)}, which no passive antenna has. "
        f"Check the sign. {advice}"
    )


def _gives(column: Column, decibels: Floats, row: int, kind: Kind) -> str:
    value = f"{column.source} gives {decibels[row]:.4g} {kind.unit}"
    if column.is_constant and column.quantity is not Q.ANTENNA_GAIN:
        return value
    return f"{value} at {format_frequency(float(column.frequencies_hz[row]))}"
