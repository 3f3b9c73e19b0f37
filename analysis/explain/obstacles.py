"""All that stands between an instruction and settlement, whose it is, and what would clear it."""

from collections.abc import Iterator
from datetime import datetime

from finality.analysis.csdr.recorded.cut_offs import night_cycle_of
from finality.analysis.explain.corporate import bars
from finality.analysis.explain.queues import Credit, Queue, credits_for
from finality.analysis.explain.unmatched import mismatches
from finality.analysis.explain.words import Obstacle, balance_name, called, listed, sentence, sized
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.log import place_fields, shortfall, size_text
from finality.core.books.balances import COLLATERAL, HEADROOM
from finality.core.books.instructions import HOLD_CODES, Instruction, Transaction
from finality.core.books.involvement import accounts_of
from finality.core.books.ledger import Ledger
from finality.core.books.links import settling_with
from finality.core.model.admitted import Instructed, Transferred
from finality.core.model.events import Lack, Place
from finality.core.rules import collateral, partials, provision, reasons
from finality.core.rules.viewer import OPERATOR, Viewer
from finality.core.statements.items import is_link_told

_PROHIBITIONS: dict[partials.Prohibition, str] = {
    "switched-off": "Partial settlement is switched off.",
    "no-securities": "Only a delivery of securities is split.",
    "NPAR": "{} refused partial settlement (NPAR).",
    "linked": "A linked instruction is never split.",
    "conditional": "A conditional delivery is never split.",
}
_AWAITING_ATTEMPT = Obstacle(
    "CYCL",
    None,
    "Nothing stands in its way now, but it has not been attempted since that became so.",
    "Wait for the next credit, netting or mass recycling.",
)
_NOTHING_TOLD = Obstacle(
    "CYCL", None, "Nothing that it has been told of stands in its way.", _AWAITING_ATTEMPT.remedy
)


def obstacles(
    ledger: Ledger, instruction: Instruction, queue_of: Queue | None = None, viewer: Viewer = OPERATOR
) -> list[Obstacle]:
    """The engine reports a shortage only once it attempts. Here it is listed beside a hold or a link.

    The hour comes last, since it is seldom the real cause. With `queue_of`, remedies count the queues.
    Of what is another's, a `viewer` learns only as much as its status advices tell it.
    """
    if instruction.finished:
        return []
    transaction = instruction.transaction
    if transaction is None:
        unmatched = mismatches(ledger, instruction, viewer)
        return [*unmatched, *_hold(ledger, instruction), *_links(ledger, instruction, viewer)]
    times = list(_times(ledger, transaction))
    found = times if transaction.isd > ledger.day.today else []
    found += _gate(ledger, transaction)
    for side in transaction.sides:
        if viewer.sees_side(side):
            found += [*_hold(ledger, side), *_links(ledger, side, viewer)]
        elif transaction.isd <= ledger.day.today:
            found += _of_counterparty(ledger, side)
    found += _blocks(ledger, transaction, viewer)
    found += _pools_of_others(transaction, viewer)
    if transaction.rule and transaction.rule != "SPST032":
        text = f"It is linked with the member that was cancelled from a pool ({transaction.rule})."
        found.append(Obstacle("LINK", None, text, "Remove the link."))
    if stoppers := stopping_the_set(ledger, transaction):
        names = called(viewer, stoppers)
        found.append(
            Obstacle(
                "LINK",
                None,
                f"It settles all or none with {names}, which cannot be attempted.",
                f"Clear {names}.",
            )
        )
    credits = credits_for(ledger, transaction, queue_of) if queue_of else []
    # A deposit can only be tried where it is the whole remedy.
    if queue_of and credits and not found and _is_for_deposits(ledger, transaction, credits):
        from finality.analysis.explain.rehearsal import rehearsed

        credits = rehearsed(ledger, transaction, credits, queue_of)
    credits = [each for each in credits if viewer.sees_balance(each.balance.place)]
    for lack in lacks(ledger, transaction):
        if not viewer.sees_balance(lack.place):
            found += [each for each in _as_advised(ledger, transaction, lack, viewer) if each not in found]
            continue
        # A balance that only the queue would leave short has no obstacle, and goes with the next that has.
        count = 1 + next((at for at, each in enumerate(credits) if each.balance.place == lack.place), -1)
        found.append(_shortage(ledger, transaction, lack, credits[:count], viewer))
        del credits[:count]
    if transaction.isd <= ledger.day.today:
        found += times
    return found or [_AWAITING_ATTEMPT if viewer.sees_all else _NOTHING_TOLD]


def _of_counterparty(ledger: Ledger, side: Instruction) -> Iterator[Obstacle]:
    """From the ISD a party hears that the other side is held or linked, but not how or to what."""
    if side.holds:
        code = "PREA" if side.options.hold else "PRCY"
        text, remedy = f"The leg of {side.account} is on hold.", f"{side.account} has it released."
        yield Obstacle(code, side.account, text, remedy)
    for code in dict.fromkeys(each.code for each in _links(ledger, side, OPERATOR)):
        text = f"The leg of {side.account} waits for a link or a pool."
        yield Obstacle(code, side.account, text, f"{side.account} completes or removes it.")


def _as_advised(ledger: Ledger, transaction: Transaction, lack: Lack, viewer: Viewer) -> Iterator[Obstacle]:
    """Yield a lack on another's balance, without its figures, and only once the engine has advised it.

    Otherwise an instruction on hold would do to find out what its counterparty holds.
    """
    place = lack.place
    causes = reasons.shortages(ledger, transaction, [ledger.books.at(place)])
    own = viewer.own_side(transaction.delivery)
    if own is None or reasons.CODES[causes][not own.delivers] not in own.reasons:
        return
    short = transaction.paying_side if place.cash else transaction.delivery
    if causes == reasons.LINKED:
        text = "It settles all or none with an instruction of another party, which cannot settle."
        yield Obstacle("LINK", None, text, "Wait for that instruction.")
    elif viewer.sees_side(short):
        text = f"Cash account {place.account}, which is not its own, is short of {place.asset}."
        yield Obstacle("MONY", place.account, text, f"Have cash account {place.account} funded.")
    else:
        text, remedy = (
            f"{short.account} is short of {place.asset}.",
            f"{short.account} brings in {place.asset}.",
        )
        yield Obstacle("MONY" if place.cash else "LACK", short.account, text, remedy)


def _is_for_deposits(ledger: Ledger, transaction: Transaction, credits: list[Credit]) -> bool:
    """Say whether credits are to ordinary balances, and go by the rule of T2S to one that waits for them."""
    members = settling_with(transaction)
    if ledger.ordering or members[0].shortage is None or any(member.released for member in members):
        return False
    return all(
        each.balance.sub == "AWAS"
        and (each.balance.account, each.balance.asset) not in ledger.static.credit_lines
        for each in credits
    )


def _pools_of_others(transaction: Transaction, viewer: Viewer) -> Iterator[Obstacle]:
    """Yield the incomplete pools that it is linked into, and is no member of."""
    own = [side.linkage.pool for side in transaction.sides if side.linkage]
    members = transaction.collection.members.values() if transaction.collection else ()
    pools = {
        pool: each for each in members if (pool := each.linkage and each.linkage.pool) and pool not in own
    }
    incomplete = {pool: member for pool, member in pools.items() if not pool.full}
    if not all(map(viewer.sees_side, incomplete.values())):
        text = "It settles with a pool of another party, which is not complete."
        yield Obstacle("LINK", None, text, "Wait for that pool.")
    for pool, member in incomplete.items():
        if viewer.sees_side(member):
            text = f"It settles with {member.ref}, whose pool {pool.key[0]} has {len(pool.members)} of its "
            text += f"{pool.count} members"
            text += " and waits for the replacement of one that was cancelled" if pool.notice_from else ""
            text += " (SPST032)." if transaction.rule == "SPST032" else "."
            remedy = f"Send {pool.count - len(pool.members)} more for the pool, or remove the link."
            yield Obstacle("LINK", member.account, text, remedy)


def stored_obstacles(
    excerpt: Excerpt, instruction: Instruction, viewer: Viewer, counts_queues: bool
) -> list[Obstacle]:
    """Return the same from an excerpt, which first has to load the near matches, or the collateral."""
    static, command, transaction = excerpt.ledger.static, instruction.command, instruction.transaction
    if transaction is None and isinstance(command, Instructed):
        own, other = (
            {*static.directory.names_of(name), *static.directory.accounts_of(static.directory.party(name))}
            for name in (command.account, command.counterparty)
        )
        excerpt.unmatched(of=other, naming=own)
    if transaction and static.credit_lines:
        for member in settling_with(transaction):
            if (payer := member.payer) and (payer.account, payer.asset) in static.credit_lines:
                for account in {member.paying_side.account, *static.directory.users_of(payer.account)}:
                    excerpt.load_account(account)
    return obstacles(excerpt.ledger, instruction, excerpt.waiting_for if counts_queues else None, viewer)


def lacks(ledger: Ledger, transaction: Transaction) -> tuple[Lack, ...]:
    """Return what it would lack if it were attempted now, with its set, before any credit is raised."""
    members = settling_with(transaction)
    booking = provision.shrunk(ledger, members) if len(members) > 1 else provision.in_full(ledger, members)
    return tuple(shortage.lack for shortage in booking.shortages or ())


def stopping_the_set(ledger: Ledger, transaction: Transaction) -> list[Instruction]:
    """Return the other members that have an obstacle of their own. An incomplete pool is everyone's."""
    members = transaction.collection.members.values() if transaction.collection else ()
    return [
        member
        for member in members
        if (other := member.transaction) is None
        or (
            member.delivers
            and other is not transaction
            and (reasons.own_obstacles(ledger, other) or not ledger.day.settles(other.terms))
        )
    ]


def _times(ledger: Ledger, transaction: Transaction) -> Iterator[Obstacle]:
    day, terms = ledger.day, transaction.terms
    if transaction.isd > day.today:
        text = f"Its intended settlement date, {transaction.isd}, has not come."
        yield Obstacle("FUTU", None, text, f"Wait for the business day {transaction.isd}.")
    elif not day.settles(terms) and type(transaction.delivery.command) is not Transferred:
        if day.is_over(terms) and terms.currency and terms.type == "CNCB":
            text = f"The cut-off of {day.today} for central bank operations has passed."
        elif day.is_over(terms):
            cut_off = ledger.static.calendar.cut_off(day.today, terms.currency, terms.type)
            text = (
                f"The {'DvP' if terms.currency else 'FoP'} cut-off of {day.today} passed at {cut_off:%H:%M}."
            )
        elif day.free_open:
            text = f"{'Euro' if terms.currency == 'EUR' else terms.currency} does not settle today."
        elif day.now < (night := night_cycle_of(ledger.static.calendar, day.today)):
            text = f"Settlement is closed until the night cycle starts, at {night:%H:%M} on {night.date()}."
        else:
            text = "Settlement is closed at this hour."
        code, _ = reasons.CODES[reasons.closed(ledger, transaction)]
        yield Obstacle(code, None, text, "Wait for settlement to open again.")


def _gate(ledger: Ledger, transaction: Transaction) -> Iterator[Obstacle]:
    if reasons.waits_for_gate(ledger, transaction):
        gate = ledger.static.calendar.gate(transaction.isd)
        text = f"It is gated, and waits for the gate at {gate:%H:%M} on {transaction.isd}."
        yield Obstacle("FUTU", None, text, "Wait for the gate.")


def _hold(ledger: Ledger, side: Instruction) -> Iterator[Obstacle]:
    transaction, remedy = side.transaction, f"{side.account} releases {side.ref}."
    if transaction and side.delivers and transaction.released:
        released = ledger.static.quantity_text(transaction.isin or "", transaction.released)
        yield Obstacle("PREL", side.account, f"{side.account} holds all of it but {released}.", remedy)
    elif side.options.hold:
        yield Obstacle("PREA", side.account, f"{side.account} has put it on hold.", remedy)
    for kind in side.options.holds:
        name = "CSD hold" if kind == "csd" else "validation hold"
        text, remedy = f"The leg of {side.account} is on {name}.", f"The CSD lifts the {name} of {side.ref}."
        yield Obstacle(HOLD_CODES[kind], side.account, text, remedy)


def _blocks(ledger: Ledger, transaction: Transaction, viewer: Viewer) -> Iterator[Obstacle]:
    blocked = ledger.blocked_accounts & accounts_of(transaction)
    for side in transaction.sides:
        if not viewer.sees_side(side):
            cash = transaction.payer if side is transaction.paying_side else transaction.payee
            theirs = {side.account, *([cash.account] if cash else [])}
            if blocked & theirs:
                text = f"An account that {side.account} settles on is blocked."
                yield Obstacle("BLOC", side.account, text, f"{side.account} has it unblocked.")
            blocked -= theirs
    for account in sorted(blocked):
        yield Obstacle("BLOC", account, f"Account {account} is blocked.", f"Unblock {account}.")
    yield from bars(ledger, transaction)
    if (party := transaction.terms.administrator) and transaction.condition != "cleared":
        state = "are blocked" if transaction.condition else "have yet to be blocked"
        text = f"It is a conditional delivery that {party} administers, and its resources {state}."
        yield Obstacle(
            "CDLR" if transaction.condition else "PRSY",
            party,
            text,
            f"{party} releases it once they are blocked.",
        )


def _links(ledger: Ledger, side: Instruction, viewer: Viewer) -> Iterator[Obstacle]:
    linkage = side.linkage
    if linkage is None or (side.transaction and side.transaction.parts):
        return
    for link in linkage.missing:
        if link.kind != "BEFO":
            is_told = viewer.sees_all or is_link_told(ledger, side, link)
            name = link.ref if is_told else "an instruction of another party"
            text = f"It settles {'with' if link.kind == 'WITH' else 'after'} {name}, which has not arrived."
            yield Obstacle("INBC", side.account, text, f"Send {name}, or remove the link.")
    if (pool := linkage.pool) and not pool.full:
        text = f"Pool {pool.key[0]} has {len(pool.members)} of its {pool.count} members."
        yield Obstacle(
            "INBC", side.account, text, f"Send {pool.count - len(pool.members)} more for the pool."
        )
    if pool and pool.unmatched:
        names = called(viewer, [each for each in pool.members.values() if each.transaction is None])
        yield Obstacle(
            "INBC", None, f"In pool {pool.key[0]}, there is no match for {names}.", f"Match {names}."
        )
    for partner in linkage.partners:
        if partner.status == "cancelled":
            text = f"It settles with {called(viewer, [partner])}, which was cancelled."
            yield Obstacle("LINK", side.account, text, "Remove the link.")
    if any(viewer.own_side(each) is None for each in awaited(side)):
        text = "It settles after an instruction of another party, which has not settled."
        yield Obstacle("LINK", None, text, "Wait for that instruction, or remove the link.")
    for earlier in filter(None, map(viewer.own_side, awaited(side))):
        text = f"It settles after {earlier.ref} of {earlier.account}, which is {earlier.status}."
        remedy = "Remove the link." if earlier.finished else f"Settle {earlier.ref}, or remove the link."
        yield Obstacle("LINK", earlier.account, text, remedy)


def awaited(side: Instruction) -> list[Instruction]:
    """Return those that have to settle first, and have not."""
    together = side.linkage.collection.members if side.linkage and side.linkage.collection else {}
    return [
        earlier
        for earlier in (side.linkage.predecessors if side.linkage else ())
        if earlier.status != "settled" and earlier.id not in together and earlier is not side.counterpart
    ]


def _shortage(
    ledger: Ledger, transaction: Transaction, lack: Lack, credits: list[Credit], viewer: Viewer
) -> Obstacle:
    """The last of the `credits`, if there are any, is for this lack."""
    place, members = lack.place, settling_with(transaction)
    missing = lack.need - lack.available
    gap, name = sized(ledger, place, missing), balance_name(place)
    together = called(viewer, [each.delivery for each in members])
    needs = f"its set ({together}) needs" if len(members) > 1 else "it needs"
    text = sentence(
        f"{name} is short of {gap}: it has {sized(ledger, place, lack.available)}, "
        f"and {needs} {sized(ledger, place, lack.need)}"
    )
    code = "MONY" if place.cash else "LACK"
    if (
        len(members) > 1
        and reasons.shortages(ledger, transaction, [ledger.books.at(place)]) == reasons.LINKED
    ):
        code = "LINK"
    for each in [each for each in credits if each.rivals]:
        taken, source = sized(ledger, each.balance.place, each.taken), balance_name(each.balance.place)
        rivals = called(viewer, [rival.delivery for rival in each.rivals])
        text += f" Ahead of it, {rivals} would take {taken} from {source}."
    is_limit = place.sub.startswith(HEADROOM)
    others = {} if is_limit else ledger.books.sub_balances(place.account, place.asset, place.cash)
    if elsewhere := [
        f"{sized(ledger, place, size)} in {sub}" for sub, size in others.items() if sub != place.sub
    ]:
        text += f" The account also holds {listed(elsewhere)}."
    if place.cash and not is_limit and (place.account, place.asset) in ledger.static.credit_lines:
        if transaction.released:
            text += " Collateral never goes with a part."
        else:
            booking = provision.unchecked(ledger, members)
            credit = min(collateral.secure(ledger, booking, ledger.books.at(place), missing)[0], missing)
            text += f" Collateral can raise {sized(ledger, place, credit)} of that within the credit line."
            missing -= credit
    elif not place.cash and COLLATERAL in others and not transaction.terms.administrator:
        text += " Collateral is freed for a delivery once its credit can be repaid, or secured anew."
    needed = [(each.balance.place, each.size) for each in credits[:-1]]
    needed += [(place, size)] if (size := missing + (credits[-1].taken if credits else 0)) else []
    steps = ", and then ".join(_crediting(ledger, *each) for each in needed)
    remedy = sentence(steps) if steps else "Clear all else: credit covers this."
    figures = [place_fields(where) | {"size": size_text(ledger, where, size)} for where, size in needed]
    return Obstacle(code, place.account, text, remedy, shortfall(ledger, lack), figures)


def _crediting(ledger: Ledger, place: Place, size: int) -> str:
    if place.sub.startswith(HEADROOM):
        return f"raise the limit by {sized(ledger, place, size)}"
    return f"credit {balance_name(place)} with {sized(ledger, place, size)}"


def why_no_part(ledger: Ledger, transaction: Transaction, viewer: Viewer) -> list[str]:
    """Return all that keeps a part from settling, if it lacks anything."""
    short = [
        each
        for each in lacks(ledger, transaction)
        if viewer.sees_balance(each.place) or any(_as_advised(ledger, transaction, each, viewer))
    ]
    if not short or transaction.receipt is None:
        return []
    if prohibition := partials.prohibition(ledger, transaction):
        refusing = [side.account for side in transaction.sides if side.options.partial == "NPAR"]
        return [_PROHIBITIONS[prohibition].format(refusing and listed(refusing))]
    if short[0].place.cash:
        return ["A lack of cash alone never leads to a part."]
    found = list(_too_small(ledger, transaction, short[0], viewer))
    if reasons.obstacles(ledger, transaction):
        found.append("It cannot be attempted, in whole or in part.")
    if not ledger.day.window_open:
        found.append(
            f"No partial settlement window is open. The next opens at {_next_window(ledger):%Y-%m-%d %H:%M}."
        )
    elif partials.exhausted(ledger, transaction):
        found.append("It has had all the parts that one window allows.")
    return found


def _too_small(ledger: Ledger, transaction: Transaction, lack: Lack, viewer: Viewer) -> Iterator[str]:
    place, currency = lack.place, transaction.terms.currency
    if not viewer.sees_balance(place):
        return
    at_hand = provision.due(transaction)[0] - lack.need + lack.available
    if at_hand <= 0:
        yield "There are no securities for a part."
    elif part := partials.largest(ledger, transaction, at_hand):
        amount, payer = partials.amount_for(transaction, part), transaction.payer
        is_seen = payer is not None and viewer.sees_balance(payer.place)
        if payer and is_seen and payer is not transaction.payee and amount > payer.amount:
            cost = sized(ledger, payer.place, amount)
            yield f"A part of {sized(ledger, place, part)} costs {cost}, more than {payer.account} has."
    else:
        listing, threshold = ledger.static.listing(place.asset), partials.cash_threshold(ledger, transaction)
        bounds = []
        if listing.multiple > 1:
            bounds.append(f"the multiple of {sized(ledger, place, listing.multiple)}")
        if listing.minimum > 1 and not transaction.parts:
            bounds.append(f"the minimum unit of {sized(ledger, place, listing.minimum)}")
        if threshold:
            bounds.append(
                f"the cash threshold of {ledger.static.amount_text(currency, threshold)} {currency}"
            )
        smallest = sized(ledger, place, partials.smallest(ledger, transaction))
        given = f", given {listed(bounds)}" if bounds else ""
        yield f"The least that can settle is {smallest}{given}. There is {sized(ledger, place, at_hand)}."


def _next_window(ledger: Ledger) -> datetime:
    calendar, day = ledger.static.calendar, ledger.day
    entries = calendar.timetable(day.today)[day.reached :] + calendar.timetable(calendar.following(day.today))
    return next(entry.at for entry in entries if entry.milestone == "window-opening")
