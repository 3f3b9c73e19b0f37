"""A firm's own book from the statements and advices that it was sent, and the tables beside them."""

from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import get_args
from warnings import warn

from msgspec.structs import replace

from finality.analysis.csdr.sql import exactly
from finality.analysis.own_book import Holding, OpenSide, OwnBook
from finality.core.commands.admission import Admission
from finality.core.model import values
from finality.core.model.commands import Indicator
from finality.core.model.errors import InputError
from finality.core.model.market import Account, key_of
from finality.core.model.settings import Settings, chosen_settings
from finality.core.model.static_data import StaticData
from finality.formats.csdr import received
from finality.formats.files import visible_files
from finality.formats.own_book import guesses, stray_cash
from finality.formats.own_book.firm import Firm
from finality.formats.own_book.own_accounts import OwnAccounts
from finality.formats.own_book.pages import Page
from finality.formats.own_book.pending import Open
from finality.formats.own_book.post import Post
from finality.formats.own_book.series import blank_pages, needed_statements
from finality.formats.scenario_parts import RECORDS, Blame, Findings, static_data
from finality.formats.tables.hints import TABLES, Hints, plain_name
from finality.formats.tables.reader import TableReader
from finality.formats.tables.sources import SUFFIXES, Sources

_TABLES = (*RECORDS, "cash")
_INDICATORS: dict[str | None, Indicator] = {each: each for each in get_args(Indicator)}


def statement_files(source: Path) -> list[Path]:
    """Return none for a market's input, whose `inbox` has messages of another kind."""
    if source.is_dir():
        names = {plain_name(each.stem) for each in visible_files(source) if each.suffix.lower() in SUFFIXES}
        if names & {"trades", "instructions"} or (source / "inbox").is_dir():
            return []
    files = received.message_files(source)
    return [
        file
        for file in files
        if not _is_a_table(file) and file.suffix.lower() not in (".yaml", ".yml", ".json")
    ]


def _is_a_table(file: Path) -> bool:
    suffix = file.suffix.lower()
    return plain_name(file.stem) in TABLES if suffix == ".txt" else suffix in SUFFIXES


def from_messages(
    source: Path,
    party: str,
    as_of: date | None,
    *,
    settings: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> OwnBook:
    with exactly():
        reading = _Reading(source, Hints.of(columns, decimal, date_order, encoding))
        return reading.book(party, as_of, chosen_settings(settings))


class _Reading:
    def __init__(self, source: Path, hints: Hints) -> None:
        self._place, self._findings = str(source), Findings()
        files = statement_files(source)
        others = {*files, *[file.parent for file in files]}
        grids = Sources(hints, self._findings, _TABLES).find(source, others) if source.is_dir() else {}
        self._tables, self._post = TableReader(grids, hints, self._findings), Post(files, self._findings)

    def book(self, party: str, as_of: date | None, settings: Settings) -> OwnBook:
        post, findings = self._post, self._findings
        static, assumptions = self._static(party, settings)
        firm, tabled = Firm(static.directory, party), self._tabled_cash(static)
        findings.refuse_if_faulty()
        self._check_known(party, firm)
        until = datetime.max if as_of is None else static.calendar.last_moment(as_of)
        post.time_the_untimed(static.calendar)
        post.keep(lambda at: at <= until)
        assumptions += stray_cash.assign(firm, static.directory, post, tabled, self._place)
        sent = [*post.pages, *blank_pages(post.pages)]
        pages = [each for each in sent if firm.has(each.account, each.kind == "cash")]
        if not pages:
            raise InputError(f"it has no statement of {party} from before {until}", self._place)
        statements = needed_statements(pages, findings)
        findings.refuse_if_faulty()
        accounts = OwnAccounts(firm, static)
        accounts.follow(statements, post.told, [each for each in tabled if firm.has(each.account, True)])
        found = sorted([each for pending in accounts.pending.values() for each in pending], key=_arrival)
        for warning in findings.warnings:
            warn(warning, stacklevel=4)
        book = OwnBook(
            party=party,
            as_of=self._last_moment(pages) if as_of is None else until,
            market=firm.part_of(static.market),
            holdings=list(accounts.holdings()),
            open=[_side(each, firm) for each in found],
            shows_instructions=bool(post.told) or any(each.kind == "pending" for each in pages),
        )
        assumptions += guesses.of_instructions(found, static)
        assumptions += guesses.of_balances(book, firm, statements, static)
        assumptions += guesses.of_gaps(firm, statements, post)
        assumptions += guesses.of_movements(accounts)
        return replace(book, assumptions=[*assumptions, *firm.unknown_cash()])

    def _last_moment(self, pages: list[Page]) -> datetime:
        return max([each.at for each in pages] + [each.order[0] for each in self._post.told])

    def _static(self, party: str, settings: Settings) -> tuple[StaticData, list[str]]:
        """What the tables say comes first."""
        listed = {name: self._tables.static_records(name) for name in RECORDS}
        known = {(name, key_of(name, record)) for name in RECORDS for record, _ in listed[name]}
        blame: Blame = partial(InputError.within, place=self._place)
        shown = list(self._post.static_records())
        # A table may give only the cash accounts, and leave the owners to the messages.
        owners = {each.account: each.owner for each in reversed(shown) if isinstance(each, Account)}
        for index, (row, place) in enumerate(listed["accounts"]):
            if isinstance(row, Account) and row.owner is None:
                listed["accounts"][index] = replace(row, owner=owners.get(row.account)), place
        for record in shown:
            table = "accounts" if isinstance(record, Account) else "securities"
            if (table, key_of(table, record)) not in known:
                known.add((table, key_of(table, record)))
                listed[table].append((record, blame))
        static = static_data(settings, listed, self._findings)
        cash_account = self._only_cash_account(static, party)
        if cash_account is None:
            return static, []
        paying = [
            replace(static.directory.accounts.get(each) or Account(account=each), cash_account=cash_account)
            for each in static.directory.accounts_of(party)
        ]
        static.define(static.draft(replace(static.market, accounts=paying)).as_defined())
        return static, [
            f"The firm is taken to pay from {cash_account}, the only cash account with a statement."
        ]

    def _only_cash_account(self, static: StaticData, party: str) -> str | None:
        """Return the one cash account that has statements, if nothing says who pays from it."""
        stated = {page.account for page in self._post.pages if page.kind == "cash"}
        directory = static.directory
        if len(stated) != 1 or any(each in directory.cash_accounts for each in directory.accounts_of(party)):
            return None
        (name,) = stated
        return None if name in directory.listed_cash_accounts or name in self._post.accounts() else name

    def _tabled_cash(self, static: StaticData) -> list[Holding]:
        rows, admit = [], Admission(static).admit
        with self._tables.noting():
            if table := self._tables.table("cash"):
                rows = [row for part in table.parts() for _, _, row in self._tables.rows(table, part, admit)]
        return [
            Holding(row.account, row.asset, True, Decimal(static.amount_text(row.asset, row.size)))
            for row in rows
        ]

    def _check_known(self, party: str, firm: Firm) -> None:
        known = sorted(self._post.accounts())
        if not known:
            raise InputError("it has no statement of holdings, postings or pending instructions", self._place)
        if firm.accounts.isdisjoint(known):
            advice = values.suggest(party, known) or "; a table of accounts can say which are its own"
            raise InputError(f"no statement is of an account of {party!r}{advice}", self._place)


def _arrival(instruction: Open) -> tuple[bool, int]:
    """The platform gives out its references in order. The others stay as the statements list them."""
    number = (instruction.advice.platform_ref or "").rstrip("B")
    return (False, int(number)) if number.isascii() and number.isdigit() and len(number) < 40 else (True, 0)


def _side(instruction: Open, firm: Firm) -> OpenSide:
    advice, terms = instruction.advice, instruction.terms
    ref, counterparty = advice.ref or advice.platform_ref, terms.counterparty or terms.counterparty_bic
    if not (ref and terms.account and terms.isin and terms.isd and counterparty):
        needed = {"reference": ref, "security": terms.isin, "settlement date": terms.isd}
        missing = next((name for name, value in needed.items() if not value), "counterparty")
        raise InputError(f"the pending instruction {ref or 'NONREF'} has no {missing}", advice.place)
    if terms.is_paid and terms.currency is None:
        raise InputError(f"the pending instruction {ref} is against payment, and has no amount", advice.place)
    return OpenSide(
        ref=ref,
        account=terms.account,
        side="deliver" if terms.delivers else "receive",
        counterparty=counterparty,
        isin=terms.isin,
        quantity=instruction.left.quantity,
        amount=instruction.left.amount,
        currency=terms.currency,
        seller_pays=terms.deliverer_pays and bool(instruction.left.amount),
        isd=terms.isd,
        type=terms.type or "TRAD",
        partial=_INDICATORS.get(terms.partial, "PART"),
        cash_account=firm.by_currency.get(terms.currency or ""),
        is_matched=instruction.is_matched,
        is_held=instruction.is_held,
        reasons=instruction.reasons,
    )
