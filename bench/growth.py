"""Shapes of market that invite quadratic work. Ten times the work may take 13 times as long."""

import gc
import sys
import time

import finality
from finality import (
    Amend,
    At,
    Block,
    Cancel,
    CreditLine,
    Deposit,
    Hold,
    Market,
    Pool,
    Release,
    Restrict,
    Scenario,
    Security,
    Trade,
    Unblock,
)

ISIN, OTHER = "XS00FINAL017", "XS00FINAL025"
SMALL, TURNS, BOUND = 1000, 5, 13
LENDING = Market(
    securities=[Security(isin=ISIN), Security(isin=OTHER, price=1, haircut=0)],
    credit_lines=[CreditLine(cash_account="B", limit=10**9)],
)


def trade(number, seller="A", buyer="B", **more):
    return Trade(**{"ref": f"T{number}", "isin": ISIN, "quantity": 1, **more}, seller=seller, buyer=buyer)


def stock(account="A", quantity=1, isin=ISIN):
    return Deposit(account=account, isin=isin, quantity=quantity)


def previous(number):
    return [f"T{number - 1}"] if number else []


def set_grown_unfunded(count):
    yield from (trade(number, f"S{number}", with_=previous(number)) for number in range(count))
    yield from (stock(f"S{number}") for number in range(count))


def set_grown_round_one_member(count):
    yield from (trade(number, with_=["T0"] if number else []) for number in range(count))


def reservation_filled_slowly(count, **more):
    yield Restrict(ref="R", account="A", isin=ISIN, quantity=10**9, from_="AWAS", to="RESE")
    more = more or {"quantity": 10**6, "partial": "NPAR"}
    yield from (trade(number, seller_reservation="R", **more) for number in range(count))
    yield from [stock()] * count


def reservation_drawn_as_it_fills(count):
    return reservation_filled_slowly(count, quantity=1)


def blocks_beside_open_trades(count):
    yield from map(trade, range(count))
    yield from [Block(account="IDLE"), Unblock(account="IDLE")] * count


def one_reference_for_all(count):
    return (trade(0, f"S{number}", f"B{number}") for number in range(count))


def chain_made_by_amendments(count):
    yield from map(trade, range(count))
    yield from (Amend(ref=f"T{number}", account="A", after=previous(number)) for number in range(1, count))


def many_after_one(count):
    yield from (trade(number, after=["T0"] if number else []) for number in range(count))
    yield stock(quantity=count)


def one_after_many(count):
    yield from (trade(number, f"S{number}") for number in range(count))
    yield trade("-last", after=[f"T{number}" for number in range(count)])
    yield from (stock(f"S{number}") for number in range(count))


def pool_amended(count):
    yield from (trade(number, pool=Pool("P", count)) for number in range(count))
    yield from (Amend(ref=f"T{number}", priority=3) for number in range(count))


def pool_released_then_cancelled(count):
    yield from (trade(number, pool=Pool("P", count), hold=True) for number in range(count))
    yield from (kind(ref=f"T{number}") for kind in (Release, Cancel) for number in range(count))


def each_held_and_released(count):
    yield from map(trade, range(count))
    yield from (kind(ref=f"T{number}") for number in range(count) for kind in (Hold, Release))


def set_grown_for_tomorrow(count):
    return (trade(number, with_=previous(number), isd="2026-03-03") for number in range(count))


def set_grown_after_the_cut_off(count):
    yield At("2026-03-02 16:30")
    yield from (trade(number, amount=1, with_=previous(number)) for number in range(count))


def earmarks_beside_waiting_purchases(count):
    yield from (stock(quantity=count), stock("B", count, OTHER))
    yield from (trade(number, amount=10**6) for number in range(count))
    for number in range(count):
        yield Restrict(ref=f"E{number}", account="B", isin=OTHER, quantity=1, from_="AWAS", to="EARM")


SHAPES = (
    set_grown_unfunded,
    set_grown_round_one_member,
    set_grown_for_tomorrow,
    set_grown_after_the_cut_off,
    reservation_filled_slowly,
    reservation_drawn_as_it_fills,
    blocks_beside_open_trades,
    one_reference_for_all,
    chain_made_by_amendments,
    many_after_one,
    one_after_many,
    pool_amended,
    pool_released_then_cancelled,
    each_held_and_released,
    earmarks_beside_waiting_purchases,
)


def seconds(scenario: Scenario) -> float:
    gc.collect()
    began = time.process_time()
    finality.run(scenario)
    return time.process_time() - began


def main() -> None:
    for shape in SHAPES:
        if shape.__name__ in sys.argv or len(sys.argv) == 1:
            market = LENDING if shape is earmarks_beside_waiting_purchases else None
            sizes = [
                Scenario.of(shape(count), market=market, start="2026-03-02 09:00")
                for count in (SMALL, 10 * SMALL)
            ]
            turns = [[seconds(scenario) for scenario in sizes] for _ in range(TURNS)]
            small, large = map(min, zip(*turns, strict=True))
            verdict = f"<= {BOUND}: {'met' if large <= BOUND * small else 'MISSED'}"
            name = shape.__name__.replace("_", " ")
            print(f"{name:52} {large / small:6.2f}  {large:.3g} s / {small:.3g} s  {verdict}", flush=True)


if __name__ == "__main__":
    main()
