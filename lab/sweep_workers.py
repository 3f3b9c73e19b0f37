"""Do independent jobs in a pool of processes, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from typing import Any

from finality.core.model import values
from finality.core.model.errors import FinalityError, InputError
from finality.formats.extras import require

_CONNECT_SECONDS = 10
_Jobs = Mapping[str, tuple[Any, ...]]
_Work = Callable[..., bytes]


def completed(
    work: _Work, jobs: _Jobs, scheduler: str | None, workers: int | None
) -> Iterator[tuple[str, bytes]]:
    """Call `work` with each job's arguments, and yield its key and result as soon as it is done."""
    if scheduler is not None and workers is not None:
        raise InputError("a Dask cluster has its own number of workers", "workers")
    count = values.whole(os.cpu_count() or 1 if workers is None else workers, range(1, 4097), "workers")
    if scheduler is not None:
        return _on_dask(work, jobs, scheduler)
    if min(count, len(jobs)) <= 1:
        return ((key, work(*arguments)) for key, arguments in jobs.items())
    return _in_pool(work, jobs, min(count, len(jobs)))


def _in_pool(work: _Work, jobs: _Jobs, workers: int) -> Iterator[tuple[str, bytes]]:
    pool = ProcessPoolExecutor(workers)
    try:
        keys = {pool.submit(work, *arguments): key for key, arguments in jobs.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()
    except BrokenExecutor as error:
        raise FinalityError("a worker process died, perhaps for lack of memory: try fewer workers") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _on_dask(work: _Work, jobs: _Jobs, address: str) -> Iterator[tuple[str, bytes]]:
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}", "scheduler") from None
    with client:
        # Many jobs share their first argument, which is large, so it travels once.
        shared = {
            first: client.scatter(first, hash=False) for first in {first for first, *_ in jobs.values()}
        }
        keys = {
            client.submit(work, shared[first], *rest, pure=False): key for key, (first, *rest) in jobs.items()
        }
        for future in distributed.as_completed(keys, loop=client.loop):
            yield keys[future], future.result()
