"""Tries mutants against tests, as a pytest plug-in. It forks, and so does not run on Windows.

The tests run once with probes, which show the mutants that each can tell from the original.
Each mutant then gets a fork of the warm process, and only those tests, until one fails.
"""

import gc
import multiprocessing
import os
import signal
import sys
import time
import tomllib
from fnmatch import fnmatch
from itertools import groupby

import numpy as np
import pytest
from _pytest.runner import runtestprotocol

from .mutations import ROOT, functions, live_functions, mutants, probed

KILLED, SURVIVED, UNREACHED = "killed", "survived", "unreached"
SETTINGS = tomllib.loads((ROOT / "tests/verdicts/mutants.toml").read_text(encoding="utf-8"))
_FOLDERS = ("labemc/evaluation", "labemc/offline", "procedures")
# A mutant that takes this many times as long as the original is taken to hang.
_SLOWER, _LEAST_S, _LONGEST_WAIT_S = 5, 2.0, 300


def verdict_mutants(patterns=("*",)):
    """Of the listed functions, and of any other that takes or gives an Evaluation."""
    files = {p.relative_to(ROOT).as_posix() for f in _FOLDERS for p in (ROOT / f).rglob("*.py")}
    for file in sorted(files | set(SETTINGS["code"])):
        if not any(fnmatch(file, pattern) for pattern in patterns):
            continue
        listed, found = SETTINGS["code"].get(file, []), functions(file)
        for pattern in listed:
            if not any(fnmatch(name, pattern.lstrip("-")) for name in found):
                raise LookupError(f"mutants.toml lists {pattern}, which is not in {file}")
        for name, definition in found.items():
            types = [definition.returns, *(one.annotation for one in definition.args.args)]
            judges = any(getattr(kind, "id", "") == "Evaluation" for kind in types)
            wanted = judges or any(fnmatch(name, pattern) for pattern in listed)
            if wanted and f"-{name}" not in listed:
                yield from mutants(file, name, definition)


def excuses():
    """For each mutant that no verdict can show: its kind, and why."""
    return {
        name: (kind, group["reason"])
        for kind in ("equivalent", "harmless")
        for group in SETTINGS.get(kind, [])
        for name in group["mutants"]
    }


def try_mutants(chosen, tests, most_s):
    """Each mutant's outcome. It survives once tests that take `most_s` have passed."""
    trial = _Trial(chosen, most_s)
    options = ["-n0", "-p", "no:cacheprovider", "-o", "tmp_path_retention_policy=failed", "-qq"]
    options += ["--ignore", str(ROOT / "tests/verdicts/test_mutants.py")]
    if pytest.main([*options, *(str(ROOT / test) for test in tests)], [trial]):
        raise SystemExit("The tests must pass before any mutant is tried.")
    return trial.outcomes


class _Trial:
    def __init__(self, chosen, most_s):
        self.outcomes = {}
        self._mutants, self._most_s = chosen, most_s
        self._reached, self._left = set(), {}
        self._reaching, self._seconds = {mutant: [] for mutant in chosen}, {}
        # The tests that have killed, with the function of their latest victim.
        self._killers = {}
        self._forked = False

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        self._live = live_functions({(m.file, m.function) for m in self._mutants})
        if session.testsfailed:
            return True
        self._probe(session.items)
        gc.freeze()
        for mutant in [] if session.testsfailed else self._mutants:
            self.outcomes[mutant] = self._try(mutant)
            if sys.stderr.isatty():
                print(f"{len(self.outcomes)} of {len(self._mutants)}", end="\r", file=sys.stderr)
        return True

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, call):
        if self._forked and call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            os._exit(1)  # spelling out the failure would take longer than the test
        return (yield)

    def _operand(self, value, right_of, left_of):
        if right_of is not None and np.any(self._left[right_of] == value):
            self._reached.add(right_of)
        self._left[left_of] = value
        return value

    def _probe(self, items):
        numbers = {mutant: number for number, mutant in enumerate(self._mutants)}
        originals = {function: function.__code__ for function in self._live.values()}
        for place, own in groupby(self._mutants, lambda m: (m.file, m.function)):
            function = self._live[place]
            function.__globals__.update(_reach=self._reached.update, _operand=self._operand)
            function.__code__ = probed(list(own), numbers)
        for item, following in zip(items, [*items[1:], None], strict=True):
            self._reached.clear()
            started = time.process_time()
            item.ihook.pytest_runtest_protocol(item=item, nextitem=following)
            self._seconds[item] = time.process_time() - started
            for number in self._reached:
                self._reaching[self._mutants[number]].append(item)
        for function, code in originals.items():
            function.__code__ = code

    def _try(self, mutant):
        place = mutant.file, mutant.function

        def promise(item):
            nearest = self._killers.get(item) == place
            return not nearest, item.path.parent.name != "verdicts", self._seconds[item]

        items, seconds = [], 0.0
        for item in sorted(self._reaching[mutant], key=promise):
            if seconds < self._most_s:
                items.append(item)
                seconds += self._seconds[item]
        if not items:
            return UNREACHED
        killer = self._first_failing(items, mutant)
        if not killer:
            return SURVIVED
        if killer not in self._killers and self._first_failing([killer]):
            pytest.exit(f"{killer.nodeid} fails in a fork even without a mutant", 1)
        self._killers[killer] = place
        return KILLED

    def _first_failing(self, items, mutant=None):
        context = multiprocessing.get_context("fork")
        index = context.RawValue("i", -1)
        child = context.Process(target=self._run, args=(items, mutant, index))
        child.start()
        child.join(_LONGEST_WAIT_S)
        child.kill()
        child.join()
        if index.value < 0:
            pytest.exit(f"no test started for {mutant and mutant.name}", 1)
        return items[index.value] if child.exitcode else None

    def _run(self, items, mutant, index):
        self._forked = True
        if mutant:
            self._live[mutant.file, mutant.function].__code__ = mutant.code()
        for index.value, item in enumerate(items):
            # Processor time, so that a busy machine kills no mutant.
            signal.setitimer(signal.ITIMER_PROF, _LEAST_S + _SLOWER * self._seconds[item])
            runtestprotocol(item, log=False, nextitem=[*items, None][index.value + 1])
        os._exit(0)
