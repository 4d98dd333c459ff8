"""A running readout at one frequency, while the operator moves the antenna along a seam."""

import math

from labemc.engine.events import Readout
from labemc.engine.operator import Key
from labemc.results.schema import TEXT, Columns, Row
from labemc.units import format_frequency

from .link import Link, transfer_db

HUNTS: Columns = {"time_s": "s", "point": TEXT, "frequency_hz": "Hz", "lowest_db": "dB"}
INSTRUCTION = (
    "RF will stay on: keep away from the transmitting antenna. Move the receiving antenna along "
    "the seams. B clears the held value, and E ends the search."
)


def hunt(link: Link, point: str, reference: Row, most_dbm: float, longest_s: float) -> None:
    context, frequency = link.context, reference["frequency_hz"]
    until, lowest = context.clock.now() + longest_s, math.inf
    keys: list[Key] = []
    with link.own_keys():
        while context.clock.now() < until and Key.EVENT not in keys:
            # From a low drive each time, as the antenna may have come to a wide gap.
            signal = link.strongest(frequency, most_dbm)
            loss = transfer_db(reference) - (signal.reading_dbuv - signal.drive_dbm)
            lowest = min(math.inf if Key.BACK in keys else lowest, loss)
            share = 1 - (until - context.clock.now()) / longest_s
            label = f"{format_frequency(frequency)}: now {loss:.1f} dB, lowest {lowest:.1f} dB"
            context.progress(min(share, 1), label)
            shown = (("Now", f"{loss:.1f} dB"), ("Lowest", f"{lowest:.1f} dB"))
            context.show(Readout(f"Leak hunt at {format_frequency(frequency)}", shown))
            keys = context.take_keys()
            context.obey(keys)
    context.rf_off()
    context.record("hunts", point=point, frequency_hz=frequency, lowest_db=lowest)
    context.say(f"The lowest shielding seen at {format_frequency(frequency)} was {lowest:.1f} dB.")
