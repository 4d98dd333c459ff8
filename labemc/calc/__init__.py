"""Engineering calculators: pure functions, with units on input and output.

>>> round(dipole_field(power="10 W", distance="3 m")["field_v_per_m"], 3)
7.389
"""

from .answer import Answer
from .conversions import (
    antenna_factor,
    antenna_gain,
    convert_field,
    convert_level,
    convert_ratio,
    mismatch,
)
from .coupling import (
    capacitive_coupling,
    common_impedance,
    inductive_coupling,
    shared_earth,
    wire_capacitance,
)
from .declaration import CALCULATORS, Calculator, evaluate, find
from .gb4824 import (
    ambient_rise,
    field_at_distance,
    microwave_distance,
    protection_distance,
    turning_point,
    voltage_probe,
    without_broadcast,
)
from .gbt13926 import (
    dipole_field,
    handheld_field,
    isotropic_field,
    near_far_boundary,
    power_for_field,
    severity_level,
    sweep_time,
)
from .radiators import coil_leakage, element_field, loop_field, radiation_resistance, wave_impedance
from .shielding import (
    aperture_shielding,
    mesh_shielding,
    room_resonances,
    sheet_shielding,
    waveguide_vent,
)
from .sites import filter_loss, reflectivity, site_attenuation

__all__ = [
    "CALCULATORS",
    "Answer",
    "Calculator",
    "ambient_rise",
    "antenna_factor",
    "antenna_gain",
    "aperture_shielding",
    "capacitive_coupling",
    "coil_leakage",
    "common_impedance",
    "convert_field",
    "convert_level",
    "convert_ratio",
    "dipole_field",
    "element_field",
    "evaluate",
    "field_at_distance",
    "filter_loss",
    "find",
    "handheld_field",
    "inductive_coupling",
    "isotropic_field",
    "loop_field",
    "mesh_shielding",
    "microwave_distance",
    "mismatch",
    "near_far_boundary",
    "power_for_field",
    "protection_distance",
    "radiation_resistance",
    "reflectivity",
    "room_resonances",
    "severity_level",
    "shared_earth",
    "sheet_shielding",
    "site_attenuation",
    "sweep_time",
    "turning_point",
    "voltage_probe",
    "wave_impedance",
    "waveguide_vent",
    "wire_capacitance",
    "without_broadcast",
]
