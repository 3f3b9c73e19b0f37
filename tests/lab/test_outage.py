import json

import pytest

from finality import InputError, Release, outage
from support.command_line import EXAMPLES, call
from support.market import MONDAY, at, instruct, money, scenario, stock, trade

pytestmark = pytest.mark.one_build

TUESDAY = "2026-03-03"
# BIG sells to MID, who sells on to END. OTHER's sale to END depends on neither.
CHAIN = (
    *(stock("BIG", 10), stock("OTHER", 1), money("MID", 1000), money("END", 1000)),
    trade("FIRST", "BIG", "MID", 10, 900),
    trade("ONWARD", "MID", "END", 5, 500),
    trade("APART", "OTHER", "END", 1, 100),
    at("18:00"),
)


def hit(found):
    return {
        each.participant: (each.direct.count, each.direct.value, each.downstream.count, each.downstream.value)
        for each in found.hit
    }


def test_a_buyer_is_hit_directly_and_its_own_buyer_downstream():
    found = outage(scenario(*CHAIN), "BIG")
    assert hit(found) == {"MID": (1, 900, 1, 500), "END": (0, 0, 1, 500)}
    assert (found.value_due, found.direct.value, found.downstream.value) == (900, 900, 500)


def test_the_largest_is_the_one_with_the_most_to_deliver_and_pay():
    found = outage(scenario(*CHAIN))
    assert (found.party, str(found.day), found.value_due) == ("MID", MONDAY, 900 + 500)


def test_it_is_still_sent_securities_free_of_payment_and_no_price_is_no_value():
    gifts = (
        stock("A", 1),
        stock("BIG", 1),
        trade("IN", "A", "BIG", 1),
        trade("OUT", "BIG", "B", 1),
        at("18:00"),
    )
    found = outage(scenario(*gifts), "BIG")
    assert [(each.participant, each.direct.count, each.direct.unvalued) for each in found.hit] == [
        ("B", 1, 1)
    ]


def test_what_failed_anyway_is_not_blamed_on_the_outage():
    assert outage(scenario(money("B", 5), trade("T", "BIG", "B", 1, 5), at("18:00")), "BIG").hit == []


def test_it_lasts_one_day_from_the_night_before_whatever_the_participant_releases():
    days = {"MON": MONDAY, "TUE": TUESDAY, "WED": "2026-03-04"}
    sides = [
        instruct(ref, side, account, other, 1, 10 * number, isd=day, hold=(ref, account) == ("TUE", "BIG"))
        for number, (ref, day) in enumerate(days.items(), 1)
        for side, account, other in (("deliver", "BIG", "B"), ("receive", "B", "BIG"))
    ]
    later = at("10:00", TUESDAY), Release(ref="TUE", account="BIG"), at("18:00", days["WED"])
    found = outage(scenario(stock("BIG", 3), money("B", 60), *sides, *later), "BIG", day=TUESDAY)
    assert hit(found) == {"B": (1, 20, 0, 0)}


def test_a_trade_that_gets_what_the_participant_left_is_a_gain():
    sales = trade("FIRST", "A", "BIG", 1, 9), trade("SECOND", "A", "B", 1, 9)
    found = outage(scenario(stock("A", 1), money("BIG", 9), money("B", 9), *sales, at("18:00")), "BIG")
    assert (found.direct.count, found.gained) == (1, 1)


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"party": "NOBODY"}, "party: NOBODY is no account"),
        ({"day": "2026-03-07"}, "day: 2026-03-07 is not a settlement day"),
        ({"day": TUESDAY}, "day: no trade is due on 2026-03-03"),
    ],
)
def test_an_outage_that_could_hit_nobody_is_refused(how, cause):
    with pytest.raises(InputError, match=cause):
        outage(scenario(*CHAIN), **how)


def test_the_command_prints_what_the_function_returns(capsys):
    status, printed, _ = call(capsys, "outage", EXAMPLES / "first-trade.yaml", "--json")
    assert (status, json.loads(printed)) == (0, outage(EXAMPLES / "first-trade.yaml").as_dict())
    assert json.loads(printed)["direct"]["count"] == 1
