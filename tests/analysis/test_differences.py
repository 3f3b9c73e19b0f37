from decimal import Decimal
from random import Random

import pytest

from finality.analysis.statistics.differences import Sweep
from finality.analysis.statistics.intervals import interval, t_quantile
from finality.analysis.statistics.measures import DEFINITIONS
from finality.formats.report.findings import findings

pytestmark = pytest.mark.one_build


def study(**penalties):
    """Each variant has a list for each market, with its number of penalties under each schedule."""
    blank = dict.fromkeys(DEFINITIONS) | {"currency": "EUR"}
    return Sweep(
        {"rule": name, "seed": seed, **blank, "penalties": count, "market_seed": market}
        for name, markets in penalties.items()
        for market, counts in enumerate(markets)
        for seed, count in enumerate(counts)
    )


@pytest.mark.parametrize(
    ("freedom", "tabled"),
    [(1, 12.706), (2, 4.303), (3, 3.182), (4, 2.776), (9, 2.262), (30, 2.042), (120, 1.980), (1000, 1.962)],
)
def test_the_quantile_is_that_of_the_tables_of_students_t(freedom, tabled):
    assert round(t_quantile(freedom), 3) == tabled


def test_differences_are_paired_within_each_market():
    """They are 1, 2 and 3, with a standard deviation of 1. So the margin is 4.303 over the root of 3."""
    [found] = study(old=[[100], [500], [900]], new=[[101], [502], [903]]).differences
    assert (found["variant"], found["measure"], found["mean"]) == ("rule=new", "penalties", 2)
    assert (round(found["low"], 2), round(found["high"], 2)) == (Decimal("-0.48"), Decimal("4.48"))


def test_more_schedules_of_the_same_markets_do_not_narrow_the_interval():
    once = study(old=[[0], [0], [0]], new=[[1], [2], [3]])
    often = study(old=[[0] * 9] * 3, new=[[1] * 9, [2] * 9, [3] * 9])
    assert often.differences == once.differences != []


def test_a_measure_that_one_market_lacks_is_not_compared():
    rows = study(old=[[1], [2], [3]], new=[[5], [7], [None]])
    assert rows.differences == []
    assert findings(rows)[0].unclear == ["Not compared, since some runs have no figure: Number of penalties."]


@pytest.mark.parametrize(
    ("new", "sentence"),
    [
        ([[1], [2], [3]], "Number of penalties: 8.00 lower (5.52 to 10.48)."),
        ([[11], [12], [13]], "Number of penalties: no clear difference (-0.48 to +4.48)."),
        ([[10], [10], [10]], "The same in every market, so no clear difference: Number of penalties."),
    ],
)
def test_a_difference_is_clear_only_if_its_interval_leaves_out_zero(new, sentence):
    [finding] = findings(study(old=[[10], [10], [10]], new=new))
    assert finding.clear + finding.unclear == [sentence]


@pytest.mark.parametrize("markets", [2, 5, 12])
def test_with_no_true_difference_one_interval_in_twenty_excludes_zero(markets):
    """Of 2,000 that is 100, with a standard deviation of 10. With 1.96 for t, five markets would give 243."""
    random = Random(markets)
    samples = ([Decimal(round(random.gauss(0, 1000))) for _ in range(markets)] for _ in range(2000))
    excluding = sum(not each.low <= 0 <= each.high for each in map(interval, samples))
    assert 70 <= excluding <= 130
