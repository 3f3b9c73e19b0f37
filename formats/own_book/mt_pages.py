"""Read MT535, MT536 and MT537 as pages."""

import dataclasses
import re
from collections.abc import Iterator
from decimal import Decimal

from msgspec.structs import replace

from finality.core.model.errors import InputError
from finality.formats.csdr import advices, received as r
from finality.formats.csdr.advices import Advice
from finality.formats.messages.reading.message import Field, Message
from finality.formats.own_book.pages import (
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

_KINDS: dict[str | None, PageKind] = {"MT535": "holdings", "MT536": "postings", "MT537": "pending"}
_PERIOD = re.compile(r"([0-9]{8,14})(?:,[0-9]+)?/([0-9]{8,14})(?:,[0-9]+)?")


def mt_pages(message: Message, place: str) -> Iterator[Page]:
    """Yield nothing for a message of another kind."""
    if message.type not in _KINDS:
        return
    if (r.text(message.body, "23G") or "").startswith("CANC"):
        raise InputError("it cancels an earlier statement: take both out", "23G")
    head = _head(message, place)
    holders: dict[str, list[Field]] = {}
    for holder in message.body.all("SUBSAFE") or [message.body]:
        holders.setdefault(r.text(holder, "97a::SAFE") or head.account, []).append(holder)
    for account, parts in holders.items():
        page = replace(
            head, account=account, main_account=head.account, positions=[], instructions=[], balances={}
        )
        securities = [each for part in parts for each in part.all("FIN")]
        if page.kind == "holdings":
            page.positions = [_position(each) for each in securities]
        elif page.kind == "postings":
            _add_postings(page, without_items(message), securities)
        else:
            page.instructions = list(_pending(page, without_items(message), message.body))
        yield page


def _head(message: Message, place: str) -> Page:
    body = message.body
    paging, number = r.needed(body, "28E"), r.first(body, "13a::STAT")
    page, _, following = paging.text.partition("/")
    since, end = _period(body)
    return Page(
        place=place,
        kind=_KINDS[message.type],
        account=r.needed(body, "97a::SAFE").text,
        at=drawn_up(message, end if len(end.text) > len("20260302") else None, end),
        number=whole_number(number.text, number.place) if number else None,
        number_max=99_999 if number and len(number.text) > 3 else 999,
        page=whole_number(page, paging.place),
        is_last=following != "MORE",
        is_delta=r.text(body, "22a::CODE") == "DELT",
        since=r.moment(since),
    )


def _period(body: Field) -> tuple[Field | None, Field]:
    stated = r.needed(body, "98a::STAT", "69a::STAT")
    if stated.name == "98a::STAT":
        return None, stated
    ends = _PERIOD.fullmatch(stated.text)
    if ends is None:
        raise InputError(f"{stated.text[:40]!r} is not a period", stated.place)
    return dataclasses.replace(stated, text=ends[1]), dataclasses.replace(stated, text=ends[2])


def _isin(security: Field) -> str:
    r.needed(security, "35B")
    return r.security(security, "35B") or ""


def _balance(security: Field, role: str) -> Decimal | None:
    found = r.first(security, f"93a::{role}")
    return None if found is None else size_of(found)


def _position(security: Field) -> StatedPosition:
    isin, aggregate = _isin(security), r.needed(security, "93a::AGGR")
    total, available, unavailable = size_of(aggregate), _balance(security, "AVAI"), _balance(security, "NAVL")
    if available is not None and unavailable is not None and available + unavailable != total:
        cause = f"the sub-balances of {isin} add up to {available + unavailable}, and its balance is {total}"
        raise InputError(cause, security.place)
    blocked = unavailable if available is None else total - available
    return StatedPosition(
        isin, aggregate.text.startswith("FAMT"), total, (("BLOC", blocked),) if blocked else ()
    )


def _instruction(page: Page, message: Message, transaction: Field) -> Advice:
    details = r.needed(transaction, "TRANSDET")
    terms = advices.mt_terms(message, details, r.needed(details, "22a::REDE").text == "DELI", "PSTA")
    terms.account = page.account
    advice = advices.mt_head(dataclasses.replace(message, body=transaction), page.place, terms)
    advice.settled_on = r.day(r.first(details, "98a::ESET"))
    return advice


def _add_postings(page: Page, message: Message, securities: list[Field]) -> None:
    for security in securities:
        isin = _isin(security)
        ends = Ends(_balance(security, "FIOP"), _balance(security, "FICL"))
        page.balances[isin] = joined_ends(page.balances.get(isin), ends)
        for transaction in security.all("TRAN"):
            advice = _instruction(page, message, transaction)
            assert advice.terms is not None
            advice.terms.isin = isin
            page.instructions.append(advice)


def _pending(page: Page, message: Message, body: Field) -> Iterator[Advice]:
    """A statement lists statuses under each transaction, or transactions under each status."""
    listed = [(each, each) for each in body.all("TRANS")]
    for status in body.all("STAT"):
        alone = Field("STAT", children=[each for each in status.children if each.name != "TRAN"])
        listed += [(each, Field("", children=[alone])) for each in status.all("TRAN")]
    for transaction, statuses in listed:
        yield advices.with_mt_statuses(_instruction(page, message, transaction), statuses, None)
