"""Emission and exposure limits: the shipped tables, and users' files in the same format."""

from .emission import Band, Limit, in_situ_distance_m
from .exposure import ExposureLimit
from .library import all_exposure_limits, all_limits, find_any, find_exposure_limit, find_limit

__all__ = [
    "Band",
    "ExposureLimit",
    "Limit",
    "all_exposure_limits",
    "all_limits",
    "find_any",
    "find_exposure_limit",
    "find_limit",
    "in_situ_distance_m",
]
