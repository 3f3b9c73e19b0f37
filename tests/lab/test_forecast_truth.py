"""A forecast from one firm's statements, against what the whole market then does."""

import pytest

from support import truth


@pytest.mark.long(first=4)
@pytest.mark.parametrize("netting", [False, True])
@pytest.mark.parametrize("seed", range(1, 5))
def test_where_the_counterparties_perform_it_has_every_fail_and_penalty(seed, netting, tmp_path):
    foreseen, paid = truth.foreseen_and_true(truth.market(seed, others_perform=True), tmp_path, netting)
    assert paid
    assert foreseen == paid
