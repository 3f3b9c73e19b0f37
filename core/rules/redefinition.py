"""How static data may change, by a `Define` or on reopening. No change may alter what stored events mean.

The time that a `Define` takes grows with its own size, and with the instructions that it concerns. A change
to a currency in use goes through all that is open, a new CSD link through all positions, and the price of
eligible collateral through the credit lines.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from msgspec.structs import replace

from finality.core.books.balances import CREDIT
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Defined
from finality.core.model.bics import same_party, short_name
from finality.core.model.calendar import Calendar
from finality.core.model.directory import Directory
from finality.core.model.errors import InputError
from finality.core.model.events import Place, Redefined
from finality.core.model.market import TABLES, CreditLine, Market, Record, amended, key_of
from finality.core.model.numbers import to_minor
from finality.core.model.settings import stated_in
from finality.core.model.static_data import StaticData, assets_in, check_form
from finality.core.rules import realignment
from finality.core.rules.validation import Refusal

_TIMETABLE = (
    *("calendar", "partial_windows", "start_of_day", "night_cycle", "weekend_closing", "weekend_opening"),
    *("dvp_cut_off", "reimbursement", "central_bank_cut_off", "fop_cut_off", "last_window", "gate"),
)


def completed(ledger: Ledger, stated: Defined) -> Defined | Refusal:
    """Return the whole records that a `Define` comes to."""
    try:
        draft = ledger.static.draft(stated)
    except InputError as error:  # It was sound with the static data that there was when it was sent.
        return Refusal("OTHR", str(error))
    defined = draft.as_defined()
    for faults in (
        _rescalings(ledger, draft, assets_in(defined)),
        _unfit_credit_lines(ledger, draft, defined),
        _handovers(ledger, defined),
        _outstanding_issues(ledger, defined),
        firms_as_cash_accounts(ledger.static.directory, defined, partial(_has_cash_account, ledger)),
        _reroutings(ledger, defined),
        _passed_cut_offs(ledger, defined),
    ):
        for cause in faults:
            return Refusal("OTHR", cause)
    return defined


def _rescalings(ledger: Ledger, new: StaticData, assets: Iterable[tuple[str, bool]]) -> Iterator[str]:
    """Sizes are stored in minor units, so other decimals would make other numbers of them."""
    for asset, cash in assets:
        use = (ledger.currencies_used if cash else ledger.securities_used).get(asset)
        before, after = ledger.static.decimals(asset, cash), new.decimals(asset, cash)
        if use is not None and before != after:
            change = f"the decimals of {asset} cannot change from {before} to {after}"
            cause = f"{asset} would no longer be a valid identifier" if after is None else change
            yield f"{cause}: {use[1]}, which is event {use[0]}, uses it"


def _unfit_credit_lines(ledger: Ledger, new: StaticData, changed: Defined | Market) -> Iterator[str]:
    codes, old = {currency.code for currency in changed.currencies}, ledger.static
    lines = [line for line in old.credit_lines.values() if line.currency in codes] if codes else []
    latest: dict[tuple[str, str], CreditLine] = {
        (line.cash_account, line.currency): line for line in (*lines, *changed.credit_lines)
    }
    for (account, currency), line in latest.items():
        drawn = -ledger.books.amount(Place(account, str(currency), True, CREDIT))
        try:
            if to_minor(line.limit, new.money(currency).decimals, "limit") < drawn:
                yield f"{account} has drawn {old.amount_text(currency, drawn)} {currency}, above that limit"
        except InputError as error:
            yield f"the credit line of {account} in {currency} would not fit: {error.cause}"


def _handovers(ledger: Ledger, defined: Defined) -> Iterator[str]:
    """References, statements and penalties are the owner's, so an account with a past cannot change hands."""
    for entry in defined.accounts:
        name, owner = entry.account, ledger.static.directory.owners.get(entry.account)
        changes_hands = owner is not None and not same_party(owner, entry.owner or "")
        if changes_hands and (ledger.has_account(name, False) or ledger.has_account(name, True)):
            yield f"the owner of {name} cannot change from {owner}, since it has been used"


def _outstanding_issues(ledger: Ledger, defined: Defined | Market) -> Iterator[str]:
    for entry in defined.accounts:
        if entry.account in ledger.static.issuance_accounts and not entry.issuance:
            for isin, balance in ledger.books.positions.get(entry.account, {}).items():
                if balance.amount < 0:
                    yield f"{entry.account} has to stay an issuance account, since it has issued {isin}"


def firms_as_cash_accounts(
    directory: Directory, stated: Defined | Market, exists: Callable[[str], bool]
) -> Iterator[str]:
    """Yield a fault for each new cash account that has a firm's BIC or LEI for its name.

    Such an account would get every payment that is addressed to the firm.
    """
    meant: set[str | None] = {each.account for each in stated.accounts}
    for each in stated.accounts:  # A firm may name its own after itself.
        if each.cash_account == each.lei or same_party(each.owner or "", each.cash_account or ""):
            meant.add(each.cash_account)
    named = [each.cash_account for each in stated.accounts]
    named += [each.cash_account for each in stated.credit_lines]
    for name in filter(None, named):
        if directory.is_firm(name) and name not in meant and not exists(name):
            yield f"{name} is a firm: name its cash account"


def _has_cash_account(ledger: Ledger, name: str) -> bool:
    return name in ledger.static.directory.listed_cash_accounts or ledger.has_account(name, True)


def _reroutings(ledger: Ledger, defined: Defined | Market) -> Iterator[str]:
    """What is held has been realigned along one chain of CSDs, and has to leave by the same."""
    static, positions = ledger.static, ledger.books.positions
    for account in defined.accounts:
        if (
            short_name(account.csd) != short_name(static.directory.csd(account.account))
            and account.account in positions
        ):
            yield f"the CSD of {account.account} cannot change, since it has dealt in securities"
    links = (*static.csd_links, *defined.csd_links)
    issuers = {
        each.isin: each.issuer_csd
        for each in defined.securities
        if each.isin in ledger.securities_used
        and each.issuer_csd != static.listing(each.isin).security.issuer_csd
    }
    could_change = links and (issuers or set(links) != set(static.csd_links))
    if not could_change:
        return
    for name, held in sorted(positions.items()):
        for isin in sorted(held):
            issuer = issuers.get(isin, static.listing(isin).security.issuer_csd)
            if (realignment.route(links, static.directory.csd(name), issuer) or []) != (
                realignment.chain(static, name, isin) or []
            ):
                yield f"it would change the chain of CSDs through which {name} holds {isin}"


def _passed_cut_offs(ledger: Ledger, defined: Defined | Market) -> Iterator[str]:
    if any(currency.central_bank_cut_off for currency in defined.currencies):
        static, day = ledger.static, ledger.day
        currencies = {each.code: each for each in (*static.market.currencies, *defined.currencies)}
        calendars = static.calendar, Calendar(static.settings, currencies.values())
        before, after = (calendar.timetable(day.today)[: day.reached] for calendar in calendars)
        if before != after:
            yield "a cut-off cannot move to or from a time that has passed today"


def extended(ledger: Ledger, given: Market) -> Redefined | None:
    """Return the stored market with what is given on reopening, or None if that says nothing new.

    Raises `InputError` if it would misread anything.
    """
    check_form(given)
    stored = ledger.static.market
    restated: dict[str, Any] = {}
    tables: dict[str, Any] = {
        table: _joined(ledger, table, getattr(given, table), restated) for table in TABLES
    }
    try:
        settings = stored.settings.changed(stated_in(given.settings))
    except InputError as error:
        raise error.within("settings") from None
    if not settings.reference_offset:  # References that have been given out stay what they are.
        settings = replace(settings, reference_offset=stored.settings.reference_offset)
    static = StaticData(Market(settings=settings, **tables), None, ledger.static.denominations)
    same = all(set(getattr(stored, table)) == set(getattr(static.market, table)) for table in TABLES)
    if same and static.settings == stored.settings and not restated:
        return None
    used = [(each, False) for each in ledger.securities_used] + [
        (each, True) for each in ledger.currencies_used
    ]
    changed = Market(credit_lines=list(set(static.market.credit_lines) - set(stored.credit_lines)))
    for faults in (
        _changed_settings(ledger.static, static),
        _rescalings(ledger, static, used),
        _unfit_credit_lines(ledger, static, changed),
        _changed_accounts(ledger, static),
        _outstanding_issues(ledger, static.market),
        firms_as_cash_accounts(static.directory, static.market, partial(_has_cash_account, ledger)),
        _reroutings(ledger, static.market),
        _passed_cut_offs(ledger, static.market),
    ):
        for cause in faults:
            raise InputError(cause, "market")
    return Redefined(static.market, Market(**restated) if restated else None)


def _joined(ledger: Ledger, table: str, given: Iterable[Record], restated: dict[str, Any]) -> list[Record]:
    """The given records come first, so that a fault in one is reported with its own index."""
    rest = {key_of(table, record): record for record in getattr(ledger.static.market, table)}
    joined = []
    for record in given:
        try:
            key = key_of(table, record)
            rest.pop(key, None)
            current, superseded = ledger.static.record(table, key), ledger.superseded.get((table, key))
            if superseded is None:
                joined.append(amended(current, record))
                continue
            # A service passes the same market at each start, and what a `Define` has changed stays changed.
            stated = ledger.static.checked(amended(superseded, record))
            stale = [
                name
                for name in stated.__struct_fields__
                if getattr(stated, name) == getattr(superseded, name)
            ]
            joined.append(
                amended(current, replace(record, **{name: getattr(current, name) for name in stale}))
            )
            if stated != superseded:
                restated.setdefault(table, []).append(stated)
        except InputError:
            joined.append(record)  # `StaticData` says what is wrong with it, and where.
    return [*joined, *rest.values()]


def _changed_settings(old: StaticData, new: StaticData) -> Iterator[str]:
    for name in (*_TIMETABLE, "reference_offset"):
        yield from _kept(f"the setting {name}", getattr(old.settings, name), getattr(new.settings, name))


def _changed_accounts(ledger: Ledger, new: StaticData) -> Iterator[str]:
    """A market that is passed by mistake shall not change an account in use. A `Define` may do more."""
    old = ledger.static
    for account in sorted(
        {each.account for each in ledger.books} | {each.account for each in ledger.matching}
    ):
        if not same_party(old.directory.party(account), new.directory.party(account)):
            yield from _kept(
                f"the owner of {account}", old.directory.party(account), new.directory.party(account)
            )
        yield from _kept(
            f"the cash account of {account}",
            old.directory.cash_accounts.get(account),
            new.directory.cash_accounts.get(account),
        )
        if short_name(old.directory.csd(account)) != short_name(new.directory.csd(account)):
            yield from _kept(f"the CSD of {account}", old.directory.csd(account), new.directory.csd(account))


def _kept(what: str, before: object, after: object) -> Iterator[str]:
    if before != after:
        yield f"{what} cannot change from {before!r} to {after!r} in an existing journal"
