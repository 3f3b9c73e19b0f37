"""All that the messages of a folder say: the pages of statements, and what was told in between."""

import re
from collections.abc import Callable, Hashable, Iterator
from datetime import datetime
from pathlib import Path

from finality.core.model.calendar import Calendar
from finality.core.model.errors import InputError
from finality.core.model.market import Account, Security
from finality.formats.csdr import advices, received
from finality.formats.csdr.advices import Advice
from finality.formats.csdr.record_messages import decimal_places, is_real_bic, static_records_in
from finality.formats.messages.reading.message import Message
from finality.formats.own_book.iso_pages import iso_pages, notified
from finality.formats.own_book.mt_pages import mt_pages
from finality.formats.own_book.pages import UNTIMED, CashEntry, Page, Told, order_of
from finality.formats.scenario_parts import Findings

_SERIAL = re.compile(r"[0-9]{1,30}$")


class Post:
    def __init__(self, files: list[Path], findings: Findings) -> None:
        self.pages: list[Page] = []
        self.told: list[Told] = []
        self.untimed: list[Advice] = []
        self._recipients: dict[str, str] = {}  # Of the statements, by securities account.
        self._seen: set[Hashable] = set()
        for file in files:
            if file.stat().st_size == 0:  # To skip a failed export would hide what it should have listed.
                findings.fault(InputError("it is empty; fetch it again, or take it out", str(file)))
        for place, message in received.messages(files, findings):
            try:
                self._take(message, place)
            except InputError as error:
                findings.fault(error.within(place))

    def _take(self, message: Message, place: str) -> None:
        own_ref = message.own_ref or received.text(message.body, "GrpHdr/MsgId")
        digits = _SERIAL.search(own_ref or "")
        serial = int(digits[0]) if digits else 0
        for page in [*iso_pages(message, place), *mt_pages(message, place)]:
            page.serial = serial
            self.pages.append(page)
            owner = received.text(message.body, "AcctOwnr/Id/AnyBIC", "ACOW/95P") or message.recipient
            if page.kind != "cash" and owner and is_real_bic(owner):
                self._recipients.setdefault(page.account, owner)
        for index, entry in enumerate(notified(message)):
            at = received.moment(received.needed(message.body, "GrpHdr/CreDtTm"))
            self._tell(entry, at, serial, (entry, index, entry.booking or own_ref))
        advice = advices.advice_in(message, place)
        if advice is not None and advice.stage != "rejected":
            self._tell(advice, advice.at, serial, _identity(advice))

    def _tell(self, news: Advice | CashEntry, at: datetime | None, serial: int, identity: Hashable) -> None:
        if identity in self._seen:
            return
        self._seen.add(identity)
        if at is not None:
            self.told.append(Told(order_of(at, serial), news))
        elif isinstance(news, Advice):
            self.untimed.append(news)

    def time_the_untimed(self, calendar: Calendar) -> None:
        """A statement that gives only its day goes with that day's last statement, or else is of its end."""
        timed = sorted(each.at for each in self.pages if each.at.time() != UNTIMED)
        last = {calendar.business_date(at): at for at in timed}
        for page in self.pages:
            if page.at.time() == UNTIMED:
                page.at = last.get(page.at.date()) or calendar.clock_time(page.at.date())

    def keep(self, is_wanted: Callable[[datetime], bool]) -> None:
        self.pages = [each for each in self.pages if is_wanted(each.at)]
        self.told = [each for each in self.told if is_wanted(each.order[0])]

    def accounts(self) -> set[str]:
        """Return the securities accounts that it has statements of."""
        return {page.account for page in self.pages if page.kind != "cash"}

    def static_records(self) -> Iterator[Account | Security]:
        """Yield what the messages show of accounts and securities. Of two on one name, the first counts."""
        told = [each.news for each in self.told if isinstance(each.news, Advice)]
        listed = [advice for page in self.pages for advice in page.instructions]
        counted: dict[str, tuple[bool, int]] = {}
        for record in static_records_in(each.terms for each in (*told, *listed) if each.terms):
            if isinstance(record, Account):
                yield record
            else:
                counted[record.isin] = record.quoted_in == "face", record.decimals or 0
        yield from (Account(account=account, owner=bic) for account, bic in self._recipients.items())
        for position in [each for page in self.pages for each in page.positions]:
            sizes = [position.total, *[size for _, size in position.restricted]]
            places = max(counted.get(position.isin, (False, 0))[1], *map(decimal_places, sizes))
            counted[position.isin] = position.in_face, places
        for isin, (in_face, places) in counted.items():
            if in_face or places:
                yield Security(isin=isin, quoted_in="face" if in_face else "units", decimals=places)


def _identity(advice: Advice) -> Hashable:
    """A copy may have a reference of its own, so a confirmation is known by the part that it confirms."""
    terms = advice.terms
    name = advice.platform_ref, advice.ref, terms and terms.account
    if advice.settled_on is None or terms is None:
        return name, advice.id or advice.place, advice.at
    is_placed = advice.is_last_part or advice.previously is not None or advice.remaining[0] is not None
    part = terms.quantity, terms.amount, advice.previously, advice.remaining, advice.is_last_part
    return name, terms.delivers, advice.settled_on, part, None if is_placed else advice.id or advice.place
