"""Breaks the verdict code on purpose, and lists the faults that no quick test notices.

LABEMC_BENCHMARK_MUTANTS picks files, a seeded sample, or both: "procedures/sites/* 50".
LABEMC_BENCHMARK_MUTANT_TESTS names other tests than those of tests/verdicts/mutants.toml.
"""

import os
import random
from collections import Counter

from support.mutation_run import KILLED, SETTINGS, excuses, try_mutants, verdict_mutants

CHOICE = os.environ.get("LABEMC_BENCHMARK_MUTANTS", "").split()
TESTS = os.environ.get("LABEMC_BENCHMARK_MUTANT_TESTS", "").split() or SETTINGS["tests"]
COLUMNS = ("killed", "equivalent", "harmless", "survived")
SECONDS_A_MUTANT = 2.5


def main():
    if not hasattr(os, "fork"):
        print("Mutants need a system that can fork.")
        return
    chosen = list(verdict_mutants([word for word in CHOICE if not word.isdigit()] or ["*"]))
    for size in (int(word) for word in CHOICE if word.isdigit()):
        sample = set(random.Random(0).sample(chosen, min(size, len(chosen))))
        chosen = [mutant for mutant in chosen if mutant in sample]
    excused, counts, lines = excuses(), {}, []
    for mutant, outcome in try_mutants(chosen, TESTS, SECONDS_A_MUTANT).items():
        column = KILLED if outcome == KILLED else excused.get(mutant.name, ["survived"])[0]
        counts.setdefault(mutant.file, Counter())[column] += 1
        if column == "survived":
            lines.append(f"{outcome:9} {mutant.file}:{mutant.line} {mutant.name}")
        elif column == KILLED and mutant.name in excused:
            lines.append(f"listed, but killed: {mutant.name}")
    if not CHOICE:
        gone = excused.keys() - {mutant.name for mutant in chosen}
        lines += [f"listed, but no longer in the code: {name}" for name in sorted(gone)]
    counts[f"{len(chosen)} mutants"] = sum(counts.values(), Counter())
    print(*lines, sep="\n")
    print(f"{'':44}", *(f"{column:>10}" for column in COLUMNS))
    for file, count in counts.items():
        print(f"{file:44}", *(f"{count[column]:10}" for column in COLUMNS))
