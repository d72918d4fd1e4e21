"""A quick slice of benchmarks/calibration.py."""

import pytest
from calibration import CASES, calibrate

SLOW = ("jolly_seber", "latent_class", "multistate", "robust", "pradel", "live_dead", "spatial")
FIRST = [
    pytest.param(name, case.samplers[0], marks=[pytest.mark.slow] * (case.model in SLOW))
    for name, case in CASES.items()
]


@pytest.mark.parametrize(("name", "sampler"), FIRST)
def test_ranks_are_uniform(name, sampler):
    assert calibrate(name, sampler, 300 if sampler == "exact" else 15).p_value > 1e-4


def test_a_planted_fault_is_found():
    assert calibrate("cormack", "independence", 15, faulty=True).p_value < 1e-4
