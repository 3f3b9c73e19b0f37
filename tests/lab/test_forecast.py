"""A firm's forecast, against figures that a person can check and against what the whole market then does."""

import json
from datetime import date, datetime
from decimal import Decimal

import pytest
from msgspec.structs import replace

import finality
from finality import At, Deposit, InputError, Market, Scenario, Security, Trade, forecast
from finality.formats.report import outlook
from support.command_line import call

SHARE, OTHER = "XS00FINAL017", "XS00FINAL025"
MARKET = Market(securities=[Security(isin=isin, cfi="ESVUFR", price=100) for isin in (SHARE, OTHER)])
RATES = {"cash_rates": {"EUR": "3.6"}}  # One basis point a day, as for the shares.


def sells(ref, quantity, isin=SHARE, **terms):
    return Trade(ref=ref, seller="BANK", buyer="CP", isin=isin, quantity=quantity, **terms)


def buys(ref, quantity, isin=SHARE, **terms):
    return Trade(ref=ref, seller="CP2", buyer="BANK", isin=isin, quantity=quantity, **terms)


def ahead(*trades, shares=0, cash=0, **asked):
    """The trades are due tomorrow, so the stored run has them all still open."""
    opening = [Deposit(account="BANK", isin=SHARE, quantity=shares), Deposit(account="BANK", amount=cash)]
    due = [replace(each, isd=each.isd or "2027-01-05") for each in trades]
    scenario = Scenario.of([*due, At("2027-01-04")], market=MARKET, opening=opening, start="2027-01-04 09:00")
    return forecast(finality.run(scenario), "BANK", **({"days": 2, "details": RATES} | asked))


def advice(found):
    return [(each.action, each.ref, each.size, each.saves) for each in found.actions]


def test_counterparties_perform_so_a_sale_that_a_purchase_covers_does_not_fail():
    found = ahead(buys("B", 100), sells("S", 100))
    assert (found.fails, found.cash, found.actions) == ([], [], [])


def test_a_counterparty_that_will_not_perform_costs_the_firm_its_onward_sale():
    found = ahead(buys("B", 100), sells("S", 100), days=1, will_fail=["CP2"])
    assert [(each.ref, each.reason, each.penalty) for each in found.fails] == [
        ("B", "CLAC", 0),
        ("S", "LACK", 1),
    ]
    assert advice(found) == [("borrow", "S", 100, 1)]
    assert "As you have said, CP2 will not perform." in found.assumptions
    with pytest.raises(InputError, match="no open instruction has the counterparty TYPO"):
        ahead(sells("S", 1), will_fail=["TYPO"])


def test_back_to_back_trades_need_only_the_difference_in_cash():
    found = ahead(buys("B", 100, amount=10_000), sells("S", 100, amount=9_900))
    assert [(each.need, each.by) for each in found.cash] == [(100, datetime(2027, 1, 5, 15))]
    assert ("fund", "B", 100, 4) in advice(found)  # Two trades, for two days, at 1.00 each.


def test_without_netting_they_need_the_whole_price():
    trades = buys("B", 100, amount=10_000, isd="2027-01-05"), sells("S", 100, amount=9_900, isd="2027-01-05")
    scenario = Scenario.of(trades, market=MARKET, start="2027-01-04 09:00").with_settings({"netting": False})
    assert [each.need for each in forecast(finality.run(scenario), "BANK").cash] == [10_000]


def test_after_the_cut_off_the_days_count_from_the_next():
    scenario = Scenario.of([sells("S", 100)], market=MARKET, start="2027-01-04 16:30")
    assert [each.date for each in forecast(finality.run(scenario), "BANK", days=1).fails] == [
        date(2027, 1, 5)
    ]


def test_credit_that_can_be_drawn_lessens_the_need_for_cash():
    securities = [*MARKET.securities[:1], Security(isin=OTHER, price=100, haircut=0)]
    market = Market(
        securities=securities, credit_lines=[finality.CreditLine(cash_account="BANK", limit=8000)]
    )
    earmark = finality.Restrict(ref="E", account="BANK", isin=OTHER, quantity=200, from_="AWAS", to="EARM")
    steps = (
        Deposit(account="BANK", isin=OTHER, quantity=200),
        earmark,
        buys("B", 100, amount=10_000, isd="2027-01-05"),
    )
    result = finality.run(Scenario.of(steps, market=market, start="2027-01-04 09:00"))
    assert [each.need for each in forecast(result, "BANK").cash] == [2000]


def test_the_need_for_cash_is_given_day_by_day():
    found = ahead(buys("B1", 5, amount=500), buys("B2", 7, amount=700, isd="2027-01-06"), cash=200)
    assert [(each.need, each.by.date()) for each in found.cash] == [
        (300, date(2027, 1, 5)),
        (700, date(2027, 1, 6)),
    ]
    assert [each.balance for each in found.ladder] == [-300, -1000]


def test_allowing_parts_saves_the_penalty_on_what_is_there():
    found = ahead(sells("S", 1000, seller_partial="NPAR"), shares=600)
    assert advice(found) == [("borrow", "S", 400, 20), ("allow-parts", "S", 1000, 12)]


def test_a_held_delivery_can_be_released_in_part():
    found = ahead(sells("S", 1000, seller_hold=True), shares=600)
    assert ("release-in-part", "S", 600, 12) in advice(found)


def test_cash_is_better_spent_on_the_purchase_that_a_sale_waits_for():
    trades = (
        buys("IDLE", 11, OTHER, amount=1100),
        buys("NEEDED", 10, amount=1000),
        sells("S", 10, isd="2027-01-06"),
    )
    found = ahead(*trades, cash=1100)
    assert ("priority", "NEEDED", 10, Decimal("0.08")) in advice(found)  # 0.30 becomes 0.22.
    assert ("hold", "IDLE", 11, Decimal("0.08")) in advice(found)


def test_a_penalty_without_its_rate_is_unknown_and_says_so():
    found = ahead(buys("B", 1, amount=100), details=None)
    assert [each.penalty for each in found.fails] == [None, None]
    assert found.actions[0].saves is None
    assert any("the cash rate of EUR" in each for each in found.assumptions)


def test_nothing_settles_before_the_start_and_an_old_fail_is_not_charged_for_late_matching():
    def trade(ref, quantity):
        return {
            "ref": ref,
            "seller": "BANK",
            "buyer": "CP",
            "isin": SHARE,
            "quantity": quantity,
            "isd": "2026-12-21",
        }

    given = {
        "securities": [{"isin": SHARE, "cfi": "ESVUFR", "price": 100}],
        "positions": [{"account": "BANK", "isin": SHARE, "quantity": 5}],
        "trades": [trade("SMALL", 5), trade("OLD", 10_000)],
    }
    result = finality.run(given, start="2027-01-04 07:00")
    attempts = [each for each in finality.audit_entries(result) if each["event"] == "attempt"]
    assert [each["time"][:16] for each in attempts if each["outcome"] == "settled"] == ["2027-01-04T07:00"]
    assert [(each.kind, each.amount) for each in finality.penalties(result, "2027-01").penalties] == [
        ("SEFP", 100)
    ]


def test_the_page_has_words_and_money_and_keeps_a_name_as_text(tmp_path, capsys):
    scenario = Scenario.of(
        [replace(buys("B", 100, amount=10_000), seller="<b>CP")], market=MARKET, start="2027-01-04 09:00"
    )
    scenario = replace(
        scenario,
        opening=Scenario.of([], opening=[Deposit(account="<b>CP", isin=SHARE, quantity=100)]).opening,
    )
    finality.run(scenario, out=tmp_path)
    assert call(capsys, "report", tmp_path, "--party", "BANK")[0] == 0
    page = (tmp_path / "report.html").read_text()
    assert "Pay EUR 10,000.00 into BANK" in page and "You lack the cash" in page and "<svg" in page
    assert "MONY" not in page and "<b>" not in page
    printed = json.loads(call(capsys, "forecast", tmp_path, "--party", "BANK", "--json")[1])
    assert printed["cash"] == [
        {"account": "BANK", "currency": "EUR", "need": "10000.00", "by": "2027-01-04T15:00:00+01:00"}
    ]


def test_explain_the_worklist_and_the_forecast_agree_on_the_cash_that_netting_needs():
    trades = buys("B", 100, amount=1000), sells("S", 100, amount=900)
    opening = Deposit(account="CP2", isin=SHARE, quantity=100), Deposit(account="CP", amount=900)
    result = finality.run(Scenario.of(trades, market=MARKET, opening=opening, start="2027-01-04 09:00"))
    root = finality.worklist(result, causes=True)[0]
    assert (root.asset, root.short, root.clears) == ("EUR", 100, 2)
    assert "Credit cash account BANK with 100.00 EUR." in finality.explain(result, "B").text
    assert [each.need for each in forecast(result, "BANK").cash] == [100]


def test_a_delivery_with_payment_that_lacks_both_needs_the_loan_and_the_cash_together():
    found = ahead(sells("S", 100, amount=500, payment="DWP", partial="NPAR"), cash=200)
    (action,) = found.actions
    assert (action.action, action.size, action.fewer_fails) == ("borrow", 100, 2)
    assert [(each.currency, each.need) for each in action.with_cash] == [("EUR", 300)]
    assert "Borrow 100 of XS00FINAL017 into BANK, and pay EUR 300.00 into BANK" in outlook.page(found)


def test_the_page_shows_a_need_for_cash_though_every_day_closes_at_zero():
    trades = buys("B", 100, amount=900, isd="2027-01-05"), sells("S", 100, amount=900, isd="2027-01-05")
    scenario = Scenario.of(trades, market=MARKET, start="2027-01-04 09:00").with_settings({"netting": False})
    assert "BANK needs <strong>EUR 900.00</strong>" in outlook.page(forecast(scenario, "BANK"))


def test_tables_do_not_say_what_day_it_is_so_the_day_that_was_taken_is_named():
    old = {"ref": "OLD", "seller": "BANK", "buyer": "CP", "isin": SHARE, "quantity": 1, "isd": "2026-12-29"}
    given = {"trades": [old, old | {"ref": "NEW", "isd": "2027-01-04"}]}
    assert any("give the present with --as-of" in each for each in forecast(given, "BANK").assumptions)
    assert forecast(given, "BANK", as_of="2027-01-04 07:00").fails[0].date == date(2027, 1, 4)


def test_balances_alone_do_not_pass_for_a_book_in_which_nothing_fails(tmp_path):
    steps = [
        Deposit(account="BANK", isin=SHARE, quantity=1),
        finality.Report(kind="holdings", account="BANK"),
    ]
    for message in finality.messages(finality.run(Scenario.of(steps))):
        (tmp_path / message.file_name).write_bytes(message.body)
    with pytest.raises(InputError, match="no statement of the pending instructions of BANK"):
        forecast(tmp_path, "BANK")
