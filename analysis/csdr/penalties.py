"""Cash penalties for settlement fails (SEFP) and for late matching (LMFP)."""

import base64
import hashlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import date, timedelta
from decimal import MAX_PREC, Context, Decimal
from fractions import Fraction
from functools import cache, lru_cache, partial, reduce
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec.structs import asdict, astuple, replace

from finality._speedups.amounts import half_up
from finality.analysis.csdr.failing import FAIL_DAYS, open_days
from finality.analysis.csdr.figures import text
from finality.analysis.csdr.history import JournalHistory, Reach, SettlementHistory
from finality.analysis.csdr.period import Period
from finality.analysis.csdr.reference import Reference
from finality.analysis.csdr.rounding import rounded
from finality.analysis.csdr.sql import FailTables, lookup
from finality.analysis.history.database import as_list
from finality.core.model import values
from finality.core.model.bics import spellings
from finality.core.model.errors import InputError
from finality.core.model.plain import plain as plain_value
from finality.core.model.static_data import StaticData

Day = date  # For classes that have a field of that name.
Kind = Literal["SEFP", "LMFP"]
Method = Literal["SECU", "MIXE", "CASH", "BOTH"]

METHOD = (
    "A penalty is charged on what remains at each cut-off from the intended settlement date, at that day's "
    "reference price, to the side whose own reason it is. Late matching is charged to the side that "
    "instructed last. Each day's amount is rounded half up."
)
PENALTY_COLUMNS = (
    "date",
    "kind",
    "ref",
    "account",
    "isin",
    "reason",
    "payer",
    "payee",
    "method",
    "currency",
    "amount",
)
_REFERENCE_DATA_KEPT = timedelta(days=40)
DAYS_A_YEAR = 360
_iso = cache(plain_value)
_KEPT_MAX = 10_000
# By the kind of payment, and whether it is the deliverer who is charged.
METHODS: dict[tuple[str, bool], Method] = {
    ("DVP", True): "SECU",
    ("DVP", False): "MIXE",
    ("FOP", True): "SECU",
    ("FOP", False): "SECU",
    ("PFOD", True): "CASH",
    ("PFOD", False): "CASH",
    ("DWP", True): "BOTH",
    ("DWP", False): "BOTH",
}
EXEMPT_TYPES = "CORP", "REAL"
_EXACT = Context(prec=MAX_PREC)  # The usual context rounds a sum to 28 digits.

# Who is charged for each of the fails that meet a condition, and by which method. Each instruction is
# judged by its own transaction code and its own reason (UDFS, pages 577 to 588). Corporate actions on stock
# and realignments between CSDs are exempt. Of a late pair that came already matched the delivery is priced,
# and until the CSD reallocates the penalty, the sender both pays and is paid.
_CHARGES = f"""
    WITH fail AS (
        SELECT * EXCLUDE (counts_for), list_sort(list(counts_for)) AS days FROM ({FAIL_DAYS}) GROUP BY ALL
    ), sides AS (
        SELECT fail.*, deals.* EXCLUDE (quantity, amount),
            deals.quantity AS whole, deals.amount AS whole_amount,
            late AND deliverer_fault IS NOT NULL AND receiver_fault IS NOT NULL AS came_matched,
            unnest([true, false]) AS delivers
        FROM fail JOIN deals ON id = deal WHERE {{condition}}
    ), charged AS (
        SELECT *, if(came_matched, NOT receiver_sent, delivers) AS deliverer_pays,
            deliverer_pays = came_matched AS deliverer_is_paid
        FROM sides
        WHERE if(delivers, deliverer_fault, receiver_fault) IS NOT NULL
            AND if(delivers, type, coalesce(receipt_type, type)) NOT IN {EXEMPT_TYPES}
            AND NOT (late AND ends_buy_in) AND (delivers OR NOT came_matched)
    )
    SELECT quantity, amount, whole, whole_amount, if(ref = '', receipt_ref, ref),
        deal, days, day, late, isin, if(delivers, deliverer_fault, receiver_fault),
        payment, delivers,
        coalesce(currency, 'EUR'),
        if(deliverer_pays, id, receipt_id), if(deliverer_pays, ref, receipt_ref),
        if(deliverer_pays, account, receipt_account), if(deliverer_is_paid, id, receipt_id),
        if(deliverer_is_paid, ref, receipt_ref), if(deliverer_is_paid, account, receipt_account),
        if(deliverer_pays, 'deliver', 'receive'),
        if(deliverer_pays, type, coalesce(receipt_type, type)), isd, seller_pays
    FROM charged ORDER BY seq, greatest(deal, receipt_id), deal, late DESC, day, delivers DESC"""
_ACCOUNTS = lookup("accounts", name="VARCHAR")
_OF_A_MONTH = f"""day BETWEEN $first AND $last
    AND ($everyone OR account IN ({_ACCOUNTS}) OR receipt_account IN ({_ACCOUNTS}))"""
_OF_DEALS = f"seq <= $seq AND deal IN ({lookup('ids', id='BIGINT')})"


class _Tariff(NamedTuple):
    """What a day costs for each minor unit of quantity and of amount, both over `per`, if that is known."""

    as_of: date
    price: Decimal | None
    security_rate: Decimal | None
    cash_rate: Decimal | None
    of_quantity: int = 0
    of_amount: int = 0
    per: int | None = None

    def cost(self, quantity: int, amount: int) -> int | None:
        if self.per is None:
            return None
        return half_up(quantity * self.of_quantity + amount * self.of_amount, self.per)


class Charge(msgspec.Struct, frozen=True, gc=False):
    """One day's part of a penalty. What its method does not use is None, and so is what is missing."""

    date: Day
    quantity: Decimal
    cash_amount: Decimal
    price: Decimal | None  # In the security's own currency.
    security_rate: Decimal | None  # Basis points a day.
    cash_rate: Decimal | None  # Percent a year.
    amount: Decimal | None


class Penalty(msgspec.Struct, frozen=True, gc=False):
    date: Day
    kind: Kind
    ref: str
    account: str
    isin: str
    reason: str
    payer: str
    payee: str
    method: Method
    currency: str
    amount: Decimal | None
    days: tuple[Charge, ...]
    # The payer's instruction, as a report describes it, and the payee's.
    side: str = "deliver"
    payment: str = "DVP"
    type: str = "TRAD"
    isd: Day | None = None
    payee_ref: str = ""  # Blank if only the payer's side is recorded, as `ref` is if only the payee's.
    payee_account: str = ""
    deliverer_pays: bool = False  # Whether the deliverer pays the trade's amount, and not the receiver.
    _ids: tuple[int, int] = (0, 0)  # Of the payer's instruction and the payee's.

    @property
    def id(self) -> str:
        """Return an id that is the same whenever the penalty is worked out, from a journal or records."""
        charged = "\n".join(
            [self.kind, self.account, self.ref or f"\n{self.payee_account}\n{self.payee_ref}"]
        )
        digest = base64.b32encode(hashlib.sha256(charged.encode()).digest()[:10]).decode()
        return f"{_iso(self.date).replace('-', '')}{digest[:12]}"


class Net(msgspec.Struct, frozen=True):
    """A month between two parties in one currency: `amount` is what the payer owes less what it is owed."""

    payer: str
    payee: str
    currency: str
    amount: Decimal | None
    owes: Decimal | None
    is_owed: Decimal | None
    penalties: int
    known_amount: Decimal = Decimal(0)  # Without the penalties that lack a price or a rate.
    unknown: int = 0  # How many penalties lack one.


class Total(msgspec.Struct, frozen=True):
    """A sum of the penalties that are known, and how many more are not."""

    known: Decimal
    unknown: int

    @property
    def whole(self) -> Decimal | None:
        """Return the sum, unless a part of it is unknown."""
        return None if self.unknown else self.known


class PartyTotals(msgspec.Struct, frozen=True):
    """One party's month in one currency. `net` is what it receives less what it pays."""

    pays: Decimal | None
    receives: Decimal | None
    net: Decimal | None
    known_pays: Decimal
    known_receives: Decimal
    known_net: Decimal
    unknown: int


class Basis(NamedTuple):
    """What penalties were worked out from, for the reports that are made of them."""

    history: SettlementHistory
    reference: Reference
    accounts: set[str] | None  # Those of the one party that they are for.


class Penalties(msgspec.Struct, frozen=True):
    """A month's cash penalties, with their nets and totals."""

    month: Period
    penalties: list[Penalty]
    nets: list[Net]
    totals: dict[str, Decimal | None]  # By currency, before netting.
    journal: Reach
    missing: list[str]
    warnings: list[str]
    known_totals: dict[str, Total] = {}
    party: str | None = None  # The one party that the penalties were narrowed to, if any.
    party_totals: dict[str, PartyTotals] = {}
    _basis: Any = None  # A `Basis`.

    def as_dict(self) -> dict[str, Any]:
        """Return what `finality penalties --json` prints."""
        return {
            **plain(replace(self, penalties=[], nets=[])),
            "penalties": list(map(self.described, self.penalties)),
            "nets": list(map(_described_net, self.nets)),
            "month": str(self.month),
            "method": METHOD,
        }

    def described(self, penalty: Penalty) -> dict[str, Any]:
        """Return a penalty as JSON has it. With the general `plain`, 100,000 take a second longer."""
        row = asdict(penalty)
        del row["_ids"]
        row["date"], row["isd"] = _iso(penalty.date), _iso(penalty.isd)
        row["amount"], row["days"] = text(penalty.amount), list(map(_described_day, penalty.days))
        row["id"], row["own_ref"] = penalty.id, self.own_ref(penalty)
        return row

    def own_ref(self, penalty: Penalty) -> str:
        """Return the reference by which the reader knows a penalty: the party's, or else any recorded."""
        accounts = self._basis.accounts
        if accounts is not None and penalty.account not in accounts:
            return penalty.payee_ref
        return penalty.ref or penalty.payee_ref


def _described_day(charge: Charge) -> dict[str, Any]:
    day, *figures = astuple(charge)
    return dict(zip(Charge.__struct_fields__, [_iso(day), *map(text, figures)], strict=True))


def _described_net(net: Net) -> dict[str, Any]:
    row = asdict(net)
    for name in ("amount", "owes", "is_owed", "known_amount"):
        row[name] = text(row[name])
    return row


def plain(value: Any) -> Any:
    """Return structs as dictionaries and lists, with dates and numbers as text."""
    if isinstance(value, msgspec.Struct):
        return {field: plain(cell) for field, cell in asdict(value).items() if not field.startswith("_")}
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return plain_value(value)


def statement(
    history: SettlementHistory, month: Period, reference: Reference, party: str | None = None
) -> Penalties:
    static = reference.static
    accounts = None if party is None else accounts_named(static, values.name(party, "party"))
    found = assess(history, month, reference, accounts)
    if free := {each.isin for each in found if each.payment != "DVP"}:
        reference.confront(free, history, month)
    reference.refuse_contradicted_prices()
    if accounts is not None and not found and accounts.isdisjoint(history.accounts(month)):
        raise InputError(f"{party} is no account, BIC or LEI that the source has in {month}", "party")
    by_currency: dict[str, list[Penalty]] = defaultdict(list)
    for penalty in found:
        by_currency[penalty.currency].append(penalty)
    groups = [(code, by_currency[code], static.money(code).decimals) for code in sorted(by_currency)]
    known = {code: total([each.amount for each in group], decimals) for code, group, decimals in groups}
    return Penalties(
        month,
        found,
        list(_nets(found, reference)),
        {code: each.whole for code, each in known.items()},
        history.reach(month),
        reference.missing,
        warnings_of(history, reference),
        known,
        party,
        {code: _party_totals(group, accounts, decimals) for code, group, decimals in groups if accounts},
        Basis(history, reference, accounts),
    )


def warnings_of(history: SettlementHistory, reference: Reference) -> list[str]:
    warnings = [*history.warnings, *reference.details.warnings]
    if reference.details.cut_offs and isinstance(history, JournalHistory):
        warnings.append("A journal has its own cut-offs, so `cut_offs` in the details is not used.")
    return warnings


def accounts_named(static: StaticData, party: str) -> set[str]:
    """A user's own records may have a firm's BIC where its account is not known, listed or not."""
    directory = static.directory
    if party in directory.accounts:
        return {party}
    bics = [bic for each in directory.parties_named(party) if len(each) in (8, 11) for bic in spellings(each)]
    return {*directory.accounts_of(party), *[bic for bic in bics if bic not in directory.accounts]}


def _party_totals(penalties: list[Penalty], accounts: Collection[str], decimals: int) -> PartyTotals:
    pays = total([each.amount for each in penalties if each.account in accounts], decimals)
    receives = total([each.amount for each in penalties if each.payee_account in accounts], decimals)
    net, unknown = _EXACT.subtract(receives.known, pays.known), pays.unknown + receives.unknown
    return PartyTotals(
        pays.whole, receives.whole, None if unknown else net, pays.known, receives.known, net, unknown
    )


def assess(
    history: SettlementHistory, month: Period, reference: Reference, accounts: set[str] | None = None
) -> list[Penalty]:
    """Return a month's penalties by date. One for late matching belongs to the day of the match."""
    whose = {"everyone": accounts is None, "accounts": as_list(zip(accounts or ()))}
    charged = penalties_where(history, reference, _OF_A_MONTH, first=month.first, last=month.last, **whose)
    found = [penalty for _, penalty in charged]
    if accounts is not None:
        found = [each for each in found if each.account in accounts or each.payee_account in accounts]
    return sorted(found, key=lambda penalty: (penalty.date, penalty.kind == "SEFP"))


def incurred(
    tables: FailTables, reference: Reference, deals: Iterable[int], seq: int
) -> dict[int, list[Penalty]]:
    """Return the penalties that some deals had by an event."""
    found = defaultdict(list)
    for deal, penalty in penalties_where(tables, reference, _OF_DEALS, ids=as_list(zip(deals)), seq=seq):
        found[deal].append(penalty)
    return found


def penalties_where(
    tables: FailTables, reference: Reference, condition: str, **parameters: object
) -> Iterator[tuple[int, Penalty]]:
    """Yield each deal and penalty, in the order of the fails. Python multiplies, so nothing overflows."""
    static = reference.static
    sql, days = _CHARGES.replace("{condition}", condition), open_days(tables, static.calendar)
    tariff, firm = cache(partial(_tariff, reference)), cache(static.directory.firm)
    cash = lru_cache(_KEPT_MAX)(lambda currency, minor: Decimal(static.amount_text(currency, minor)))
    units = lru_cache(_KEPT_MAX)(lambda isin, minor: Decimal(static.quantity_text(isin, minor)))
    for row in tables.stream(sql, open_days=days, **parameters):
        quantity, amount, whole, whole_amount = map(int, row[:4])  # Very long ones come as their digits.
        trade_ref, deal, missed, day, late, isin, reason, payment, delivers, currency = row[4:14]
        payer_id, ref, account, payee_id, payee_ref, payee_account = row[14:20]
        side, type, isd, seller_pays = row[20:]
        method = METHODS[payment, delivers]
        if static.listing(isin).security.penalties is False:
            continue
        trade, charges = (trade_ref, currency, whole, whole_amount), []
        left = units(isin, quantity), cash(currency, amount)
        for each in missed:
            rates, cost = tariff(isin, currency, method, each, day), None
            if payment == "DVP" and reference.contradicts(trade, isin, rates.as_of):
                rates = rates._replace(price=None)
            elif (minor := rates.cost(quantity, amount)) is not None:
                cost = cash(currency, minor)
            charges.append(Charge(each, *left, rates.price, rates.security_rate, rates.cash_rate, cost))
        costs = [each.amount for each in charges if each.amount is not None]
        penalty = Penalty(
            date=day, kind="LMFP" if late else "SEFP", ref=ref, account=account, isin=isin, reason=reason,
            payer=firm(account), payee=firm(payee_account), method=method, currency=currency,
            amount=reduce(_EXACT.add, costs) if len(costs) == len(charges) else None, days=tuple(charges),
            side=side, payment=payment, type=type, isd=isd, payee_ref=payee_ref, payee_account=payee_account,
            deliverer_pays=seller_pays, _ids=(payer_id, payee_id),
        )  # fmt: skip
        yield deal, penalty


def daily_cost(reference: Reference) -> Callable[[str, str, Method, date, int, int], int | None]:
    """Return a function for one day's penalty on a quantity and an amount, all in minor units."""
    tariff = cache(partial(_tariff, reference))

    def cost(isin: str, currency: str, method: Method, day: date, quantity: int, amount: int) -> int | None:
        if reference.static.listing(isin).security.penalties is False:
            return 0
        return tariff(isin, currency, method, day, day).cost(quantity, amount)

    return cost


def _tariff(
    reference: Reference, isin: str, currency: str, method: Method, missed: date, known: date
) -> _Tariff:
    # T2S works a penalty out on the next business day, when it has no older figures than these (page 592).
    day = max(missed, reference.static.calendar.following(known) - _REFERENCE_DATA_KEPT)
    listing = reference.static.listing(isin)
    price = None if method == "CASH" else reference.price(isin, day)
    exchange = None if method == "CASH" else reference.exchange(listing.currency, currency, day)
    security_rate = reference.security_rate(isin, day) if method in ("SECU", "BOTH") else None
    cash_rate = None if method == "SECU" else reference.cash_rate(currency, day)
    units = Fraction(10 ** reference.static.money(currency).decimals, 10**listing.decimals)
    for_securities = _product(security_rate, Fraction(1, 10_000))
    for_cash = _product(cash_rate, Fraction(1, 100 * DAYS_A_YEAR))
    of_quantity = _product(units, price, exchange, for_cash if method == "MIXE" else for_securities)
    of_quantity = Fraction(0) if method == "CASH" else of_quantity
    of_amount = for_cash if method in ("CASH", "BOTH") else Fraction(0)
    if of_quantity is None or of_amount is None:
        return _Tariff(day, price, security_rate, cash_rate)
    per = of_quantity.denominator * of_amount.denominator
    return _Tariff(day, price, security_rate, cash_rate, int(of_quantity * per), int(of_amount * per), per)


def _nets(penalties: list[Penalty], reference: Reference) -> Iterator[Net]:
    owed: dict[tuple[str, str, str], list[Decimal | None]] = defaultdict(list)
    for penalty in penalties:
        if penalty.payer != penalty.payee:
            owed[penalty.payer, penalty.payee, penalty.currency].append(penalty.amount)
    for one, other, currency in sorted({(min(a, b), max(a, b), currency) for a, b, currency in owed}):
        decimals = reference.static.money(currency).decimals
        there, back = owed.get((one, other, currency), ()), owed.get((other, one, currency), ())
        gives, gets = total(there, decimals), total(back, decimals)
        unknown = gives.unknown + gets.unknown
        if not there or (not unknown and gives.known < gets.known):
            one, other, gives, gets = other, one, gets, gives
        known, count = _EXACT.subtract(gives.known, gets.known), len(there) + len(back)
        yield Net(
            one, other, currency, None if unknown else known, gives.whole, gets.whole, count, known, unknown
        )


def total(amounts: Sequence[Decimal | None], decimals: int) -> Total:
    known = [amount for amount in amounts if amount is not None]
    return Total(reduce(_EXACT.add, known, _zero(decimals)), len(amounts) - len(known))


@cache
def _zero(decimals: int) -> Decimal:
    return rounded(Fraction(0), decimals)


def _product(*factors: Decimal | Fraction | None) -> Fraction | None:
    """Multiply exactly, which `Decimal` does only up to its precision. An unknown factor gives None."""
    product = Fraction(1)
    for factor in factors:
        if factor is None:
            return None
        product *= Fraction(factor)
    return product
