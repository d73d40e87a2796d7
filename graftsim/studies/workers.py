"""Where replications run: in this process, on this machine's cores, or on a dask cluster."""

import asyncio
import logging
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar
from weakref import WeakSet

import psutil

from graftsim.errors import GraftsimError, InputError
from graftsim.studies.folder import code_fingerprint
from graftsim.studies.process import ONE_THREAD, loading_libraries

_T = TypeVar("_T")

_CONNECT_SECONDS = 5


class WorkerLostError(GraftsimError):
    pass


def cores() -> int:
    from joblib import cpu_count

    return int(cpu_count())


def on_cores(
    jobs: int, tasks: Iterable[Callable[[], _T]], after: Iterable[Callable[[], Any]] = ()
) -> Iterator[_T]:
    """The results of the tasks, as so many worker processes finish them. `after` are done first."""
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        jobs, initializer=_start_worker, initargs=(os.getpid(),), env=ONE_THREAD
    )
    out: WeakSet[Future[_T]] = WeakSet()

    def submit(task: Callable[[], _T]) -> Future[_T]:
        future: Future[_T] = pool.submit(task)
        out.add(future)
        return future

    try:
        list(_as_finished(submit, after, 2 * jobs))
        yield from _as_finished(submit, tasks, 2 * jobs)
    except BrokenExecutor:
        raise WorkerLostError(
            "a worker process was killed, perhaps for lack of memory. Finished replications are "
            "kept: run the same command again, with a lower --jobs if memory is short."
        ) from None
    finally:
        # joblib 1.6 trips over unsent tasks in killing its workers. So few are all sent at once.
        while not all(future.running() or future.done() for future in out):
            time.sleep(0.001)
        pool.shutdown(kill_workers=True)


class Cluster:
    """A connection to a dask scheduler."""

    def __init__(self, address: str, client: Any) -> None:
        self._address, self._client = address, client
        self._executor = client.get_executor(pure=False)
        self.threads: int = sum(client.nthreads().values())

    def run(self, tasks: Iterable[Callable[[], _T]]) -> Iterator[_T]:
        """The results of the tasks, as the cluster's workers finish them."""
        if not self.threads:
            message = f"the cluster at {self._address} has no workers yet. Waiting."
            warnings.warn(message, stacklevel=1)
        try:
            yield from _as_finished(self._submit, tasks, max(4 * self.threads, 256))
        except GraftsimError:
            raise
        except Exception as error:
            raised_by_dask = type(error).__module__.startswith(("distributed", "concurrent"))
            if self._client.status == "running" and not raised_by_dask:
                raise
            reason = str(error) or "the connection was lost"
            raise GraftsimError(
                f"the cluster at {self._address} failed ({reason}). "
                "Finished replications are kept: run the same command again."
            ) from None

    def _submit(self, task: Callable[[], _T]) -> Future[_T]:
        # As bytes, so that the scheduler never runs a plug-in, nor a worker of another version.
        pickled = pickle.dumps(task)
        future: Future[_T] = self._executor.submit(_run_if_same_code, code_fingerprint(), pickled)
        return future


@contextmanager
def on_cluster(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
        from distributed.utils import silence_logging_cmgr
    except ImportError:
        raise InputError("--cluster needs dask: pip install 'dask[distributed]'.") from None
    try:
        with ThreadPoolExecutor(1) as thread:  # A notebook's own thread has an event loop already.
            thread.submit(asyncio.run, asyncio.wait_for(_greet(address), _CONNECT_SECONDS)).result()
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"no dask scheduler answers at {address} ({str(error) or 'timed out'}). Start one "
            "with `dask scheduler`, or check the address."
        ) from None

    with silence_logging_cmgr(logging.CRITICAL), client:
        yield Cluster(address, client)


async def _greet(address: str) -> None:
    """A client would wait for ever on a port that accepts connections and says nothing."""
    from distributed import Security
    from distributed.comm.core import connect

    options = Security().get_connection_args("client")  # type: ignore[no-untyped-call]
    comm = await connect(address, timeout=2 * _CONNECT_SECONDS, **options)  # type: ignore[no-untyped-call]
    await comm.close()


def _run_if_same_code(fingerprint: str, pickled_task: bytes) -> Any:
    if fingerprint != code_fingerprint():
        raise GraftsimError(
            "a worker has another version of graftsim. Install the same on all, and restart them."
        )
    try:
        return pickle.loads(pickled_task)()
    except GraftsimError as error:
        message_only = type(error)(str(error))
    # Dask would send the cause along, and a plug-in's own exception may not survive pickling.
    raise message_only


def _as_finished(
    submit: Callable[[Callable[[], _T]], Future[_T]], tasks: Iterable[Callable[[], _T]], window: int
) -> Iterator[_T]:
    """Only `window` tasks are out at a time, so memory does not grow with their number."""
    waiting = iter(tasks)
    running: set[Future[_T]] = set()
    while True:
        running |= {submit(task) for task in islice(waiting, window - len(running))}
        if not running:
            return
        done, running = wait(running, return_when=FIRST_COMPLETED)
        # Failures come last, so that the results beside them are saved first.
        for future in sorted(done, key=_has_failed):
            yield future.result()


def _has_failed(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with, args=(parent,), daemon=True).start()
    with loading_libraries():
        import graftsim.environment.model  # noqa: F401


def end_with(parent: int) -> None:
    """Stop when the main process is gone, even if it was killed outright."""
    # Windows goes on naming a dead parent, so `os.getppid` would not tell.
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)
