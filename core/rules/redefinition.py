"""What may change in a market when its journal is reopened: anything but the meaning of what is stored."""

from finality.core.books.ledger import Ledger
from finality.core.model.errors import InputError
from finality.core.model.static_data import StaticData

_TIMETABLE = ("calendar", "partial_windows", "dvp_cut_off", "fop_cut_off")


def check_redefinition(ledger: Ledger, new: StaticData) -> None:
    old = ledger.static

    def keep(what: str, before: object, after: object) -> None:
        if before != after:
            raise InputError(
                f"{what} cannot change from {before!r} to {after!r} in an existing journal", "market"
            )

    for setting in _TIMETABLE:
        keep(f"the setting {setting}", getattr(old.settings, setting), getattr(new.settings, setting))
    commands = [instruction.command for instruction in ledger.matching]
    assets = {(balance.asset, balance.cash) for balance in ledger.books}
    for asset, cash in sorted(
        assets | {(command.isin, False) for command in commands if hasattr(command, "isin")}
    ):
        decimals = [
            static.money(asset).decimals if cash else static.listing(asset).decimals for static in (old, new)
        ]
        keep(f"the decimals of {asset}", *decimals)
    for account in sorted(
        {balance.account for balance in ledger.books} | {each.account for each in ledger.matching}
    ):
        keep(f"the owner of {account}", old.party(account), new.party(account))
        keep(f"the cash account of {account}", old.cash_accounts.get(account), new.cash_accounts.get(account))
        keep(f"the CSD of {account}", old.csd(account), new.csd(account))
    for debt in ledger.pledges:
        keep(
            f"the credit line of {debt.account}, while it is drawn,",
            True,
            (debt.account, debt.asset) in new.credit_lines,
        )
