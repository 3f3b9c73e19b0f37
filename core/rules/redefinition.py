"""How a market is added to a stored one. Anything may change but the meaning of what is stored."""

from collections.abc import Iterable

from msgspec.structs import fields, replace

from finality.core.books.instructions import assets_of
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Acceptance, Event, Funded, Limited
from finality.core.model.errors import InputError
from finality.core.model.events import Rejected
from finality.core.model.market import TABLES, Currency, Market, Record, Security, is_unstated
from finality.core.model.settings import UNSTATED
from finality.core.model.static_data import StaticData, check_form

_TIMETABLE = (
    *("calendar", "partial_windows", "start_of_day", "night_cycle", "weekend_closing", "weekend_opening"),
    *("dvp_cut_off", "reimbursement", "central_bank_cut_off", "fop_cut_off"),
)
Asset = tuple[str, bool]  # A security or a currency, and whether it is the latter.


def extended(stored: Market, given: Market) -> StaticData | None:
    """Return the stored market with what is given, or None if that adds nothing."""
    check_form(given)
    tables = {table: _joined(getattr(stored, table), getattr(given, table), table) for table in TABLES}
    settings = stored.settings if given.settings is UNSTATED else given.settings
    static = StaticData(Market(settings=settings, **tables))  # type: ignore[arg-type]
    same = all(set(getattr(stored, table)) == set(getattr(static.market, table)) for table in TABLES)
    return None if same and static.settings == stored.settings else static


def _joined(stored: Iterable[Record], given: Iterable[Record], table: str) -> list[Record]:
    """The given records come first, so that a fault in one is reported with its own index."""

    def key(record: Record) -> tuple[str, ...]:
        parts = [getattr(record, field) for field in TABLES[table][1]]
        return tuple(part if isinstance(part, str) else str(part) for part in parts)

    known = {key(record): record for record in stored}
    joined = [_amended(known.get(key(record)), record) for record in given]
    restated = set(map(key, joined))
    return joined + [record for name, record in known.items() if name not in restated]


def _amended(stored: Record | None, given: Record) -> Record:
    """A field that is not given says nothing, so the stored value stays."""
    if stored is None:
        return given
    unstated = [field.name for field in fields(given) if is_unstated(getattr(given, field.name))]
    kept = {name: getattr(stored, name) for name in unstated}
    if (
        isinstance(stored, Currency)
        and isinstance(given, Currency)
        and isinstance(given.closing_days, list | tuple)
    ):
        kept["closing_days"] = (*stored.closing_days, *given.closing_days)  # Next year's add to this year's.
    if isinstance(given, Security) and "decimals" in kept:
        lots = (f"{lot}".partition(".")[2].rstrip("0") for lot in (given.minimum, given.multiple))
        if max(map(len, lots)) > kept["decimals"]:  # They follow from the lots, as on a first listing.
            del kept["decimals"]
    return replace(given, **kept)


def check_redefinition(ledger: Ledger, new: StaticData, history: Iterable[tuple[int, Event]]) -> None:
    """Raise `InputError` if the new static data would misread anything. `history` is read only if need be."""
    old = ledger.static

    def keep(what: str, before: object, after: object) -> None:
        if before != after:
            raise InputError(
                f"{what} cannot change from {before!r} to {after!r} in an existing journal", "market"
            )

    for setting in _TIMETABLE:
        keep(f"the setting {setting}", getattr(old.settings, setting), getattr(new.settings, setting))
    listed = [(each.isin, False) for each in new.market.securities]
    listed += [(each.code, True) for each in new.market.currencies]
    stricter = (old.settings.identifiers, new.settings.identifiers) == ("any", "isin")
    if stricter or any(_decimals(old, asset) not in (None, _decimals(new, asset)) for asset in listed):
        _check_assets(old, new, history)
    for account in sorted(
        {balance.account for balance in ledger.books} | {each.account for each in ledger.matching}
    ):
        keep(f"the owner of {account}", old.party(account), new.party(account))
        keep(f"the cash account of {account}", old.cash_accounts.get(account), new.cash_accounts.get(account))
        keep(f"the CSD of {account}", old.csd(account), new.csd(account))


def _check_assets(old: StaticData, new: StaticData, history: Iterable[tuple[int, Event]]) -> None:
    """Sizes are stored in minor units, so other decimals would make other numbers of them."""
    seen: set[Asset] = set()
    for seq, event in history:
        command = event.command if isinstance(event, Rejected) else event
        for asset in _assets_in(command):
            if asset in seen:
                continue
            seen.add(asset)
            before, after = _decimals(old, asset), _decimals(new, asset)
            if before != after:
                change = f"the decimals of {asset[0]} cannot change from {before} to {after}"
                cause = f"{asset[0]} would no longer be a valid identifier" if after is None else change
                raise InputError(f"{cause}: {_name_of(command)}, which is event {seq}, uses it", "market")


def _decimals(static: StaticData, asset: Asset) -> int | None:
    """Return None for an asset that no command could name."""
    name, cash = asset
    try:
        return static.money(name).decimals if cash else static.listing(name).decimals
    except InputError:
        return None


def _assets_in(command: Event) -> list[Asset]:
    if isinstance(command, Acceptance):
        isin, currency = assets_of(command)
        return [(name, cash) for name, cash in ((isin, False), (currency, True)) if name is not None]
    if isinstance(command, Funded):
        return [(command.asset, command.cash)]
    return [(command.currency, True)] if isinstance(command, Limited) else []


def _name_of(command: Event) -> str:
    if isinstance(command, Limited):
        return f"the limit of {command.account}"
    if isinstance(command, Funded) and command.ref is None:
        return f"a {'withdrawal from' if command.size < 0 else 'deposit to'} {command.account}"
    return str(getattr(command, "ref", None))
