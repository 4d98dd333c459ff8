"""Immunity tests and their calibrations on seeded rough benches, half with a wiring fault."""

import tempfile
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from support import rough
from support.lab import Lab

# Rules are tuned on seeds under this one, and reported from it on.
FIRST_SEED = 100_000


def one_bench(seed):
    case = rough.draw(seed)
    with tempfile.TemporaryDirectory() as folder:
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


def campaign(seeds):
    with ProcessPoolExecutor() as pool:
        return pd.DataFrame(pool.map(one_bench, seeds, chunksize=5))


def report(runs):
    sound, passed = runs[runs.fault == ""], runs[runs.verdict == "pass"]
    wrong = passed[(passed.lowest_db < -1) | passed.unmodulated]
    said = wrong[wrong.said]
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
    odd = {
        *unsaid.index,
        *lost.index,
        *failed.index,
        *runs.index[runs.unsafe | (runs.highest_db > 3)],
    }
    for row in runs.loc[sorted(odd)[:40]].itertuples():
        print(
            f"  seed {row.seed}, {row.method}, {row.level:g}, {row.fault or 'sound'}: {row.verdict}"
            f", {row.lowest_db:+.1f} to {row.highest_db:+.1f} dB. {row.reason[:160]}"
        )


def main(count=1000, first=FIRST_SEED):
    report(campaign(range(first, first + count)))
