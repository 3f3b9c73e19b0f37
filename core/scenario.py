"""A whole job for the engine: a market, its opening balances and what happens next."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, time
from typing import Any

import msgspec

from finality.core.commands.admission import Admission
from finality.core.commands.unlisted import Unlisted
from finality.core.model import values
from finality.core.model.admitted import (
    Admitted,
    Announced,
    Defined,
    Funded,
    Instructed,
    Restricted,
    Step,
    Timed,
    Traded,
    assets_named,
)
from finality.core.model.commands import Command, Deposit
from finality.core.model.errors import InputError, InputErrors
from finality.core.model.market import Market
from finality.core.model.static_data import StaticData, assets_in

# Fixed, not today, so that a scenario that names no date gives the same journal on any day.
UNDATED_START = datetime(2026, 1, 5, 7)
KEPT = "kept"  # The note beside a journal's events that has a user's own columns.


class Kept(msgspec.Struct, frozen=True):
    """A user's own columns of one table. Each row has a reference, its accounts, and those cells."""

    columns: list[str]
    rows: list[tuple[str, tuple[str, ...], tuple[str, ...]]]


class Scenario(msgspec.Struct, frozen=True, kw_only=True):
    """Checked and ready to run. Running it changes nothing in it. Build one with `Scenario.of`."""

    market: Market
    start: datetime
    opening: Sequence[Funded] = ()
    steps: Sequence[Step] = ()
    expect: Mapping[str, Any] | None = None  # Parts of the result that a run must show.
    warnings: Sequence[str] = ()
    kept: Sequence[Kept] = ()

    @classmethod
    def of(
        cls,
        steps: Iterable[Command],
        *,
        market: Market | None = None,
        opening: Iterable[Deposit] = (),
        start: datetime | str | None = None,
    ) -> "Scenario":
        """Check commands against a market. Raises `InputError` with every fault found."""
        static = StaticData(Market() if market is None else market)
        stated, admission = static.market, Admission(static, foresees=True)
        errors: list[InputError] = []

        def admitted(part: str, commands: Iterable[Command]) -> Iterator[Step]:
            for index, command in enumerate(values.listed(commands, "commands", part)):
                try:
                    yield admission.step(command)
                except InputError as error:
                    errors.append(error.within(f"{part}[{index}]"))

        balances, checked = list(admitted("opening", opening)), list(admitted("steps", steps))
        funded = [balance for balance in balances if isinstance(balance, Funded) and balance.size >= 0]
        if len(funded) < len(balances):
            errors.append(InputError("an opening balance is a Deposit", "opening"))
        if errors:
            raise InputErrors(errors)
        begins = default_start(checked) if start is None else values.moment(start, "start")
        return cls(market=stated, start=begins, opening=funded, steps=checked).with_warnings()

    def with_warnings(self) -> "Scenario":
        """Add a warning for each account and each security that its market should list, and does not."""
        if not (self.market.accounts or self.market.securities):
            return self
        static, found = StaticData(self.market), list(self.warnings)
        unlisted = Unlisted(static)
        found += unlisted.warnings(self.opening, are_opening=True)
        for step in self.steps:
            commands = step if isinstance(step, list) else [step]
            _foresee(static, commands)
            found += unlisted.warnings(commands)
        return msgspec.structs.replace(self, warnings=tuple(found))

    def with_steps(self, steps: Iterable[Command]) -> "Scenario":
        """Return the scenario with more steps, such as an outage or a late deposit, and with no `expect`.

        Each comes at the time of the `At` before it, or else at the start, and ahead of what came then.
        """
        static = StaticData(self.market)
        _foresee(static, flatten(self.steps))
        added = Scenario.of(values.listed(steps, "commands", "steps"), market=static.market, start=self.start)
        self._check_decimals_stay(static, added)
        merged: list[Step] = []
        now, later = self.start, deque(_by_time(added.steps, self.start))

        def add_until(time: datetime, inclusive: bool) -> None:
            nonlocal now
            while later and (later[0][0] <= time if inclusive else later[0][0] < time):
                at, step = later.popleft()
                if at > now:
                    merged.append(Timed(at))
                merged.extend(step)
                now = at

        for step in self.steps:
            add_until(now, inclusive=True)
            times = [command.at for command in flatten([step]) if type(command) is Timed]
            add_until(times[0] if times else now, inclusive=False)
            merged.append(step)
            now = times[-1] if times else now
            later = deque((max(at, now), each) for at, each in later) if len(times) > 1 else later
        add_until(datetime.max, inclusive=True)
        warnings = tuple(dict.fromkeys([*self.warnings, *added.warnings]))
        return msgspec.structs.replace(self, steps=merged, expect=None, warnings=warnings)

    def _check_decimals_stay(self, static: StaticData, added: "Scenario") -> None:
        """Refuse added steps that change an asset's decimals, since the scenario's own are in minor units."""
        redefined = StaticData(static.market)
        _foresee(redefined, flatten(added.steps))
        changed = [
            each
            for each in assets_in(redefined.market)
            if static.decimals(*each) != redefined.decimals(*each)
        ]
        if not changed:
            return
        for command in flatten([list(self.opening), *self.steps]):
            for asset, _ in set(changed).intersection(assets_named(command)):
                raise InputError(f"the scenario uses {asset}, so its decimals cannot change", "steps")

    def with_settings(self, changes: Mapping[str, object]) -> "Scenario":
        """Return the scenario with some settings changed, such as `{"netting": False}`."""
        market = msgspec.structs.replace(self.market, settings=self.market.settings.changed(changes))
        return msgspec.structs.replace(self, market=StaticData(market).market)

    def __reduce__(self) -> tuple[Any, ...]:
        """Steps travel as they are stored. A journal omits their defaults, but would write copies of them."""
        return _restored, (msgspec.structs.asdict(self) | {"steps": msgspec.json.encode(self.steps)},)


def _restored(fields: dict[str, Any]) -> Scenario:
    fields["steps"] = msgspec.json.decode(fields["steps"], type=list[Step])
    return Scenario(**fields)


def _foresee(static: StaticData, commands: Iterable[Admitted]) -> None:
    for defined in [command for command in commands if type(command) is Defined]:
        static.define(static.draft(defined).as_defined())


def check_times(scenario: Scenario) -> None:
    now = scenario.start
    for index, step in enumerate(scenario.steps):
        commands = step if isinstance(step, list) else [step]
        if Timed in map(type, commands):
            for command in commands:
                if type(command) is Timed:
                    now = _moved_on(now, command, index)


def _moved_on(now: datetime, step: Timed, index: int) -> datetime:
    if step.at < now:
        raise InputError(f"the clock cannot go back from {now} to {step.at}", f"steps[{index}], at")
    return step.at


def _by_time(steps: Iterable[Step], now: datetime) -> Iterator[tuple[datetime, list[Step]]]:
    """Yield each step with its time. One that only moves the clock is an empty list."""
    for index, step in enumerate(steps):
        if isinstance(step, Timed):
            now = _moved_on(now, step, index)
        elif any(type(command) is Timed for command in flatten([step])):
            raise InputError("give the time of added steps outside a together", f"steps[{index}]")
        yield now, [] if isinstance(step, Timed) else [step]


def flatten(steps: Iterable[Step]) -> Iterator[Admitted]:
    for step in steps:
        if isinstance(step, list):
            yield from step
        else:
            yield step


def settlement_dates(steps: Iterable[Step]) -> set[date]:
    """Return every ISD that the steps state, and the record and payment dates of corporate actions."""
    dates: set[date | None] = set()
    for command in flatten(steps):
        if type(command) is Traded or type(command) is Instructed:
            dates.add(command.terms.isd)
        elif type(command) is Restricted:
            dates.add(command.isd)
        elif type(command) is Announced:
            dates.update((command.record_date, command.payment_date))
    return {isd for isd in dates if isd}


def default_start(steps: Sequence[Step]) -> datetime:
    times = (command.at for command in flatten(steps) if type(command) is Timed)
    return earliest_start(settlement_dates(steps), times)


def earliest_start(dates: Iterable[date], times: Iterable[datetime]) -> datetime:
    """Return 07:00 on the earliest ISD, or the first `at` if that is earlier."""
    return min([*(datetime.combine(isd, time(7)) for isd in dates), *times], default=UNDATED_START)
