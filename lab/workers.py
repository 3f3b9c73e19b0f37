"""Do independent jobs here, in a pool of processes, or on a Dask cluster."""

import gc
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import ExitStack
from datetime import datetime
from typing import Any, TypeVar

import msgspec

from finality.core.model import values
from finality.core.model.admitted import Funded, Step
from finality.core.model.errors import FinalityError, InputError
from finality.core.model.extras import require
from finality.core.model.market import Market
from finality.core.scenario import Scenario

_CONNECT_SECONDS = 10
_Key = TypeVar("_Key")
_Done = TypeVar("_Done")


def ship(scenario: Scenario) -> bytes:
    """Encode a scenario. Unlike pickles, equal ones give equal bytes, so a sweep knows its finished runs."""
    return msgspec.json.encode((scenario.market, scenario.start, scenario.opening, scenario.steps))


def unship(shipped: bytes) -> Scenario:
    market, start, opening, steps = msgspec.json.decode(
        shipped, type=tuple[Market, datetime, list[Funded], list[Step]]
    )
    return Scenario(market=market, start=start, opening=opening, steps=steps)


class Workers(ExitStack):
    """Runs jobs. Any processes start with the first jobs that need them, and end with the `with` block."""

    def __init__(self, scheduler: str | None, count: int | None) -> None:
        super().__init__()
        if scheduler is not None and count is not None:
            raise InputError("a Dask cluster has its own number of workers", "workers")
        values.optional_name(scheduler, "scheduler")
        cores = os.cpu_count() or 1
        self.count = values.whole(cores if count is None else count, range(1, 4097), "workers")
        self.are_elsewhere = scheduler is not None or self.count > 1
        self._pool: ProcessPoolExecutor | None = None
        self._client = None if scheduler is None else self._connect(scheduler)
        self._scattered: dict[bytes, Any] = {}

    def completed(
        self, work: Callable[..., _Done], jobs: Mapping[_Key, tuple[Any, ...]]
    ) -> Iterator[tuple[_Key, _Done]]:
        """Call `work` with each job's arguments, and yield its key and result as soon as it is done."""
        if self._client is not None:
            return self._on_dask(self._client, work, jobs)
        if min(self.count, len(jobs)) <= 1:
            return ((key, work(*arguments)) for key, arguments in jobs.items())
        return self._in_pool(work, jobs)

    def _in_pool(
        self, work: Callable[..., _Done], jobs: Mapping[_Key, tuple[Any, ...]]
    ) -> Iterator[tuple[_Key, _Done]]:
        if self._pool is None:
            # A forked worker crashes if it finalises one of our DuckDB connections, whose threads it lacks.
            # So it inherits no garbage, and never collects what it does inherit.
            gc.collect()
            self._pool = ProcessPoolExecutor(min(self.count, len(jobs)), initializer=gc.freeze)
            self.callback(self._pool.shutdown, cancel_futures=True)
        try:
            keys = {self._pool.submit(work, *arguments): key for key, arguments in jobs.items()}
            for future in as_completed(keys):
                yield keys[future], future.result()
        except BrokenExecutor as error:
            raise FinalityError(
                "a worker process died, perhaps for lack of memory: try fewer workers"
            ) from error

    def _connect(self, address: str) -> Any:
        distributed = require("distributed", "dask")
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address!r}: {error}", "scheduler") from None
        self.count = max(sum(client.nthreads().values()), 1)
        return self.enter_context(client)

    def _on_dask(
        self, client: Any, work: Callable[..., _Done], jobs: Mapping[_Key, tuple[Any, ...]]
    ) -> Iterator[tuple[_Key, _Done]]:
        # Many jobs share their first argument, which is large, so it travels once.
        for first in {first for first, *_ in jobs.values()} - self._scattered.keys():
            self._scattered[first] = client.scatter(first, hash=False)
        keys = {
            client.submit(work, self._scattered[first], *rest, pure=False): key
            for key, (first, *rest) in jobs.items()
        }
        for future in require("distributed", "dask").as_completed(keys, loop=client.loop):
            yield keys[future], future.result()
