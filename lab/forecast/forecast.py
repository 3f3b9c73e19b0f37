"""The forecast of one firm's book."""

from collections import Counter
from collections.abc import Collection, Iterator
from decimal import Decimal
from fractions import Fraction

from finality.analysis.csdr.details import Details
from finality.analysis.csdr.reference import Reference, some
from finality.analysis.csdr.rounding import rounded
from finality.analysis.outlook import Action, CashNeed, Closing, Forecast, ForecastFail
from finality.analysis.own_book import OwnBook
from finality.core.model.events import Place
from finality.lab.forecast import cash, remedies
from finality.lab.forecast.stage import Stage
from finality.lab.forecast.trial import Miss, Trial

_ACTIONS_MAX, _TRIALS_MAX, _MISSING_MAX = 10, 14, 5
_FIGURES = {
    "cash_rates": "the cash rate",
    "prices": "the price",
    "exchange_rates": "the exchange rate",
    "cfis": "the CFI code",
}


def forecast_of(book: OwnBook, days: int, defaulters: Collection[str], details: Details) -> Forecast:
    stage = Stage(book, days, defaulters)
    reference = Reference(stage.static, details)
    base = Trial(stage, reference)
    ladder = cash.ladder(stage, reference, base)
    fails = sorted(
        [*(_fail(stage, each) for each in base.misses), *_unmatched(stage)], key=lambda each: each.date
    )
    needs = _needs(stage, ladder.credits)
    closings = [
        Closing(place.account, place.asset, day, _size(stage, place, balance))
        for place, balances in ladder.closing.items()
        for day, balance in balances.items()
    ]
    actions = _actions(stage, reference, base, ladder.credits)
    assumptions = [*book.assumptions, *_assumptions(stage, reference, defaulters)]
    return Forecast(book.party, book.as_of, stage.days, fails, needs, actions, closings, assumptions)


def _size(stage: Stage, place: Place, minor: int) -> Decimal:
    return Decimal(stage.static.size_text(place.asset, place.cash, minor))


def _needs(stage: Stage, credits: list[cash.TopUp]) -> list[CashNeed]:
    return [CashNeed(at.account, at.asset, _size(stage, at, size), by) for at, size, by in credits]


def _fail(stage: Stage, miss: Miss) -> ForecastFail:
    static, side, currency = stage.static, miss.side, miss.side.currency or "EUR"
    penalty = None if miss.penalty is None else Decimal(static.amount_text(currency, miss.penalty))
    left = (
        Decimal(static.quantity_text(side.isin, miss.quantity)),
        Decimal(static.amount_text(currency, miss.amount)),
    )
    return ForecastFail(
        side.ref, miss.day, miss.reason, penalty, currency, side.account, side.counterparty, side.isin, *left
    )


def _unmatched(stage: Stage) -> Iterator[ForecastFail]:
    """Who pays for late matching depends on who instructs last, which is not known yet."""
    for side in stage.book.open:
        if side.is_matched:
            continue
        for day in stage.days:
            if side.isd <= day:
                whose = side.account, side.counterparty, side.isin, side.quantity, side.amount
                yield ForecastFail(side.ref, day, "NMAS", None, side.currency or "EUR", *whose)


def _actions(stage: Stage, reference: Reference, base: Trial, credits: list[cash.TopUp]) -> list[Action]:
    def in_cents(currency: str, minor: int) -> Fraction | None:
        rate = reference.exchange(currency, "EUR", stage.days[0])
        return None if rate is None else minor * rate * 100 / 10 ** stage.static.money(currency).decimals

    known, unknown = _known(base), _unknown(base)

    def saved(trial: Trial) -> tuple[Decimal | None, Decimal]:
        change = known.copy()
        change.subtract(_known(trial))
        sums = [in_cents(currency, minor) for currency, minor in change.items() if minor]
        total = rounded(sum(filter(None, sums), Fraction(0)) / 100, 2)
        return None if None in sums or _unknown(trial) != unknown else total, total

    actions = []
    weighed = remedies.candidates(stage, base, credits, lambda miss: miss.penalty or 0)
    # Cash is tried in any case, since a missing rate must not hide it.
    for remedy in sorted(weighed, key=lambda each: each.kind != "fund")[:_TRIALS_MAX]:
        trial = Trial(stage, reference, remedy.plan)
        if with_cash := remedies.cash_to_go_with(stage, reference, remedy, trial):
            trial = Trial(stage, reference, [*remedy.plan, *cash.plan_of(with_cash)])
        (saves, known_saves), fewer = saved(trial), len(base.misses) - len(trial.misses)
        if (known_saves, fewer) > (0, 0):
            action = Action(
                action=remedy.kind,
                ref=remedy.side.ref,
                asset=remedy.place.asset,
                size=_size(stage, remedy.place, remedy.size),
                by=remedy.by,
                saves=saves,
                known_saves=known_saves,
                account=remedy.place.account,
                fewer_fails=fewer,
                with_cash=tuple(_needs(stage, with_cash)),
            )
            actions.append(action)
        if len(actions) == _ACTIONS_MAX:
            break
    return sorted(actions, key=lambda each: (-each.known_saves, -each.fewer_fails))


def _known(trial: Trial) -> Counter[str]:
    sums = Counter[str]()
    for miss in trial.misses:
        sums[miss.side.currency or "EUR"] += miss.penalty or 0
    return sums


def _unknown(trial: Trial) -> set[object]:
    return {(each.staged.trade.ref, each.day, each.quantity) for each in trial.misses if each.penalty is None}


def _lacking(missing: list[str]) -> str:
    """Name each missing figure in words, since the page is for somebody who has not seen the details."""
    named = []
    for each in missing[:_MISSING_MAX]:
        part, _, rest = each.partition(": ")
        named.append(f"{_FIGURES[part]} of {rest}" if part in _FIGURES else each)
    if len(missing) > _MISSING_MAX:
        named.append(f"{len(missing) - _MISSING_MAX:,} more")
    return f"The details lack {'; '.join(named)}."


def _assumptions(stage: Stage, reference: Reference, defaulters: Collection[str]) -> Iterator[str]:
    yield "No new instruction comes, and no securities or cash but those of the open trades."
    if stage.days[0] > stage.static.calendar.business_date(stage.book.as_of):
        yield "Today's cut-off has passed, so the days and their penalties count from the next."
    yield "Counterparties deliver and pay on time, unless their status says otherwise."
    if defaulters:
        yield f"As you have said, {some(defaulters)} will not perform."
    if stuck := sum(each.stuck is not None for each in stage.trades):
        yield f"Others' fails, blocks, links and CSD holds last. That stops {stuck:,} of the trades."
    if any(each.is_held for each in stage.book.open):
        yield "Your own holds stay."
    if blocked := [*stage.book.blocked_accounts, *stage.book.blocked_securities]:
        yield f"The blocks on {some(blocked)} stay."
    if not all(each.is_matched for each in stage.book.open):
        yield "What is unmatched stays so, and its penalty for late matching is unknown."
    yield "Penalties are those that you pay, at the latest prices and rates that are known."
    if reference.missing:
        yield f"Some penalties are unknown. {_lacking(reference.missing)}"
    yield "Each action is tried alone, so their savings do not add up. What it costs to borrow is left out."
