"""What only the operator, a CSD or a central bank may have, though anybody can write its code.

`CNCB` gives a later cut-off and the top priority. `CORP`, `CLAI` and a transformation are free of the rules
on lots, and `CORP` of penalties. From other parties such an instruction is taken as an ordinary one, unless
the side that it matches has the right.
"""

from msgspec.structs import replace

from finality.core.books.instructions import Instruction
from finality.core.books.ledger import Ledger
from finality.core.commands.authority import Authority
from finality.core.model.admitted import PLAIN_TERMS, Instructed, Options, Terms, Traded
from finality.core.model.market import Role
from finality.core.rules import validation
from finality.core.rules.validation import Refused

_ROLES: dict[str, Role] = {"CNCB": "central-bank", "CORP": "csd", "CLAI": "csd"}
_PRIVILEGED = frozenset(_ROLES.values())


def of_trade(authority: Authority, trade: Traded) -> Traded:
    accounts = [trade.seller, trade.buyer]
    if not any(map(authority.is_bound_by, accounts)):
        return trade
    terms = _granted(trade.terms, _roles_among(authority, accounts))
    delivery, receipt = _ranked(terms, trade.delivery), _ranked(terms, trade.receipt)
    check_priority(authority, delivery.priority, accounts, terms.type)
    return replace(trade, terms=terms, delivery=delivery, receipt=receipt)


def of_instruction(authority: Authority, side: Instructed) -> Instructed:
    if not authority.is_bound_by(side.account):
        return side
    roles = _roles_among(authority, [side.account, side.counterparty])
    if "csd" not in roles and _answers_one_with_the_right(authority.ledger, side):
        roles.add("csd")
    terms = _granted(side.terms, roles)
    options = _ranked(terms, side.options)
    check_priority(authority, options.priority, [side.account], terms.type)
    return replace(side, terms=terms, options=options)


def check_priority(authority: Authority, priority: int | None, accounts: list[str], type: str | None) -> None:
    if priority == 1 and any(map(authority.is_bound_by, accounts)):
        for fault in validation.reserved_priority(authority.ledger.static, [authority.name, *accounts], type):
            raise Refused(*fault)


def _roles_among(authority: Authority, accounts: list[str]) -> set[Role]:
    has_role = authority.ledger.static.directory.has_role
    return {role for role in _PRIVILEGED for each in (authority.name, *accounts) if has_role(each, role)}


def _granted(terms: Terms, roles: set[Role]) -> Terms:
    if terms.type in _ROLES and _ROLES[terms.type] not in roles:
        terms = replace(terms, type=PLAIN_TERMS.type, claimed=terms.type)
    return replace(terms, transformation=False) if terms.transformation and "csd" not in roles else terms


def _ranked(terms: Terms, options: Options) -> Options:
    """Take back the top priority from a side that was refused the type CNCB, which gave it that priority."""
    return replace(options, priority=4) if terms.claimed == "CNCB" and options.priority == 1 else options


def _answers_one_with_the_right(ledger: Ledger, side: Instructed) -> bool:
    """Say whether an odd lot would match a waiting instruction that is exempt from the rules on lots.

    Alone it would be rejected before it could match, so the exempt side has to arrive first.
    """
    if not (
        validation.is_exempt_from_lots(side.terms)
        and validation.check_lot(ledger, side.isin, side.quantity, True)
    ):
        return False
    isd = side.terms.isd or ledger.day.default_isd(side.terms.currency, ledger.static.calendar)
    delivers = side.side == "deliver"
    draft = Instruction(ledger.seq + 1, side, side.account, delivers, side.options, isd, ledger.day.now)
    other = ledger.matching.would_match(draft)
    return other is not None and validation.is_exempt_from_lots(other.terms)
