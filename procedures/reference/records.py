"""The reference checks on record: in a plan's own run, in result files, and in folders of them."""

import hashlib
import json
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path

from labemc.config.bench import Bench
from labemc.engine.procedure import Preparation
from labemc.errors import InputError
from labemc.evaluation.verdicts import Verdict
from labemc.results.hdf5 import read_hdf5_head
from labemc.results.result import Result, TestResult
from labemc.results.store import open_result

from ..earlier import Earlier, earlier_tests

PROCEDURE = "reference-check"
RESULT_ENDINGS = (".h5", ".hdf5")
# A PC's clock may be out by this much. A pass from further ahead would outrank every true one.
_CLOCK_SLACK_S = 86400.0


def chain_of(bench: Bench, path_name: str) -> str:
    """A digest of all that the bench says lies between the transducer and the reading."""
    path = bench.receive_paths[path_name]
    tables = [(place[0], bench.table(source)) for place, source in path.tables().items()]
    corrections = sorted(
        (role, table.frequencies_hz, [round(decibels, 3) + 0.0 for decibels in table.decibels])
        for role, table in tables
    )
    lines = sorted(path.lines) if path.transducer == "lisn" else []
    chain = [path.transducer, path.unit, path.receiver, path.switches, lines, corrections]
    return hashlib.sha256(json.dumps(chain, sort_keys=True).encode()).hexdigest()[:16]


def stored_checks(
    preparation: Preparation, names: Sequence[str], warnings: list[str]
) -> list[Earlier]:
    """A result file is copied into the new result. A folder's are not: it grows with each run."""
    found: list[Earlier] = []
    with preparation.at("reference_checks"):
        for name in names:
            place = preparation.plan.document.resolve(name)
            if place.suffix.lower() in RESULT_ENDINGS or place.is_file():
                found += checks_in_file(preparation, name)
            elif place.is_dir():
                found += _in_folder(place, warnings)
            else:
                warnings.append(f"There is no folder '{name}' of reference checks.")
    warnings += dict.fromkeys(
        f"'{made.origin}' is dated {day_of(made.stored)}, ahead of this PC's clock. "
        "Only a failure in it counts."
        for made in found
        if made.stored and _is_ahead(made.stored)
    )
    return found


def _is_ahead(check: TestResult) -> bool:
    return began_s(check) > time.time() + _CLOCK_SLACK_S


def checks_in_file(preparation: Preparation, name: str) -> list[Earlier]:
    if not (checks := earlier_tests(preparation, name, [PROCEDURE])):
        raise ValueError(f"{name} holds no reference check")
    return checks


def _in_folder(folder: Path, warnings: list[str]) -> Iterator[Earlier]:
    for path in sorted(folder.glob("*")):
        if path.suffix.lower() not in RESULT_ENDINGS:
            continue
        try:
            # The head is enough to pass over the results of other tests, which may be large.
            if any(t["procedure"] == PROCEDURE for t in read_hdf5_head(path).header["tests"]):
                checks = [t for t in open_result(path).tests if t.procedure == PROCEDURE]
                yield from [Earlier(path.name, t.method, stored=t) for t in checks if t.verdict]
        except InputError:
            warnings.append(f"'{path.name}' cannot be read, so any check in it is left out.")


def on_record(stored: Sequence[Earlier], run: Result | None = None) -> list[tuple[str, TestResult]]:
    """With their origins, the latest last. `run` adds its own, and a real one rules out simulated.

    A check that has read nothing yet is left out.
    """
    checks = {
        key_of(made.stored): (made.origin, made.stored)
        for made in stored
        if made.stored and not (run and made.stored.run.simulated and not run.simulated)
        if made.stored.verdict is Verdict.FAIL or not _is_ahead(made.stored)
    }
    for test in run.tests if run else []:
        if test.procedure == PROCEDURE:
            checks[key_of(test)] = (f"test {test.number}", test)
    begun = [check for check in checks.values() if check[1].rows("lines")]
    return sorted(begun, key=lambda check: (began_s(check[1]), check[1].number))


def key_of(test: TestResult) -> str:
    return f"{test.run.record.header['id']}/{test.number}"


def began_s(test: TestResult) -> float:
    """When the start or resume began in which it read first. A simulated clock runs ahead later."""
    with suppress(IndexError, ValueError):
        first_s = test.rows("lines")[0]["time_s"]
        return float(max(s for row in test.run.rows("sittings") if (s := row["time_s"]) <= first_s))
    return 0.0


def day_of(test: TestResult) -> date:
    """In the lab's time zone."""
    return datetime.fromtimestamp(
        began_s(test) + test.run.record.header["utc_offset_s"], UTC
    ).date()
