"""Does one job for each of many files, on several cores.

Not with a ProcessPoolExecutor: that cannot tell which file ended a worker, and gives up on the
rest; and its workers outlive a parent that is killed.
"""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

Job = Callable[[Path], Any]

# Windows can wait on no more pipes than this.
MOST_WORKERS = 60
# With a worker on each core, threads inside numpy would only get in the way.
_THREAD_COUNTS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def cores() -> int:
    """Those that this process may use."""
    if allowed := getattr(os, "sched_getaffinity", None):
        return len(allowed(0))
    return os.cpu_count() or 1


def in_workers(job: Job, paths: Sequence[Path], count: int) -> Generator[tuple[Path, Any]]:
    """Each file with its outcome, as they finish. None for a file whose worker died."""
    waiting = deque(paths)
    processes: dict[Any, Any] = {}
    busy: dict[Any, Path] = {}

    def hand_on(pipe: Any, *first: Job) -> None:
        busy[pipe] = waiting.popleft()
        with suppress(OSError):  # its death shows on reading
            for message in (*first, busy[pipe]):
                pipe.send(message)

    try:
        while waiting or busy:
            new = dict(_start() for _ in range(min(count - len(busy), len(waiting))))
            processes |= new
            for pipe in new:
                hand_on(pipe, job)
            # In slices, because Ctrl-C need not interrupt the wait on Windows.
            ready: list[Any] = wait(list(busy), 0.2)
            for pipe in ready:
                path = busy.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    outcome = None
                else:
                    if waiting:
                        hand_on(pipe)
                yield path, outcome
    finally:
        for pipe, process in processes.items():
            process.kill()
            process.join()
            pipe.close()


def _start() -> tuple[Any, Any]:
    # Spawned everywhere: Windows cannot fork, and a fork of the progress bar's thread is unsafe.
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=[theirs], daemon=True)
    if threading.current_thread() is threading.main_thread():
        # A worker inherits this, and so prints no traceback on a Ctrl-C while it starts.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
    else:
        process.start()
    theirs.close()
    return ours, process


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Before the job arrives, which imports numpy.
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    with suppress(EOFError, OSError):
        job = pipe.recv()
        while True:
            pipe.send(job(pipe.recv()))
