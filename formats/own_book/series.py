"""Join pages into statements, and make sure that none that is needed is missing or fails to add up."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import pairwise

from msgspec.structs import replace

from finality.core.model.errors import InputError
from finality.formats.own_book.pages import Page, SendingOrder, joined_ends
from finality.formats.scenario_parts import Findings

_Pages = dict[int, Page]  # Of one statement, by number.


def needed_statements(pages: Iterable[Page], findings: Findings) -> list[Page]:
    """Return the statements that bear on the final state, in order. Superseded ones are not checked."""
    series = _series(pages, findings)
    needed: list[Page] = []
    for (kind, account), statements in series.items():
        if kind == "postings":
            bases = [series.get((each, account)) for each in ("holdings", "pending")]
            begins = min(
                [_first(_from_the_last_complete(each)[0]).order for each in bases if each], default=None
            )
            chain = _postings_from(statements, begins)
        else:
            chain = _from_the_last_complete(statements)
            if kind != "cash" and (first := _first(chain[0])).is_delta:
                cause = f"{first.title} is a delta, and no complete statement comes before it"
                findings.fault(InputError(cause, first.place))
        faults = [fault for each in chain for fault in _missing_pages(each)]
        whole = [_joined(each) for each in chain]
        faults += [fault for earlier, later in pairwise(whole) for fault in _missing_between(earlier, later)]
        for fault in faults or _wrong_sums(whole):
            findings.fault(fault)
        needed += whole
    return sorted(needed, key=lambda each: each.order)


def _series(pages: Iterable[Page], findings: Findings) -> dict[tuple[str, str], list[_Pages]]:
    """Return each account's statements of each kind, in order and without copies."""
    series: defaultdict[tuple[str, str], list[_Pages]] = defaultdict(list)
    latest: dict[tuple[object, ...], _Pages] = {}
    for page in sorted(pages, key=lambda each: (each.order[0], each.page, each.serial)):
        name = _statement_of(page, page.account)
        if name not in latest:
            latest[name] = {}
            series[page.kind, page.account].append(latest[name])
        first = latest[name].setdefault(page.page, page)
        if _content(first) != _content(page):
            cause = f"page {page.page} of {page.title} is also in {first.place}, and differs; keep one"
            findings.fault(InputError(cause, page.place))
    for statements in series.values():
        statements.sort(key=lambda each: (_first(each).order, _first(each).number or 0))
    return series


def _statement_of(page: Page, account: str) -> tuple[object, ...]:
    # Pages may be sent at different times, and a number comes round again only on another day.
    when = page.order[0] if page.number is None else page.at.date()
    return page.kind, account, page.number, page.is_delta, when


def blank_pages(pages: Iterable[Page]) -> Iterator[Page]:
    """Yield a blank for each page that came and does not list a sub-account, so that none seems missing."""
    statements: defaultdict[object, list[Page]] = defaultdict(list)
    for page in pages:
        statements[_statement_of(page, page.main_account or page.account)].append(page)
    for parts in statements.values():
        listed = {(each.account, each.page) for each in parts}
        by_number = {each.page: each for each in parts}
        for account in dict.fromkeys(each.account for each in parts):
            for number, page in by_number.items():
                if (account, number) not in listed:
                    yield replace(page, account=account, positions=[], instructions=[], balances={})


def _content(page: Page) -> object:
    sizes = [(each.ref, each.terms and each.terms.quantity) for each in page.instructions]
    return [(each.isin, each.total) for each in page.positions], sizes, page.entries, page.balances


def _first(pages: _Pages) -> Page:
    return pages[min(pages)]


def _from_the_last_complete(statements: list[_Pages]) -> list[_Pages]:
    complete = [index for index, each in enumerate(statements) if not _first(each).is_delta]
    return statements[max(complete, default=0) :]


def _postings_from(statements: list[_Pages], begins: SendingOrder | None) -> list[_Pages]:
    """Postings are needed from the day on which the other statements begin, to tell new ones from old."""
    if begins is None:
        return statements
    earlier = sum(_first(each).order < begins for each in statements)
    if earlier == len(statements):
        return []
    if earlier == 0:
        return statements
    day = _first(statements[earlier - 1]).at.date()
    of_that_day = [each for each in statements[:earlier] if _first(each).at.date() == day]
    return _from_the_last_complete(of_that_day) + statements[earlier:]


def _missing_pages(pages: _Pages) -> Iterator[InputError]:
    first, last = _first(pages), pages[max(pages)]
    for before, after in pairwise([0, *sorted(pages)]):
        if after > before + 1:
            yield InputError(f"page {before + 1} of {first.title} is missing", pages[after].place)
    if not last.is_last:
        yield InputError(f"page {last.page + 1} of {first.title} is missing", last.place)


def _joined(pages: _Pages) -> Page:
    whole = replace(_first(pages), positions=[], instructions=[], entries=[], balances={})
    for _, page in sorted(pages.items()):
        whole.positions += page.positions
        whole.instructions += page.instructions
        whole.entries += page.entries
        for asset, ends in page.balances.items():
            whole.balances[asset] = joined_ends(whole.balances.get(asset), ends)
    return whole


def _missing_between(earlier: Page, later: Page) -> Iterator[InputError]:
    if earlier.number is None or later.number is None:
        return
    is_covered = not later.is_delta and later.since is not None and later.since <= earlier.at
    expected = [earlier.number + 1]
    if later.number_max is not None:
        expected.append(earlier.number % later.number_max + 1)
    starts_the_day = later.number == 1 and later.at.date() > earlier.at.date()  # Some count each day afresh.
    if not (later.number in expected or is_covered or starts_the_day):
        missing = replace(earlier, number=expected[-1])
        cause = f"{missing.title} is missing: number {later.number} follows number {earlier.number}"
        yield InputError(cause, later.place)


def _wrong_sums(statements: list[Page]) -> Iterator[InputError]:
    closings: dict[str, Decimal | None] = {}
    for statement in statements:
        moved = movements(statement)
        for asset, (opening, closing) in statement.balances.items():
            if opening is not None and closing is not None and opening + moved[asset] != closing:
                sum_ = f"{opening} and movements of {moved[asset]} do not give the closing balance {closing}"
                yield InputError(f"{statement.title} does not reconcile in {asset}: {sum_}", statement.place)
            before = closings.get(asset)
            if statement.is_delta and opening is not None and before not in (None, opening):
                cause = (
                    f"{statement.title} opens with {opening} of {asset}, and the last closed with {before}"
                )
                yield InputError(cause, statement.place)
            closings[asset] = closing


def movements(statement: Page) -> defaultdict[str, Decimal]:
    """Return the sum of a statement's postings or entries, by security or currency."""
    sums: defaultdict[str, Decimal] = defaultdict(Decimal)
    for entry in statement.entries:
        sums[entry.currency] += entry.amount
    for terms in [each.terms for each in statement.instructions if each.terms]:
        sums[terms.isin or ""] += -terms.quantity if terms.delivers else terms.quantity
    return sums
