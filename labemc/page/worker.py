"""The process of one run. It never waits for the server, and stops the run if the server goes."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from queue import SimpleQueue
from typing import Any, Protocol

from ..engine import runs
from ..engine.events import Event, Recorded
from ..engine.job import Job
from ..errors import InputError, LabemcError, Stopped, Unsaved, explain
from ..results.result import Result
from ..results.store import open_result
from .messages import Began, Ended, Order, Stop
from .remote import RemoteOperator, drain
from .vetting import vet


class Pipe(Protocol):
    def send(self, obj: Any, /) -> None: ...
    def recv(self) -> Any: ...
    def close(self) -> None: ...


def work(order: Order, commands: Pipe, news: Pipe) -> None:
    outbox: SimpleQueue[object] = SimpleQueue()
    operator = RemoteOperator(order.folder, outbox.put, order.speed)
    sender = threading.Thread(target=_forward, args=[outbox, news], daemon=True)
    sender.start()
    threading.Thread(target=_listen, args=[commands, operator], daemon=True).start()
    try:
        ended = _ending(_run(order, operator, outbox.put))
    except (Exception, KeyboardInterrupt) as error:
        known = isinstance(error, LabemcError)
        # These come only before the first test, or after the engine has told of every output.
        settled = known or not operator.connected
        refused = isinstance(error, InputError) or not operator.connected
        # Its journal serves for resuming, and for a look at the result.
        kept = isinstance(error, Unsaved)
        ended = Ended("refused" if refused else "stopped", [explain(error)], settled, kept)
    outbox.put(ended)
    sender.join()


def _run(order: Order, operator: RemoteOperator, send: Callable[[object], None]) -> Result:
    # So that a file's name typed at a prompt means one in the folder.
    os.chdir(order.folder.root)
    vet(order.folder, order.plan)
    vet(order.folder, order.bench)
    job = Job(order.plan, order.bench)
    record = (
        open_result(order.out).record
        if order.resume
        else job.new_record(order.out, order.simulated)
    )
    bench = job.bench
    instruments = [(n, bench.role(n), bench.instruments[n].driver) for n in job.instruments]
    send(Began(replace(record, files={}), instruments, job.duration_s))

    def listener(event: Event) -> None:
        send(event)
        if order.simulated and isinstance(event, Recorded):
            operator.pace(event.row["time_s"])

    if operator.stop_reason:
        raise Stopped(f"{operator.stop_reason}. Nothing was switched on")
    if order.resume:
        return runs.resume(order.out, operator, listener, plan=order.plan, bench=order.bench)
    return runs.start(job, order.out, operator, listener, simulated=order.simulated)


def _ending(result: Result) -> Ended:
    found = result.evaluation
    doubts = dict.fromkeys(text for test in result.tests for text in test.evaluation.unconfirmed)
    off = bool(result.ending and result.ending["rf_off_confirmed"])
    own = dict.fromkeys(text for test in result.tests for text in test.evaluation.reasons[:1])
    reasons = [*found.reasons, *own]
    return Ended(
        str(found.verdict), reasons, off, True, result.simulated, list(doubts), result.not_shown
    )


def _listen(commands: Pipe, operator: RemoteOperator) -> None:
    with suppress(Exception):
        while True:
            operator.obey(commands.recv())
    operator.obey(Stop("the page's server has ended"))


def _forward(outbox: "SimpleQueue[object]", news: Pipe) -> None:
    with suppress(OSError):
        while True:
            batch = [outbox.get(), *drain(outbox)]
            news.send(batch)
            if any(isinstance(message, Ended) for message in batch):
                return
