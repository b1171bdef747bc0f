"""Where jobs run: in this process, in local processes, or on a Dask cluster. Each yields runs as they finish."""

import asyncio
import concurrent.futures
import multiprocessing
import os
import pickle
import signal
import threading
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from ng_ofs.benchmark.jobs import Context, Job, failed_run, run_job
from ng_ofs.benchmark.store import Run
from ng_ofs.errors import InputError, notice

CONNECT_TIMEOUT_S = 10
_worker_context: list[Context] = []


def in_processes(context: Context, jobs: list[Job], workers: int) -> Generator[Run, None, None]:
    if workers == 1:
        yield from (run_job(context, job) for job in jobs)
        return
    spawn = multiprocessing.get_context("spawn")
    running: dict[concurrent.futures.Future[Run], tuple[Job, concurrent.futures.Executor]] = {}
    waiting, others = jobs[::-1], set(multiprocessing.active_children())
    # A pool for each worker: one that dies then takes only its own job with it.
    idle: list[concurrent.futures.Executor] = []
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                if not idle:
                    idle.append(concurrent.futures.ProcessPoolExecutor(1, spawn, _start_worker))
                    idle[-1].submit(_keep, context)
                job, pool = waiting.pop(), idle.pop()
                running[pool.submit(_run_kept, job)] = job, pool
            for future in concurrent.futures.wait(running, return_when="FIRST_COMPLETED").done:
                job, pool = running.pop(future)
                try:
                    run = future.result()
                    idle.append(pool)
                except BrokenProcessPool as error:
                    run = failed_run(job, error, "The worker process died.")
                yield run
    finally:
        for pool in idle:
            pool.shutdown()
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    os.dup2(2, 1)  # stdout is for the parent's result, whatever a user's function prints
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    """Leave no orphan behind a parent that was killed."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _keep(context: Context) -> None:
    _worker_context.append(context)


def _run_kept(job: Job) -> Run:
    return run_job(_worker_context[-1], job)


@contextmanager
def connected(url: str) -> Iterator[Any]:
    """A client of the Dask scheduler at `url`."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: in the ng-ofs folder, run pip install ".[cluster]".') from None

    async def greet() -> None:
        arguments = distributed.Security().get_connection_args("client")
        await (await distributed.comm.connect(url, timeout=2 * CONNECT_TIMEOUT_S, **arguments)).close()

    try:
        # The client's own timeout does not cover an address that accepts the connection and then says nothing.
        asyncio.run(asyncio.wait_for(greet(), CONNECT_TIMEOUT_S))
        client = distributed.Client(url, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = str(error) or f"timed out after {CONNECT_TIMEOUT_S} s"
        raise InputError(f"No Dask scheduler answers at {url}: {cause}.") from None
    with client:
        yield client


def on_cluster(context: Context, jobs: list[Job], client: Any) -> Generator[Run, None, None]:
    import distributed

    if not client.nthreads():
        notice("The scheduler has no workers yet; waiting for some.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As a task, not scattered: the scheduler can then make it again if the workers that held it die.
        shared = client.submit(pickle.loads, pickle.dumps(context), pure=False)
    futures = {client.submit(run_job, shared, job, pure=False, priority=-order): job for order, job in enumerate(jobs)}
    for future in distributed.as_completed(list(futures), loop=client.loop):
        job = futures.pop(future)
        if future.cancelled():
            raise InputError("The connection to the scheduler was lost. Finished runs are kept; run the command again.")
        try:
            run = future.result()
        except Exception as error:  # the job never got to its own error handling
            run = failed_run(job, error, f"{type(error).__name__}: {error}")
        future.release()
        yield run
