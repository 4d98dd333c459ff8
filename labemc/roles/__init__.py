"""What procedures may ask of each kind of instrument. Drivers implement these."""

from ..clock import Clock
from .instrument import SIMULATOR_MARK, Connection, Identity, Instrument
from .measuring import FieldProbe, FieldReading, Multimeter, PowerMeter
from .sources import Amplifier, Generator, RfOutput, Switch

__all__ = [
    "SIMULATOR_MARK",
    "Amplifier",
    "Clock",
    "Connection",
    "FieldProbe",
    "FieldReading",
    "Generator",
    "Identity",
    "Instrument",
    "Multimeter",
    "PowerMeter",
    "RfOutput",
    "Switch",
]
