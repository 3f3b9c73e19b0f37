"""A forecast in words and in money, for somebody who does not read reason codes."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

from finality.analysis.outlook import Action, Closing, Forecast, ForecastFail
from finality.formats.report import words
from finality.formats.report.rendering import render

_LISTED_MAX = 8
_REASONS = {
    "LACK": "You lack the securities",
    "MONY": "You lack the cash",
    "PREA": "You have it on hold",
    "PREL": "You have released only a part",
    "PART": "Only a part has settled",
    "CLAC": "The counterparty lacks the securities",
    "CMON": "The counterparty lacks the cash",
    "PRCY": "The counterparty has it on hold",
    "NMAS": "It has not matched",
    "BLOC": "An account is blocked",
    "SBLO": "The security is blocked",
    "LINK": "It waits for a linked instruction",
    "INBC": "A linked instruction is missing",
    "CDLR": "It waits for its condition",
    **dict.fromkeys(("CSDH", "CVAL", "PRSY"), "The depository has it on hold"),
}
_ACTIONS = {
    "fund": "Pay {asset} {size} into {account}",
    "borrow": "Borrow {size} of {asset} into {account}",
    "hold": "Put {ref} on hold, so that a costlier trade settles",
    "release": "Release {ref}",
    "release-in-part": "Release {size} of {ref}",
    "allow-parts": "Allow {ref} to settle in parts",
    "priority": "Give {ref} the top priority",
}


class Group(NamedTuple):
    name: str
    instructions: int
    penalties: str


def headline(found: Forecast) -> str:
    first, last = (f"{day.day} {day:%B %Y}" for day in (found.days[0], found.days[-1]))
    period = f"On {last}" if first == last else f"From {first} to {last}"
    count = _instructions_in(found.fails)
    if not count:
        return f"{period}, nothing of {found.party} will fail."
    failing = "1 instruction" if count == 1 else f"{count:,} instructions"
    return f"{period}, {failing} of {found.party} will fail. Penalties to pay: {_penalties(found.fails)}."


def page(found: Forecast) -> str:
    from finality.formats.report import charts

    ladders: dict[str, list[Closing]] = defaultdict(list)
    for each in found.ladder:
        ladders[f"{each.account}, in {each.currency}"].append(each)
    worst = sorted(ladders.items(), key=lambda each: min(rung.balance for rung in each[1]))[:_LISTED_MAX]
    groups = {
        "Day": _groups(found.fails, lambda each: f"{each.date:%A} {each.date.day} {each.date:%B}", False),
        "Cause": _groups(
            found.fails, lambda each: _REASONS.get(each.reason, "It missed the day's last attempt")
        ),
        "Reference": _groups(found.fails, lambda each: each.ref),
        "Security": _groups(found.fails, lambda each: each.isin),
        "Counterparty": _groups(found.fails, lambda each: each.counterparty),
    }
    drawn = {name: charts.cash_ladder(rungs) for name, rungs in worst if any(each.balance for each in rungs)}
    actions = [(_advice(each), each) for each in found.actions]
    return render(
        "outlook.html", found=found, headline=headline(found), groups=groups, ladders=drawn, actions=actions
    )


def _advice(action: Action) -> str:
    advice = _ACTIONS[action.action].format(
        ref=action.ref, asset=action.asset, account=action.account, size=f"{action.size:,f}"
    )
    return f"{advice}, and {payments(action)}" if action.with_cash else advice


def payments(action: Action) -> str:
    """Return the cash that has to go with a loan, as an order in words."""
    sums: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for each in action.with_cash:
        sums[each.account, each.currency] += each.need
    orders = [f"{currency} {size:,f} into {account}" for (account, currency), size in sums.items()]
    return f"pay {' and '.join(orders)}"


def _groups(
    fails: Sequence[ForecastFail], name_of: Callable[[ForecastFail], str], ranks: bool = True
) -> list[Group]:
    named: dict[str, list[ForecastFail]] = defaultdict(list)
    for each in fails:
        named[name_of(each)].append(each)
    listed = list(named.items())
    if ranks:
        listed.sort(key=lambda each: (-sum(fail.penalty or 0 for fail in each[1]), -len(each[1])))
        if len(listed) > _LISTED_MAX:
            rest = [fail for _, group in listed[_LISTED_MAX - 1 :] for fail in group]
            listed[_LISTED_MAX - 1 :] = [(f"{len(listed) - _LISTED_MAX + 1:,} others", rest)]
    return [Group(name, _instructions_in(group), _penalties(group)) for name, group in listed]


def _instructions_in(fails: Sequence[ForecastFail]) -> int:
    return len({(each.account, each.ref) for each in fails})


def _penalties(fails: Sequence[ForecastFail]) -> str:
    sums: dict[str, Decimal] = defaultdict(Decimal)
    for each in fails:
        sums[each.currency] += each.penalty or 0
    return words.sums(sums, is_whole=all(each.penalty is not None for each in fails))
