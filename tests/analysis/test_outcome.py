"""A short run is replayed and a long one is read from its history. A user cannot tell which."""

import pytest

from finality.analysis.history.history import History
from finality.analysis.history.outcome import StoredOutcome
from finality.analysis.outcome import ReplayedOutcome
from finality.lab.stress.markets import case
from finality.lab.stress.trial import played

LISTS = "instructions", "bookings", "rejected", "reports", "plain_instructions", "plain_bookings"


@pytest.mark.long(first=3)
@pytest.mark.parametrize("seed", range(8))
def test_both_ways_give_the_same_rows_down_to_each_decimal_place(seed):
    journal = played(case(seed))
    replayed, stored = (
        ReplayedOutcome(journal.view(), journal.seq),
        StoredOutcome(History(journal.view, None, None)),
    )
    assert list(stored.instructions())
    for name in LISTS:
        assert list(map(repr, getattr(replayed, name)())) == list(map(repr, getattr(stored, name)()))
