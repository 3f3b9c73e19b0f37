"""Why an instruction has not matched: the nearest of the others, and the fields in which it differs."""

from collections.abc import Iterator
from typing import NamedTuple, cast

from finality.analysis.explain.words import Obstacle
from finality.core.books.instructions import Instruction
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Instructed
from finality.core.model.bics import same_party, short_name
from finality.core.rules.viewer import Viewer

_DIFFERENCES_MAX = 3  # With more, the other instruction is taken to be of another trade.


class _Difference(NamedTuple):
    code: str  # ISO 20022's unmatched reason.
    field: str
    ours: object
    theirs: object


def mismatches(ledger: Ledger, instruction: Instruction, viewer: Viewer) -> list[Obstacle]:
    """Return how the nearest unmatched instruction differs from this one.

    For a party only its own instructions count as near, and those that name it as their counterparty.
    """
    command, party = cast(Instructed, instruction.command), ledger.static.directory.party
    own, named = party(command.account), party(command.counterparty)
    near = [
        (differences, other)
        for other in ledger.matching
        if other is not instruction
        and (
            same_party(party(other.account), named)
            or same_party(party(cast(Instructed, other.command).counterparty), own)
        )
        and (viewer.sees_side(other) or viewer.sees_party(cast(Instructed, other.command).counterparty))
        and 0 < len(differences := list(_differences(ledger, instruction, other))) <= _DIFFERENCES_MAX
    ]
    if not near:
        missing = f"No instruction of {command.counterparty} matches it, or comes near."
        wanted = "receive" if instruction.delivers else "deliver"
        return [
            Obstacle("CMIS", command.counterparty, missing, f"{command.counterparty} instructs to {wanted}.")
        ]
    differences, other = min(near, key=lambda each: (len(each[0]), abs(each[1].id - instruction.id)))
    return [
        Obstacle(
            code,
            None,
            f"The nearest instruction, {other.ref} of {other.account}, differs in {field}: "
            f"{_shown(theirs)} there, {_shown(ours)} here.",
            f"The side with the wrong {field} cancels and instructs again.",
        )
        for code, field, ours, theirs in differences
    ]


def _differences(ledger: Ledger, instruction: Instruction, other: Instruction) -> Iterator[_Difference]:
    static = ledger.static
    ours, theirs = cast(Instructed, instruction.command), cast(Instructed, other.command)
    if ours.side == theirs.side:
        yield _Difference("DELN", "direction", ours.side, theirs.side)
    for named, account in ((ours.counterparty, theirs.account), (theirs.counterparty, ours.account)):
        if named not in static.directory.names_of(account):
            pair = (named, account) if account is theirs.account else (account, named)
            yield _Difference("ICAG", "counterparty", *pair)
    quantities = [static.quantity_text(each.isin, each.quantity) for each in (ours, theirs)]
    mandatory = [
        _Difference("DSEC", "security", ours.isin, theirs.isin),
        _Difference("DQUA", "quantity", *quantities),
        _Difference("DDAT", "intended settlement date", instruction.isd, other.isd),
        _Difference("NCRR", "currency", ours.terms.currency, theirs.terms.currency),
        _Difference(
            "OTHR", "administering party", *[short_name(each.terms.administrator) for each in (ours, theirs)]
        ),
        *(
            _Difference("OTHR", name, getattr(ours.terms, field), getattr(theirs.terms, field))
            for field, name in (
                ("seller_pays", "whether the deliverer pays"),
                ("opt_out", "opt-out"),
                ("cum_ex", "cum/ex"),
                ("blocks", "what is blocked"),
            )
        ),
    ]
    optional = [
        _Difference("DTRD", "trade date", ours.terms.trade_date, theirs.terms.trade_date),
        _Difference("IIND", "common reference", ours.terms.common_ref, theirs.terms.common_ref),
        _Difference(
            "IEXE", "client", *map(short_name, (ours.options.client, theirs.options.counterparty_client))
        ),
        _Difference(
            "IEXE",
            "counterparty's client",
            *map(short_name, (ours.options.counterparty_client, theirs.options.client)),
        ),
    ]
    yield from (each for each in mandatory if each.ours != each.theirs)
    yield from (each for each in optional if each.ours and each.theirs and each.ours != each.theirs)
    if (currency := ours.terms.currency) and currency == theirs.terms.currency:
        tolerance = static.money(currency).tolerance((ours if instruction.delivers else theirs).amount)
        if abs(ours.amount - theirs.amount) > tolerance:
            field = f"amount (tolerance {static.amount_text(currency, tolerance)})"
            yield _Difference(
                "DMON", field, *(static.amount_text(currency, each.amount) for each in (ours, theirs))
            )


def _shown(value: object) -> object:
    return ("yes" if value else "no") if isinstance(value, bool) else value or "none"
