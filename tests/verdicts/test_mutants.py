"""The short form of `python tests/benchmarks mutants`."""

import os
import subprocess
import sys

import pytest

from support.mutation_run import verdict_mutants
from support.mutations import ROOT

TESTS = "tests/verdicts/test_any_result.py::"


def test_every_function_that_gives_a_finding_is_mutated():
    files = {mutant.file for mutant in verdict_mutants()}
    judging = {
        path.relative_to(ROOT).as_posix()
        for folder in ("labemc", "procedures")
        for path in (ROOT / folder).rglob("*.py")
        if any(f"evaluation.{word}(" in path.read_text("utf-8") for word in ("fail", "doubt"))
    }
    assert judging
    assert judging <= files


@pytest.mark.skipif(not hasattr(os, "fork"), reason="mutants run in forks")
def test_a_weak_test_kills_only_what_it_can_see():
    """It looks at the findings of an inconclusive run, and so sees only a doubt made a pass."""
    choice = {
        "LABEMC_BENCHMARK_MUTANTS": "labemc/evaluation/verdicts.py",
        "LABEMC_BENCHMARK_MUTANT_TESTS": f"{TESTS}test_one_test_decides_the_run",
    }
    command = [sys.executable, ROOT / "tests" / "benchmarks", "mutants"]
    lines = subprocess.check_output(command, env=os.environ | choice, text=True).splitlines()
    left = [(line.split()[0], line.split()[2]) for line in lines if "verdicts.py:" in line]
    assert left == [
        *[("survived", "weightiest:")] * 2,
        *(("unreached", f"Evaluation.{name}:") for name in ("reasons", "fail", "stop")),
    ]
    assert lines[-1].split() == ["6", "mutants", "1", "0", "0", "5"]
