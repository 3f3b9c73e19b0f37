"""Judge one firm's instructions twice: by their real settlement dates, and by those of T+1.

Nobody changes their habits, so every instruction arrives and matches when it really did. Only its ISD moves.
A trade of Monday that matched on Tuesday at 17:00 was in time for Wednesday, and is late for Tuesday.
"""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import time
from decimal import Decimal

from finality.analysis.csdr.arrivals import SideTimes
from finality.analysis.csdr.history import JournalHistory, SettlementHistory
from finality.analysis.csdr.penalties import EXEMPT_TYPES, Penalty, accounts_named, total, warnings_of
from finality.analysis.csdr.period import Period
from finality.analysis.csdr.recorded.cut_offs import CutOffs
from finality.analysis.csdr.reference import Reference
from finality.analysis.readiness.answer import Cost, Counterparty, Last, LateMatch, Readiness, Share
from finality.analysis.readiness.lateness import LatenessJudge, Timeliness, penalties_for
from finality.core.model.calendar import Calendar
from finality.core.model.errors import InputError
from finality.core.model.settings import Settings
from finality.core.model.static_data import StaticData

_NO_TRADES = (*EXEMPT_TYPES, "CLAI")  # The CSD makes these, so no habit of the firm bears on them.
_NEEDED = {
    "trade_date": "the day of the trade",
    "accepted_at": "when the CSD took your instruction in",
    "matched_at": "when it matched",
}
_TRADING_ACCOUNTS = "SELECT DISTINCT unnest([account, receipt_account]) FROM deals ORDER BY ALL"
_TIMED = "instructions with a time of matching"


def assess(
    history: SettlementHistory, reference: Reference, party: str, assumed: Mapping[str, str]
) -> Readiness:
    """`assumed` has the settings in which the timetable under T+1 differs from that of the source."""
    static, settings = history.static, history.static.settings.changed(assumed)
    moved = {} if isinstance(history, JournalHistory) else reference.details.cut_offs
    today = LatenessJudge(CutOffs(static.calendar, moved), is_t1=False)
    is_unmoved = settings.dvp_cut_off == static.settings.dvp_cut_off
    future = CutOffs(Calendar(settings, static.market.currencies), moved if is_unmoved else {})
    under_t1 = LatenessJudge(future, is_t1=True, has_real_cut_offs=is_unmoved)

    accounts = accounts_named(static, party)
    arrivals = history.arrivals(accounts)
    trades = [each for each in arrivals if each.type not in _NO_TRADES]
    _check(trades, party)
    dated = [each for each in trades if each.trade_date]
    days = [each.trade_date for each in trades if each.trade_date]
    instructed = [
        each.accepted_at.date() <= day for each, day in zip(dated, days, strict=True) if each.accepted_at
    ]
    timed = [each for each in dated if each.matched_at]
    real, supposed = list(map(today.judge, timed)), list(map(under_t1.judge, timed))
    was_late, late = (_late_matches(each, real, history, reference) for each in (real, supposed))
    reference.refuse_contradicted_prices()
    unmatched = sum(each.deal is None for each in dated)
    left_out = {
        "made by the CSD, and so in no share": len(arrivals) - len(trades),
        "without a trade date, and so in no share": len(trades) - len(dated),
        "without a time of acceptance, and so not in the share instructed": len(dated) - len(instructed),
        "never matched, and so in no share of matching": unmatched,
        "without a time of matching, and so in no share of matching": len(dated) - len(timed) - unmatched,
    }
    return Readiness(
        party=party,
        first_trade_date=min(days),
        last_trade_date=max(days),
        instructed_on_trade_date=Share.among(instructed, "instructions with a time of acceptance"),
        matched_for_night=_for_the_night(real),
        matched_for_night_t1=_for_the_night(supposed),
        matched_late=Share.among([each.missed is not None for each in real], _TIMED),
        matched_late_t1=Share.among([each.missed is not None for each in supposed], _TIMED),
        costs=_costs(was_late, static),
        costs_t1=_costs(late, static),
        counterparties=_counterparties(timed, late, static),
        late=late,
        left_out={why: count for why, count in left_out.items() if count},
        assumptions=_assumptions(settings, static.settings),
        missing=reference.missing,
        warnings=[
            *warnings_of(history, reference),
            *_doubts(timed, history),
            *_lookalikes(accounts, history),
        ],
    )


def _check(trades: Sequence[SideTimes], party: str) -> None:
    if not trades:
        raise InputError(f"{party} is no account, BIC or LEI that has a trade in the source", "party")
    dated = [each for each in trades if each.trade_date] or trades
    lacking = [
        f"`{column}` ({meaning})"
        for column, meaning in _NEEDED.items()
        if not any(getattr(each, column) for each in dated)
    ]
    if lacking:
        raise InputError(f"readiness needs columns that no record of {party} fills: {', '.join(lacking)}")
    for each in trades:
        if each.trade_date and each.trade_date > each.isd:
            cause = f"{each.trade_date} is after the intended settlement date, {each.isd}"
            raise InputError(cause, f"{each.ref} of {each.account}, trade_date")


def _for_the_night(verdicts: Sequence[Timeliness]) -> Share:
    made_it = [each.made_the_night for each in verdicts if each.made_the_night is not None]
    return Share.among(made_it, f"{_TIMED} that are due after their trade date")


def _late_matches(
    verdicts: Sequence[Timeliness],
    real: Sequence[Timeliness],
    history: SettlementHistory,
    reference: Reference,
) -> list[LateMatch]:
    penalties, found = penalties_for(verdicts, history, reference), []
    for verdict, really in zip(verdicts, real, strict=True):
        if verdict.missed is None:
            continue
        arrival, last = verdict.arrival, _who_was_last(verdict.arrival)
        assert arrival.trade_date is not None and arrival.deal is not None
        penalty: Penalty | None = penalties.get(arrival.deal)
        if last in ("both", "unknown"):  # It counts once, even if both sides are the firm's.
            penalties.pop(arrival.deal, None)
        found.append(
            LateMatch(
                ref=arrival.ref,
                account=arrival.account,
                counterparty=history.static.directory.firm(arrival.counterparty),
                trade_date=arrival.trade_date,
                isd=verdict.isd,
                accepted_at=arrival.accepted_at,
                matched_at=verdict.matched_at,
                last=last,
                was_late=really.missed is not None,
                currency=arrival.currency or "EUR",
                penalty=Decimal(0) if penalty is None else penalty.amount,
            )
        )
    return found


def _who_was_last(arrival: SideTimes) -> Last:
    if arrival.came_last is None:
        return "unknown"
    if arrival.came_last == "both":
        return "both"
    return "you" if (arrival.came_last == "deliverer") == arrival.delivers else "counterparty"


def _costs(late: Sequence[LateMatch], static: StaticData) -> list[Cost]:
    amounts: dict[tuple[str, Last], list[Decimal | None]] = defaultdict(list)
    for each in late:
        amounts[each.currency, each.last].append(each.penalty)
    costs = []
    for code in sorted({each.currency for each in late}):
        unallocated = amounts[code, "both"] + amounts[code, "unknown"]
        kinds = amounts[code, "you"], amounts[code, "counterparty"], unallocated
        costs.append(Cost(code, *[total(each, static.money(code).decimals) for each in kinds]))
    return costs


def _counterparties(
    timed: Sequence[SideTimes], late: Sequence[LateMatch], static: StaticData
) -> list[Counterparty]:
    instructions = Counter(static.directory.firm(each.counterparty) for each in timed)
    by_name = defaultdict(list)
    for each in late:
        by_name[each.counterparty].append(each)
    found = []
    for name, matches in by_name.items():
        last = Counter(each.last for each in matches)
        costs = _costs(matches, static)
        found.append(
            Counterparty(name, instructions[name], len(matches), last["you"], last["counterparty"], costs)
        )
    return sorted(found, key=lambda each: (-each.late, each.counterparty))


def _assumptions(future: Settings, today: Settings) -> list[str]:
    def stated(setting: str) -> str:
        assumed, real = getattr(future, setting), getattr(today, setting)
        return f"{assumed}, as today" if assumed == real else f"{assumed}, and not {real} as today"

    return [
        "Nobody changes their habits: each instruction arrives and matches as long after its trade date as "
        "it did. A trade is due one business day after its trade date, unless it was due sooner.",
        f"Under T+1 the night cycle starts at {stated('night_cycle')} (--night).",
        f"Under T+1 the cut-off against payment is at {stated('dvp_cut_off')} (--cut-off), and the one for "
        f"free deliveries at {future.fop_cut_off}.",
        "Penalties follow today's rules and rates. Only late matching is priced, and not the fails that "
        "may follow from a day less to find securities or cash.",
    ]


def _doubts(timed: Sequence[SideTimes], history: SettlementHistory) -> list[str]:
    calendar, moments = history.static.calendar, [each.matched_at for each in timed if each.matched_at]
    doubts = []
    if longer := sum(calendar.days_between(each.trade_date or each.isd, each.isd) > 2 for each in timed):
        doubts.append(
            f"Instructions that were due later than T+2 are moved to T+1 too: {longer:,}. Clear the trade "
            "date of any that would keep its date, such as the far leg of a repo."
        )
    if moments and all(each.time() == time() for each in moments):
        doubts.append("Every `matched_at` is a midnight. If those are dates alone, too few count as late.")
    if moments and isinstance(history, JournalHistory):
        start = history.reach(Period.month(moments[0].date())).start
        if at_start := sum(each.matched_at == start and each.trade_date != start.date() for each in timed):
            doubts.append(
                f"Instructions of earlier trades that matched as the run began: {at_start:,}. If the input "
                "gave them no time, they look later than they were."
            )
    return doubts


def _lookalikes(accounts: set[str], history: SettlementHistory) -> list[str]:
    """Names are exact, so a row in which `OAK` was typed as `Oak.` would drop out of every share unseen."""
    own = set(map(_letters_of, accounts))
    return [
        f"The account {name!r} is spelled almost like one of the firm's, and counts as another's."
        for (name,) in history.stream(_TRADING_ACCOUNTS)
        if name and name not in accounts and _letters_of(name) in own
    ]


def _letters_of(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))
