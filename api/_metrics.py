"""An engine's status for Prometheus. It needs the extra `metrics`."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any, get_args

from finality._client import Client
from finality.core.model.errors import InputError
from finality.core.model.extras import require
from finality.host.status import EngineState, Histogram

# Each has its name, its field of the status, and its help.
_GAUGES = (
    ("seq", "seq", "The number of the last durable event."),
    ("open", "open", "Instructions that have not ended. A matched pair counts once."),
    ("unmatched", "unmatched", "Instructions that wait for their match."),
    ("queued", "queued", "Commands and queries that the engine has not begun."),
    ("waiting_seconds", "waiting_seconds", "How long the oldest unanswered call has waited."),
    ("behind_seconds", "behind_seconds", "How long ago a standby last had all that was committed."),
)
_COUNTERS = (
    ("settled", "settled", "Transactions that have settled in full."),
    ("cancelled", "cancelled", "Instructions that were cancelled. A matched pair counts once."),
    ("rejected", "rejected", "Commands that were refused."),
    ("passes", "passes", "Recycling passes."),
    ("pass_timeouts", "timeouts", "Recycling passes that reached their protection timeout."),
)


class Metrics:
    """A collector for prometheus-client: `REGISTRY.register(Metrics(engine))`."""

    def __init__(self, engine: Client) -> None:
        if not isinstance(engine, Client):
            raise InputError(f"a {type(engine).__name__} is not an engine", "engine")
        self._engine, self._families = engine, require("prometheus_client.core", "metrics")

    def collect(self) -> Iterator[Any]:
        """Yield the metrics as they stand. prometheus-client calls this at each scrape."""
        status, host, families = self._engine.status(), self._engine._host, self._families
        state = families.GaugeMetricFamily(
            "finality_state", "1 for the state that it is in.", labels=["state"]
        )
        for name in get_args(EngineState):
            state.add_metric([name], name == status.state)
        yield state
        for kind, rows in ((families.GaugeMetricFamily, _GAUGES), (families.CounterMetricFamily, _COUNTERS)):
            for name, field, help in rows:
                yield kind(f"finality_{name}", help, getattr(status, field))
        yield self._histogram(
            "latency_seconds",
            "From sending a command, or a portion of a batch, until it is durable.",
            host.latency,
        )
        yield self._histogram("commit_size", "Commands that shared a commit.", host.commit_size)

    def _histogram(self, name: str, help: str, histogram: Histogram) -> Any:
        bounds = [*(str(float(bound)) for bound in histogram.bounds), "+Inf"]
        buckets = list(zip(bounds, accumulate(list(histogram.counts)), strict=True))
        return self._families.HistogramMetricFamily(f"finality_{name}", help, buckets, histogram.total)
