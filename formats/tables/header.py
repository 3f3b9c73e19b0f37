"""Find a table's header row and the field that each column holds, and refuse a column that may hold one.

The header is among the first 50 rows. Rows above it are skipped with a warning, but refused if one holds an
ISIN and a quantity in their columns, or names a major currency other than EUR while the amounts have no
column `currency`.

An unknown column is ignored with a warning, unless:

- its heading has a field's word in it (`Gross amount`) or misspells one;
- it holds numbers, dates or currencies while the table has no amount, settlement date or currency;
- it says `DVP` in a table without amounts, or `FOP` in one with them;
- it marks a row as cancelled, void, rejected or held.

A first column that counts the rows is harmless, and so are `Security type`, and `Seller name`, `Seller BIC`
or `Seller LEI` beside `Seller`.
"""

import difflib
import re
from typing import NamedTuple

from finality.core.model.errors import InputError
from finality.formats.tables.hints import IGNORED, KEEPING, Hints, columns_of, plain_name, words_of

# What banks call a field, where that leaves no doubt.
_HEADINGS = {
    "ref": "reference trade_ref trade_reference trade_id deal_id deal_ref transaction_id our_ref",
    "isin": "isin_code security_isin instrument_isin",
    "quantity": "qty nominal nominal_amount face_amount face_value shares units settlement_quantity",
    "amount": "amt consideration net_consideration net_amount net_cash net_money cash_amount countervalue "
    "settlement_amount settlement_amt settle_amount net_settlement_amount",
    "currency": "ccy cur curr currency_code settlement_currency settlement_ccy settle_ccy",
    "isd": "settlement_date intended_settlement_date contractual_settlement_date settle_date value_date",
    "account": "acct account_no account_number account_id safekeeping_account",
    "counterparty": "cpty cpty_account counterparty_account",
    "seller": "seller_account deliverer delivering_account",
    "buyer": "buyer_account receiver receiving_account",
    "hold": "on_hold hold_indicator",
    "partial": "partial_indicator partial_settlement partial_settlement_indicator",
    "pool_ref": "pool",
    "maturity": "maturity_date",
    "issuance": "issuance_account",
    "payment_date": "pay_date payable_date",
    "ex_date": "ex_dividend_date",
    "agent": "paying_agent agent_account",
}
_SYNONYMS = {name.replace("_", ""): field for field, names in _HEADINGS.items() for name in names.split()}
# Words that hint at a field, though they may mean something else: a gross amount, or the day it did settle.
_HINTS = {"cash": "amount", "proceeds": "amount", "held": "hold", "blocked": "hold", "prio": "priority"}
_COMMON_WORDS = ("at", "with", "info")  # They are fields, and within a heading they mean nothing.
_LABELS = ("name", "description", "bic", "lei")  # `Seller name` beside `Seller` only describes it.
_AFFIX = re.compile("^is|(?:flag|flg|ind|indicator|code)$")  # Databases run them together: `ONHOLDFLAG`.
_OF_THE_SECURITY = re.compile(r"(?i)(?:security|instrument|asset|product)[ _-]?type")
# A unit is no punctuation: `Amount ($)` says more than `Amount`.
SYMBOL = r"[$£¥\u20a0-\u20c0]"
_PUNCTUATION = re.compile(rf"(?!%|{SYMBOL})[\W_]")
# These are currencies in any case and company, which `ALL` and `top` are not.
FOREIGN = re.compile(r"(?i)(?<![a-z])(?:usd|gb[px]|chf|jpy|dkk|sek|nok|cad|aud)(?![a-z])|[$£¥]")
_SIGN = (
    rf"(?:[A-Z]{{3}} |EUR|USD|GBP|CHF|(?:[A-Z]{{3}}|[A-Za-z]{{2,3}}\.? )(?=.*[.,])|[A-Z]{{0,2}}{SYMBOL} ?)"
)
_UNIT = rf"(?:[Ee][-+]?\d+| ?[^\W\d]{{2,3}}\.?|[kKmM]|{SYMBOL})"
_NUMBER = re.compile(rf"(?m)^[-+(\u2212]?{_SIGN}?[-+]?\.?\d[\d.,'\u2019 \u2009\u202f]*{_UNIT}?[-)]?$")
_PAID, _FREE = {"DVP", "RVP", "DvP", "RvP", "APMT"}, {"FOP", "FoP", "DFP", "RFP", "FREE"}
_NOT_LIVE = re.compile(
    r"(?mi)^(?:canc|cancel|cancell?ed|cxl|void(?:ed)?|deleted|rejected|reversed|on.?hold|held)$"
)
_YES = re.compile(r"(?mi)^(?:y|yes|true|1|x)$")
_RATIO = re.compile(r"(?m)^[0-9.]+ ?: ?[0-9.]+$")
_ISIN = re.compile("[A-Z]{2}[A-Z0-9]{9}[0-9]")
_DATE = re.compile(
    r"(?mi)^(?:(?:20\d{6}|[45]\d{4})\b|\d{1,4}[a-z]{0,2}[-/. ]{1,2}(?:\d\d?|[a-z]{3,9})[-/., ]{1,2}\d{1,4}"
    r"|\d\d[a-z]{3}\d\d|[a-z]{3,9}[-/. ]\d\d?[a-z]{0,2}[-/., ]{1,2}(?:20)?\d\d\b|T\+\d)"
)


class Header(NamedTuple):
    row: int
    titles: list[str]  # One without a heading is called by its number, such as `#8`.
    positions: dict[str, int]  # By field.
    unknown: list[int]
    kept: dict[str, int]  # The user's own columns, by the name under which they were asked for.
    presumed: dict[str, str]  # By field, the headings that most often mean it, and do not say so.

    def title_of(self, field: str) -> str:
        return self.titles[self.positions[field]] if field in self.positions else ""


class HeaderFinder:
    def __init__(self, table: str, hints: Hints) -> None:
        self._table, self._mapped, self._columns = table, hints.columns, columns_of(table)
        self._keep = {plain_name(name): name for name in hints.keep} if table in KEEPING else {}
        self._spellings = {name.replace("_", ""): name for name in self._columns}
        self._synonyms = {name: field for name, field in _SYNONYMS.items() if field in self._columns}
        self._required = [name for name, field in self._columns.items() if field.required]

    def known_columns(self, titles: list[str]) -> int:
        return len(self._named(titles))

    def is_header(self, titles: list[str]) -> bool:
        return len(self._required) > 1 and self._named(titles).issuperset(self._required)

    def find(self, rows: list[list[str]], is_typed: bool) -> Header:
        """Take the first of the rows that name the most fields."""
        row = max(range(len(rows)), key=lambda index: self.known_columns(rows[index]))
        if not self.known_columns(rows[row]):
            raise InputError(
                f"no header row names the columns {', '.join(self._required)}; map other names with --column"
            )
        titles = list(rows[row])
        while not (is_typed or titles[-1]):  # In text, a cell beyond the last heading may have slipped there.
            titles.pop()
        titles = [title or f"#{number}" for number, title in enumerate(titles, 1)]
        fields = [self._field(title) for title in titles]
        header = Header(row, titles, {}, [], {}, {})
        for index, title in enumerate(titles):
            synonym = self._synonym(title)
            field = fields[index] or (None if synonym in fields else synonym)
            if plain_name(title) in self._keep:
                header.kept.setdefault(self._keep[plain_name(title)], index)
            elif field is None:
                header.unknown.append(index)
            if field in ("amount", "isd") and not fields[index] and "settle" not in title.casefold():
                header.presumed[field] = title
            if field and field != IGNORED and (first := header.positions.setdefault(field, index)) != index:
                raise InputError(
                    f"two columns give {field}: {titles[first]!r} and {title!r}; {_ignoring(title)}"
                )
        unknown = [titles[index] for index in header.unknown]
        for title in unknown:
            if not _OF_THE_SECURITY.fullmatch(title) and (field := self._resembled(title, header)):
                raise _refusal(title, field, header, "unknown column")
        if missing := [name for name in self._required if name not in header.positions]:
            others = f"; map one of {', '.join(unknown[:20])} with --column" if unknown else ""
            raise InputError(f"there is no column for {', '.join(missing)}{others}")
        self._judge_above(rows[:row], header)
        return header

    def _judge_above(self, rows: list[list[str]], header: Header) -> None:
        """Titles are skipped, but not a row that sorting has put there, or the currency of all amounts."""
        is_in_euro = "currency" in self._columns.keys() - header.positions
        for number, cells in enumerate(rows, 1):
            named = {field: cells[at] for field, at in header.positions.items() if at < len(cells)}
            if _ISIN.fullmatch(named.get("isin", "")) and named.get("quantity", "")[:1].isdigit():
                raise InputError("it holds data, and is above the header; move it below", f"row {number}")
            if is_in_euro and "amount" in header.positions and (sign := FOREIGN.search(" ".join(cells))):
                cause = f"it names {sign[0]}, and the amounts would be in EUR; add a column `currency`"
                raise InputError(cause, f"row {number}")

    def judge_unknown(self, header: Header, position: int, cells: list[str]) -> InputError | None:
        """Refuse a column whose cells may be the dates, amounts or currencies that the table lacks."""
        absent, title = self._columns.keys() - header.positions.keys(), header.titles[position]
        if position == 0 and _counts_rows(cells, title):
            return None
        due = {"deposits": "at", "corporate_actions": "ex_date"}.get(self._table, "isd")
        if due in absent and _DATE.search("\n".join(cells)):
            return _refusal(title, due, header, "this unknown column holds dates")
        if "ratio" in absent and _RATIO.search("\n".join(cells)):
            return _refusal(title, "ratio", header, "this unknown column holds ratios")
        if "amount" in absent and due in self._columns and due != "at" and _NUMBER.search("\n".join(cells)):
            return _refusal(title, "amount", header, "this unknown column holds numbers")
        if "currency" in absent and _are_currencies({*cells} - {"", "EUR"}):
            return _refusal(title, "currency", header, "this unknown column holds currencies")
        if "payment" in absent and not (_PAID if "amount" in absent else _FREE).isdisjoint(cells):
            return _refusal(title, "payment", header, "this unknown column says whether there is a payment")
        is_a_flag = any(map(_NOT_LIVE.fullmatch, words_of(title)))
        if self._table in KEEPING and (_YES if is_a_flag else _NOT_LIVE).search("\n".join(cells)):
            cause = "it marks rows as cancelled or held, and they would settle; remove them, or "
            return InputError(cause + _ignoring(title), f"column {title}")
        return None

    def _named(self, titles: list[str]) -> set[str | None]:
        return {self._field(title) or self._synonym(title) for title in titles if title} - {None, IGNORED}

    def _field(self, title: str) -> str | None:
        name = plain_name(title)
        for mapped in (self._mapped.get(f"{self._table}.{name}"), self._mapped.get(name)):
            if mapped == IGNORED or mapped in self._columns:
                return mapped
        return self._spellings.get(_PUNCTUATION.sub("", name))

    def _synonym(self, title: str) -> str | None:
        return self._synonyms.get(_PUNCTUATION.sub("", title.casefold()))

    def _resembled(self, title: str, header: Header) -> str | None:
        """Return a field that some words of a heading name, or that the heading misspells."""
        words, known = words_of(title), _HINTS | self._synonyms | self._spellings
        runs = ["".join(words[first : first + size]) for size in (3, 2, 1) for first in range(len(words))]
        for run in runs:
            field = known.get(run) or known.get(run.removesuffix("s")) or known.get(_AFFIX.sub("", run))
            if field in self._columns and field not in _COMMON_WORDS:
                return None if words[-1] in _LABELS and field in header.positions else field
        absent = [name for name, field in known.items() if field in self._columns.keys() - header.positions]
        close = difflib.get_close_matches("".join(words), absent, n=1, cutoff=0.84)
        return known[close[0]] if close else None


def is_currency(code: str) -> bool:
    import iso4217

    return code in iso4217.raw_table


def _are_currencies(cells: set[str]) -> bool:
    is_sure = any(len(cell) <= 3 and FOREIGN.search(cell) for cell in cells)
    return is_sure or (bool(cells) and all(map(is_currency, cells)))


def _counts_rows(cells: list[str], title: str) -> bool:
    """Data frames and reports number their rows in a first column, most often without a heading."""
    first = int(cells[0]) if re.fullmatch("[0-9]{1,9}", cells[0]) else 0
    is_numbered = cells == [str(first + step) for step in range(len(cells))]
    return is_numbered and (len(cells) > 2 or title in ("#1", "#", "Unnamed: 0", "index"))


def _ignoring(title: str) -> str:
    return f"--column '{title}={IGNORED}' ignores it (in Python, `columns`)"


def _refusal(title: str, field: str, header: Header, cause: str) -> InputError:
    if field in header.positions:
        advice = f"it may give the {field}, as {header.title_of(field)!r} does."
    else:
        advice = f"did you mean {field!r}? --column '{title}={field}' maps it, and"
    return InputError(f"{cause}; {advice} {_ignoring(title)}", f"column {title}")
