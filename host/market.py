"""The market as callers may see it: with every definition that is durable, and with no other."""

import threading
from collections.abc import Iterable
from typing import Any

from finality.core.model.admitted import Defined
from finality.core.model.events import Redefined
from finality.core.model.market import TABLES, Key, Market, Record, key_of, records_in


class DurableMarket:
    """Taking a definition in costs only its own size. The whole is put together when somebody asks."""

    def __init__(self, market: Market) -> None:
        self._lock = threading.Lock()
        self._market = market
        self._later: dict[tuple[str, Key], Record] = {}
        self._whole: Market | None = market

    def take(self, definitions: Iterable[Defined | Redefined]) -> None:
        with self._lock:
            for each in definitions:
                if isinstance(each, Redefined):
                    self._market, self._later = each.market, {}
                else:
                    for place, record in _by_key(each).items():
                        self._later.pop(place, None)  # A changed record moves to the end, as in the ledger.
                        self._later[place] = record
                self._whole = None

    def read(self) -> Market:
        with self._lock:
            if self._whole is None:
                self._whole = self._put_together()
            return self._whole

    def _put_together(self) -> Market:
        unchanged = [each for each in _by_key(self._market).items() if each[0] not in self._later]
        tables: dict[str, list[Any]] = {table: [] for table in TABLES}
        for (table, _), record in (*unchanged, *self._later.items()):
            tables[table].append(record)
        return Market(settings=self._market.settings, **tables)


def _by_key(tables: Market | Defined) -> dict[tuple[str, Key], Record]:
    return {(table, key_of(table, record)): record for table, record in records_in(tables)}
