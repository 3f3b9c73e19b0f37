"""Auto-collateralisation (UDFS 3.6.1.9.4). B buys from A, and may borrow against three bonds."""

from itertools import permutations

import pytest

from finality import Account, Block, CreditLine, Security, Unblock
from support.market import ISIN, at, money, restrict, stock, trade

PRICES = {"XS00FINAL025": 80, "XS00FINAL033": 78, "XS00FINAL041": 75}
FIRST, SECOND, THIRD = PRICES
BONDS = [Security(isin=isin, price=price, haircut=0) for isin, price in PRICES.items()]
LENDING = {"securities": BONDS, "credit_lines": [CreditLine(cash_account="B", limit=50_000)]}
PURCHASE = stock("A", 90), trade("T", "A", "B", 90, 8000)


def earmarked(isin, quantity, sub="EEUR", account="B"):
    return stock(account, quantity, isin), restrict(
        f"E-{isin}", "AWAS", sub, quantity, account=account, isin=isin
    )


def credit(day):
    return day.cash_row("B").get("credit", "0.00")


@pytest.mark.parametrize("order", list(permutations([(FIRST, 500), (SECOND, 245), (THIRD, 90)])))
def test_example_91_the_stock_that_covers_the_need_with_the_least_credit_is_taken(settle, order):
    """100 at 80 give 8,000 and 103 at 78 give 8,034. All 90 at 75 fall short."""
    day = settle(*(step for holding in order for step in earmarked(*holding)), *PURCHASE, **LENDING)
    assert (day.holds("B", FIRST), credit(day)) == ({"EEUR": 400, "COLL": 100}, "8000.00")


def test_3_6_1_9_4_the_credit_is_quantity_times_price_and_has_to_fit_the_headroom(settle):
    steps = *earmarked(SECOND, 245), *PURCHASE
    day = settle(*steps, **LENDING)
    assert (credit(day), day.cash("B")) == ("8034.00", "34.00")
    tight = [CreditLine(cash_account="B", limit=8033)]
    assert settle(*steps, securities=BONDS, credit_lines=tight).status("T", "B") == "pending MONY"


def test_3_6_1_9_4_flow_goes_before_stock(settle):
    deal = trade("T", "A", "B", 60, 8000, isin=THIRD, buyer_sub_balance="EEUR")
    day = settle(*earmarked(FIRST, 500), stock("A", 60, THIRD), deal, **LENDING)
    assert (day.holds("B", THIRD), day.holds("B", FIRST)) == ({"COLL": 60}, {"EEUR": 456, "COLL": 44})


@pytest.mark.parametrize(
    ("sub", "eligible"),
    [("EEUR", True), ("EXXX", True), ("EARM", True), ("EAR1", False), ("EDKK", False), ("BLO1", False)],
)
def test_3_6_1_9_4_only_what_is_earmarked_for_the_currency_is_taken(settle, sub, eligible):
    assert (settle(*earmarked(FIRST, 500, sub), *PURCHASE, **LENDING).status("T") == "settled") == eligible
    flow = stock("A", 100, FIRST), trade("T", "A", "B", 100, 8000, isin=FIRST, buyer_sub_balance=sub)
    assert (settle(*flow, **LENDING).status("T") == "settled") == eligible


def test_3_6_1_9_4_a_blocked_security_is_not_taken_until_it_is_unblocked(settle):
    steps = *earmarked(FIRST, 500), Block(isin=FIRST), *PURCHASE
    assert settle(*steps, **LENDING).status("T", "B") == "pending MONY"
    assert settle(*steps, Unblock(isin=FIRST), **LENDING).status("T") == "settled"


def test_3_6_1_9_4_any_account_that_is_linked_to_the_cash_account_may_pledge(settle):
    accounts = [
        Account(account=name, cash_account="B" if name == "B2" else None) for name in ("A", "B", "B2")
    ]
    day = settle(*PURCHASE, *earmarked(FIRST, 100, account="B2"), accounts=accounts, **LENDING)
    assert (day.status("T"), day.holds("B2", FIRST)) == ("settled", {"COLL": 100})


def test_3_6_1_9_1_a_linked_set_borrows_its_net_lack_and_only_if_it_then_settles(settle):
    pair = trade("BUY", "A", "B", 90, 9000, with_=["SELL"]), trade("SELL", "B", "C", 90, 1000)
    steps = *earmarked(FIRST, 500), stock("A", 90), *pair
    waiting = settle(*steps, **LENDING)
    assert (waiting.status("SELL", "C"), waiting.holds("B", FIRST)) == ("pending MONY", {"EEUR": 500})
    day = settle(*steps, money("C", 1000), **LENDING)
    assert (day.status("BUY"), day.status("SELL"), credit(day)) == ("settled", "settled", "8000.00")


SALE = trade("SALE", "B", "C", 100, isin=FIRST, seller_sub_balance="EEUR")


def test_3_6_1_9_4_a_delivery_frees_pledged_securities_once_the_cash_is_there(settle):
    steps = *earmarked(FIRST, 100), *PURCHASE, SALE
    assert settle(*steps, **LENDING).status("SALE") == "pending LACK"
    day = settle(*steps, money("B", 8000), **LENDING)
    assert (day.holds("C", FIRST), day.cash("B"), credit(day)) == ({"AWAS": 100}, "0.00", "0.00")


def test_3_6_1_9_4_cash_that_a_set_needs_only_to_free_collateral_is_no_buyers_fault(settle):
    paid_for = trade("LINKED", "A", "B", 1, 5, with_=["SALE"])
    day = settle(*earmarked(FIRST, 100), *PURCHASE, stock("A", 1), money("B", 5), SALE, paid_for, **LENDING)
    assert (day.status("SALE"), day.status("LINKED", "B")) == ("pending LACK", "pending LINK")


def test_3_6_1_9_4_other_collateral_takes_the_place_of_what_a_delivery_needs(settle):
    day = settle(*earmarked(FIRST, 100), *PURCHASE, SALE, *earmarked(SECOND, 245), **LENDING)
    assert (day.status("SALE"), day.holds("B", SECOND)) == ("settled", {"EEUR": 142, "COLL": 103})


def test_3_6_1_9_4_the_cheapest_operations_that_free_enough_are_repaid(settle):
    purchases = [trade(f"T{size}", "A", "B", 1, 80 * size) for size in (50, 20, 30)]
    sale = trade("SALE", "B", "C", 25, isin=FIRST, seller_sub_balance="EEUR")
    day = settle(*earmarked(FIRST, 100), stock("A", 3), *purchases, money("B", 8000), sale, **LENDING)
    assert (day.holds("B", FIRST), credit(day)) == ({"EEUR": 5, "COLL": 70}, "5600.00")


def test_table_47_the_banks_other_cash_accounts_repay_before_collateral_is_kept(settle):
    accounts = [Account(account="A"), *(Account(account=name, owner="ELMBDEFFXXX") for name in ("B", "B2"))]
    day = settle(
        *earmarked(FIRST, 100), *PURCHASE, money("B2", 6400), at("16:30"), accounts=accounts, **LENDING
    )
    assert (day.cash("B2"), credit(day), day.holds("B", ISIN)) == ("0.00", "0.00", {"AWAS": 90})
    assert (day.holds("B", FIRST), day.holds("CENTRAL-BANK", FIRST)) == ({"EEUR": 80}, {"AWAS": 20})


def test_3_6_1_9_4_a_credit_that_makes_up_the_rest_frees_what_is_pledged(settle):
    sale = trade("SALE", "B", "C", 150, isin=FIRST, seller_sub_balance="EEUR")
    steps = *earmarked(FIRST, 100), *PURCHASE, money("B", 8000), sale, stock("D", 50, FIRST)
    assert settle(*steps, **LENDING).status("SALE") == "pending LACK"
    rest = trade("REST", "D", "B", 50, isin=FIRST, buyer_sub_balance="EEUR")
    assert settle(*steps, rest, **LENDING).status("SALE") == "settled"


def test_3_6_1_9_4_all_that_remains_after_a_part_may_be_secured(settle):
    steps = stock("A", 50), money("B", 20_000), trade("T", "A", "B", 100, 40_000), at("10:00")
    day = settle(*steps, *earmarked(FIRST, 500), stock("A", 50), **LENDING)
    assert (day.status("T"), credit(day)) == ("settled", "20000.00")
