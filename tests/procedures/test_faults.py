"""A short form of the benchmark `faults`."""

import pytest

from support.faults import one_run


# Seed 189 stops a shielding test between its references and its first point.
@pytest.mark.parametrize("seed", [*range(10), 189])
def test_a_run_with_one_fault_recovers_or_stops_safely(lab, seed):
    assert one_run(lab, seed) == ""
