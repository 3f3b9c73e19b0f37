"""Read semt.002, semt.017, semt.018 and camt.053 as pages, and camt.054 as entries."""

from collections.abc import Iterator
from decimal import Decimal

from finality.core.model import sub_balances
from finality.core.model.errors import InputError
from finality.formats.csdr import advices, received as r
from finality.formats.csdr.advices import Advice
from finality.formats.messages.reading.message import Field, Message
from finality.formats.own_book.pages import (
    CashEntry,
    Ends,
    Page,
    PageKind,
    StatedPosition,
    drawn_up,
    joined_ends,
    size_of,
    whole_number,
    without_items,
)

_KINDS: dict[str | None, PageKind] = {
    "SctiesBalCtdyRpt": "holdings",
    "SctiesTxPstngRpt": "postings",
    "SctiesTxPdgRpt": "pending",
}
_NUMBERS_MAX = {"Lng": 99_999, "Shrt": 999}
_FLAGS = {"true": True, "false": False, "1": True, "0": False}
_SIZES = ("Unit", "FaceAmt", "DgtlTknUnit")


def iso_pages(message: Message, place: str) -> Iterator[Page]:
    """Yield nothing for a message of another kind."""
    if message.root == "BkToCstmrStmt":
        yield from _cash_pages(message, place)
    elif message.root in _KINDS:
        # A statement may be of several sub-accounts, in place of the account itself.
        for holder in message.body.all("SubAcctDtls") or [message.body]:
            yield _securities_page(message, place, holder)


def _securities_page(message: Message, place: str, holder: Field) -> Page:
    general = r.needed(message.body, "StmtGnlDtls")
    number = r.first(general, "RptNb/Lng", "RptNb/Shrt")
    stated = r.first(general, "StmtDtTm/DtTm", "StmtPrd/FrDtTmToDtTm/ToDtTm")
    day = r.first(general, "StmtDtTm/Dt", "StmtPrd/FrDtToDt/ToDt")
    page_number, is_last = _paging(r.first(message.body, "Pgntn"))
    page = Page(
        place=place,
        kind=_KINDS[message.root],
        account=r.needed(holder, "SfkpgAcct/Id").text,
        main_account=r.text(message.body, "SfkpgAcct/Id"),
        at=drawn_up(message, stated, day),
        number=whole_number(number.text, number.place) if number else None,
        number_max=_NUMBERS_MAX[number.name] if number else None,
        page=page_number,
        is_last=is_last,
        is_delta=r.text(general, "UpdTp/Cd") == "DELT",
        since=r.moment(r.first(general, "StmtPrd/FrDtTmToDtTm/FrDtTm", "StmtPrd/FrDtToDt/FrDt")),
    )
    if page.kind == "holdings":
        page.positions = [_position(each) for each in holder.all("BalForAcct") + holder.all("BalForSubAcct")]
    elif page.kind == "pending":
        page.instructions = list(_pending(message, place, holder))
    else:
        _add_postings(page, message, holder)
    return page


def _paging(paging: Field | None) -> tuple[int, bool]:
    if paging is None:
        return 1, True
    number = r.needed(paging, "PgNb")
    return whole_number(number.text, number.place), r.needed(paging, "LastPgInd").meaning("OTHR", _FLAGS)


def _size(parent: Field, path: str) -> Field | None:
    """The schemas wrap a quantity in as many as three choices."""
    return r.first(parent, *[f"{path}{'/Qty' * depth}/{name}" for depth in (3, 2, 1, 0) for name in _SIZES])


def _isin(parent: Field) -> str:
    return r.needed(parent, "FinInstrmId/ISIN", "FinInstrmId/OthrId/Id").text


def _position(balance: Field) -> StatedPosition:
    isin, aggregate = _isin(balance), _size(balance, "AggtBal")
    if aggregate is None:
        raise InputError("it is missing", balance.place_of("AggtBal/Qty"))
    total = size_of(aggregate, r.text(balance, "AggtBal/ShrtLngInd") == "SHOR")
    parts: dict[str, Decimal] = {}
    for part in balance.all("BalBrkdwn"):
        code, size = r.text(part, "SubBalTp/Cd", "SubBalTp/Prtry/Id") or "", _size(part, "Qty")
        name = "BLOC" if code == "BLOK" else code
        if size is not None:
            parts[name] = parts.get(name, Decimal(0)) + size_of(size)
    if "AWAS" in parts and sum(parts.values()) != total:
        cause = f"the sub-balances of {isin} add up to {sum(parts.values())}, and its balance is {total}"
        raise InputError(cause, balance.place)
    if "AWAS" not in parts:  # Other breakdowns, such as what is pending, are no parts of the balance.
        parts = {name: size for name, size in parts.items() if sub_balances.kind_of(name)}
        if (available := _size(balance, "AvlblBal")) is not None:
            unexplained = total - size_of(available) - sum(parts.values())
            parts["BLOC"] = parts.get("BLOC", Decimal(0)) + unexplained
    restricted = tuple((name, size) for name, size in parts.items() if name != "AWAS" and size)
    return StatedPosition(isin, aggregate.name == "FaceAmt", total, restricted)


def _instruction(message: Message, place: str, transaction: Field, holder: Field) -> Advice:
    details = r.needed(transaction, "TxDtls")
    size, cash = r.needed(details, "PstngQty/Qty"), r.first(details, "PstngAmt")
    terms = advices.iso_terms(details, details, holder, size, cash, r.first(details, "SttlmDt/Dt"))
    return advices.iso_head(message, place, transaction, details, terms)


def _pending(message: Message, place: str, holder: Field) -> Iterator[Advice]:
    """A statement lists statuses under each transaction, or transactions under each status."""
    listed = [(each, each.all("StsAndRsn")) for each in holder.all("Txs")]
    listed += [(each, status.all("StsAndRsn")) for status in holder.all("Sts") for each in status.all("Tx")]
    head = Field("", children=holder.all("SfkpgAcct") + holder.all("AcctOwnr"))
    bare = without_items(message)
    for transaction, statuses in listed:
        advice = _instruction(bare, place, transaction, head)
        together = Field("", children=[child for status in statuses for child in status.children])
        yield advices.with_iso_statuses(advice, together, None, "InstrPrcgSts")


def _add_postings(page: Page, message: Message, holder: Field) -> None:
    head, bare = Field("", children=holder.all("SfkpgAcct")), without_items(message)
    for security in holder.all("FinInstrmDtls"):
        isin = _isin(security)
        ends = Ends(_end(security, "OpngBal", "Frst"), _end(security, "ClsgBal", "Fnl"))
        page.balances[isin] = joined_ends(page.balances.get(isin), ends)
        for transaction in security.all("Tx"):
            advice = _instruction(bare, page.place, transaction, head)
            advice.settled_on = r.day(
                r.first(transaction, "TxDtls/FctvSttlmDt/Dt", "TxDtls/FctvSttlmDt/DtTm")
            )
            assert advice.terms is not None
            advice.terms.isin = isin
            page.instructions.append(advice)


def _end(security: Field, name: str, which: str) -> Decimal | None:
    size = _size(security, f"{name}/{name}/{which}")
    return None if size is None else size_of(size, r.text(security, f"{name}/ShrtLngInd") == "SHOR")


def _cash_pages(message: Message, place: str) -> Iterator[Page]:
    """The statements of one account's currencies share a number, so they make one page."""
    pages: dict[tuple[str, int | None, int], Page] = {}
    for statement in message.body.all("Stmt"):
        page = _cash_page(message, place, statement)
        page = pages.setdefault((page.account, page.number, page.page), page)
        page.entries += _entries(statement)
        for balance in statement.all("Bal"):
            code, amount = r.text(balance, "Tp/CdOrPrtry/Cd"), r.needed(balance, "Amt")
            size = size_of(amount, r.text(balance, "CdtDbtInd") == "DBIT")
            ends = Ends(size if code in ("OPBD", "PRCD") else None, size if code == "CLBD" else None)
            currency = _currency(amount)
            page.balances[currency] = joined_ends(page.balances.get(currency), ends)
    return iter(pages.values())


def _cash_page(message: Message, place: str, statement: Field) -> Page:
    number = r.first(statement, "ElctrncSeqNb")
    page, is_last = _paging(r.first(statement, "StmtPgntn") or r.first(message.body, "GrpHdr/MsgPgntn"))
    stated = r.first(statement, "FrToDt/ToDtTm", "CreDtTm") or r.first(message.body, "GrpHdr/CreDtTm")
    return Page(
        place=place,
        kind="cash",
        account=_cash_account(statement),
        at=drawn_up(message, stated, None),
        number=whole_number(number.text, number.place) if number else None,
        page=page,
        is_last=is_last,
        is_delta=r.text(statement, "AddtlStmtInf") == "DELT",
    )


def notified(message: Message) -> list[CashEntry]:
    """Return the entries of a camt.054."""
    notifications = message.body.all("Ntfctn") if message.root == "BkToCstmrDbtCdtNtfctn" else []
    return [entry for each in notifications for entry in _entries(each)]


def _entries(parent: Field) -> list[CashEntry]:
    account, found = _cash_account(parent), []
    for entry in parent.all("Ntry"):
        if r.text(entry, "Sts/Cd", "Sts") in ("BOOK", None):
            amount, refs = r.needed(entry, "Amt"), r.first(entry, "NtryDtls/TxDtls/Refs")
            size = size_of(amount, r.needed(entry, "CdtDbtInd").text == "DBIT")
            instruction = r.reference(refs, "MktInfrstrctrTxId", "AcctOwnrTxId")
            found.append(
                CashEntry(account, _currency(amount), size, r.text(entry, "AcctSvcrRef"), instruction)
            )
    return found


def _cash_account(parent: Field) -> str:
    return r.needed(parent, "Acct/Id/Othr/Id", "Acct/Id/IBAN").text


def _currency(amount: Field) -> str:
    currency = r.currency(amount)
    if currency is None:
        raise InputError("it has no currency", amount.place)
    return currency
