"""Put on hold for one day whatever a participant has to deliver or pay.

A block of its accounts would stop too much, since it can still be sent securities free of payment. The hold
is the CSD's for validation, which leaves the participant's own holds and releases as they are.
"""

from collections.abc import Collection, Iterator
from datetime import date, datetime

from msgspec.structs import replace

from finality.core.model.admitted import Admitted, Instructed, Options, Step, Timed, Traded
from finality.core.model.commands import At, Command, Hold, Release
from finality.core.scenario import Scenario


def silenced(
    scenario: Scenario, accounts: Collection[str], day: date, begins: datetime, ends: datetime
) -> Scenario:
    """What is there before the day is put on hold as it begins, and what comes during it arrives on hold."""
    now, earlier, releases = scenario.start, list[Command](), list[Command]()

    def held_if_due(command: Admitted) -> Admitted:
        nonlocal now
        if type(command) is Timed:
            now = command.at
        if not isinstance(command, Traded | Instructed) or now >= ends or (command.terms.isd or day) > day:
            return command
        for field, account in _giving_sides(command):
            options: Options = getattr(command, field)
            if account not in accounts or "validation" in options.holds:
                continue
            releases.append(Release(ref=command.ref, account=account, kind="validation"))
            if now < begins:
                earlier.append(Hold(ref=command.ref, account=account, kind="validation"))
            else:
                held = replace(options, holds=tuple(sorted([*options.holds, "validation"])))
                command = replace(command, **{field: held})
        return command

    steps: list[Step] = [
        list(map(held_if_due, step)) if isinstance(step, list) else held_if_due(step)
        for step in scenario.steps
    ]
    holds = [At(begins), *earlier] if earlier else []
    return replace(scenario, steps=steps).with_steps([*holds, At(ends), *releases])


def _giving_sides(command: Traded | Instructed) -> Iterator[tuple[str, str]]:
    """Yield for each side that delivers or pays the command's field with its options, and its account."""
    if isinstance(command, Traded):
        sides = [("delivery", command.seller, True), ("receipt", command.buyer, False)]
    else:
        sides = [("options", command.account, command.side == "deliver")]
    for field, account, delivers in sides:
        if gives(delivers, command.quantity, command.amount, command.terms.seller_pays):
            yield field, account


def gives(delivers: bool, quantity: int, amount: int, seller_pays: bool) -> bool:
    """Say whether a side of a trade parts with securities or with cash."""
    return (delivers and quantity > 0) or (amount > 0 and delivers == seller_pays)
