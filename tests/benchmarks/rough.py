"""Immunity tests and their calibrations on seeded rough benches, half with a wiring fault."""

import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from unittest import mock

import pandas as pd

from support import rough
from support.lab import Lab

# Rules are tuned on seeds under this one, and reported from it on.
FIRST_SEED = 300_000
_IMMUNITY = "labemc.procedures.immunity"
# A campaign that has never been seen to fail proves nothing. By rule: what switches it off.
RULES = {
    "zero": {"sensors.less_zero": lambda reading, zero, in_phase: reading},
    "settling": {"survey.Survey.settle": lambda *_: None, "survey.Survey.wait_s": lambda *_: 0.0},
    "signs": {
        "witness.changes_db": lambda *_: (0.0, 0.0),
        "witness.gap_db": lambda *_: 0.0,
        "signs.Showing.contradicted": False,
        "evidence._judge_probe": lambda *_, **__: None,
        "evidence.lasting_step": lambda *_, **__: None,
    },
    "modulation": {"modulation.is_shown": lambda *_: True},
}


def one_bench(seed, without=None):
    case = rough.draw(seed)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as patches:
        for name, stand_in in RULES.get(without, {}).items():
            patches.enter_context(mock.patch(f"{_IMMUNITY}.{name}", stand_in))
        _, finding = rough.run(Lab(folder), case)
    return {
        "seed": seed,
        "method": case.method,
        "level": case.level,
        "fault": case.fault,
        "sensors": " ".join(sorted(case.sensors)),
        "said": any("coupler" in text for text in finding.not_shown),
        **vars(finding),
    }


def campaign(seeds, without=None):
    with ProcessPoolExecutor() as pool:
        return pd.DataFrame(pool.map(partial(one_bench, without=without), seeds, chunksize=5))


def report(runs, listed=40):
    sound, passed = runs[runs.fault == ""], runs[runs.verdict == "pass"]
    wrong = passed[(passed.lowest_db < -1) | passed.unmodulated]
    # No statement excuses a dwell without its modulation, or one that a probe saw to be dark.
    said = wrong[
        wrong.said
        & ~wrong.unmodulated
        & ~(wrong.sensors.str.contains("probe") & (wrong.lowest_db < -8))
    ]
    unsaid = wrong.drop(said.index)
    lost = sound[sound.verdict != "pass"]
    failed = runs[runs.verdict == "fail"]
    print(f"{len(runs)} rough benches, {len(runs) - len(sound)} with a wiring fault. (Target).")
    print(f"False passes: {len(unsaid)} (0)")
    print(f"Passes under the level whose result says what could not be seen: {len(said)}")
    for (fault, sensors), alike in said.groupby(["fault", "sensors"]):
        print(f"  {len(alike)} with {fault}; beyond the coupler: {sensors or 'no sensor'}")
    print(f"Sound benches that pass: {1 - len(lost) / len(sound):.1%} (98 %)")
    print(f"  needless stops: {lost.stopped.sum()}; needless doubts: {(~lost.stopped).sum()}")
    print(f"Runs that pass a limit or leave RF on: {runs.unsafe.sum()} (0)")
    print(f"Good EUTs that fail: {len(failed)} (0)")
    print(
        f"True level on sound benches: from {sound.lowest_db[sound.verdict == 'pass'].min():+.2f} "
        f"dB in a dwell (-1). Highest on any bench: {runs.highest_db.max():+.2f} dB (3)"
    )
    print(f"  in the middle of a calibrated plane: {runs.at_eut_db.max():+.2f} dB")
    odd = {
        *unsaid.index,
        *lost.index,
        *failed.index,
        *runs.index[runs.unsafe | (runs.highest_db > 3)],
    }
    for row in runs.loc[sorted(odd)[:listed]].itertuples():
        print(
            f"  seed {row.seed}, {row.method}, {row.level:g}, {row.fault or 'sound'}: {row.verdict}"
            f", {row.lowest_db:+.1f} to {row.highest_db:+.1f} dB. {row.reason[:160]}"
        )


def main():
    count = int(os.environ.get("LABEMC_BENCHMARK_BENCHES", 1000))
    report(campaign(range(FIRST_SEED, FIRST_SEED + count)))
    for rule in RULES:
        print(f"\nWithout the rule for {rule}:")
        report(campaign(range(FIRST_SEED, FIRST_SEED + count // 20), rule), listed=0)
