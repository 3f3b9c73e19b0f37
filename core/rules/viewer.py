"""The one rule of what a party may be shown: its own accounts, and its own side of a trade.

A question that names no party is the operator's, and so is one about an account that has no listed owner.
Such a viewer sees everything.
"""

from collections.abc import Iterable

from finality.core.books.instructions import Instruction, is_on_cash
from finality.core.model.directory import Directory
from finality.core.model.events import Place
from finality.core.model.statement_kinds import is_of_cash

WITHHELD = "NONREF"  # In place of another party's reference. Both standards of message know it.
_LINK_FAULTS = ("INVL", "INVN", "INVB")


class Viewer:
    def __init__(self, directory: Directory, name: str | None) -> None:
        """`name` is a BIC, an LEI, or an account of either kind, which stands for its owner."""
        self._directory = directory
        self.firm = None if name is None else directory.firm_behind(name)

    @property
    def sees_all(self) -> bool:
        return self.firm is None

    def sees(self, account: str, cash: bool) -> bool:
        """A CSD sees the accounts that it keeps. No single user sees a cash account that is shared."""
        directory, firm = self._directory, self.firm
        return firm is None or all(
            directory.entitles(firm, each) for each in (directory.holders_of(account) if cash else [account])
        )

    def may_be_sent(self, kind: str, account: str) -> bool:
        """Say whether the viewer may be sent a statement of an account.

        Another firm's cash statement may have entries that are the viewer's, but any other kind would be
        empty, and so untrue.
        """
        cash = is_of_cash(kind)
        return (
            kind == "cash-statement"
            or not self._directory.is_a_firms(account, cash)
            or self.sees(account, cash)
        )

    def sees_balance(self, place: Place) -> bool:
        return self.sees(place.account, place.cash)

    def sees_side(self, side: Instruction) -> bool:
        return self.sees(side.account, is_on_cash(side.command))

    def sees_party(self, name: str) -> bool:
        """Say whether an account or a BIC, as an instruction names its counterparty, is the viewer's."""
        return any(self.sees(each, False) for each in self._directory.accounts_of(name))

    def own_side(self, instruction: Instruction) -> Instruction | None:
        """Return the instruction or its counterpart, whichever is the viewer's."""
        return next((each for each in (instruction, *instruction.sides) if self.sees_side(each)), None)

    def cause_of_refusal(self, code: str, cause: str) -> str:
        """Return the cause of a refusal as one side of the operator's trade may read it.

        A fault in a link is left vague, since the link may name anybody's trade.
        """
        is_withheld = code in _LINK_FAULTS and not self.sees_all
        return "a link, a pool or a restriction that the trade names cannot be used" if is_withheld else cause


OPERATOR = Viewer(Directory(), None)


def viewer_of(directory: Directory, name: str | None, named: Iterable[Instruction]) -> Viewer:
    """Return who asks about the instructions of a name.

    An unlisted securities account has no owner, though the cash account of the same name may be a firm's.
    """
    viewer = Viewer(directory, name)
    is_unlisted = any(each.account == name and not viewer.sees_side(each) for each in named)
    return OPERATOR if is_unlisted else viewer
