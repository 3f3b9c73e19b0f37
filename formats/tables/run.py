"""Turn a market's tables into a checked `Scenario`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from finality.analysis.stored import has_journal
from finality.core.commands.admission import Admission
from finality.core.file_links import check_links_in_file
from finality.core.model.admitted import Admitted, Announced, Step, Timed
from finality.core.model.errors import InputError
from finality.core.model.settings import Settings
from finality.core.scenario import Kept, Scenario, earliest_start, settlement_dates
from finality.formats.files import visible_files, visible_folders
from finality.formats.scenario_parts import (
    RECORDS,
    Findings,
    message_commands,
    static_data,
    stopping_time,
)
from finality.formats.tables.bulk import Bulk, opening_positions
from finality.formats.tables.hints import COMMANDS, KEEPING, TABLES, Hints
from finality.formats.tables.reader import TableReader
from finality.formats.tables.sources import Sources
from finality.formats.tables.strays import SET_ASIDE
from finality.formats.tables.table import Table

_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "totale")


class MarketTables:
    def __init__(self, source: Path | Mapping[str, Any], hints: Hints) -> None:
        self._hints, self._findings = hints, Findings()
        grids = Sources(hints, self._findings).find(source)
        self._tables = TableReader(grids, hints, self._findings)
        self._place = str(source) if isinstance(source, Path) else ""
        self._deliveries = [name for name in KEEPING if name in grids]
        self._fields: set[str] = set()  # Those that the trades and instructions have, if they have rows.
        self._has_actions = False
        self._inbox: list[Path] = []
        if isinstance(source, Path) and (source / "inbox").is_dir():
            self._inbox = visible_files(source / "inbox")
            for folder in visible_folders(source / "inbox"):
                # The sandbox moves what it has taken to `done`.
                if folder.name != "done" and visible_files(folder) and not folder.name.startswith(SET_ASIDE):
                    advice = f"move its files up, or start its name with {SET_ASIDE} to leave them out"
                    self._findings.fault(
                        InputError(f"a folder in the inbox is not read; {advice}", str(folder))
                    )
        elif not (grids or self._findings.faults):
            if isinstance(source, Path) and source.is_dir() and has_journal(source):
                raise InputError("this is the journal of a run: give the run's input instead", str(source))
            raise InputError(f"found no table with one of the names {', '.join(TABLES)}", self._place)
        self._opening: list[Any] = []
        # By time, or blank for the start.
        self._arrivals: defaultdict[Any, list[Admitted]] = defaultdict(list)
        self._dates: set[date] = set()

    def scenario(self, settings: Settings, until: date | str | None) -> Scenario:
        static = static_data(
            settings, {name: self._tables.static_records(name) for name in RECORDS}, self._findings
        )
        self._admission = Admission(static)
        kept: list[Kept] = []
        for name in COMMANDS:
            with self._tables.noting():
                if table := self._tables.table(name):
                    self._read_commands(table)
                    if table.kept.columns:
                        kept.append(table.kept)
        messages: list[Admitted] = []
        for path in self._inbox:
            with self._tables.noting():
                messages += message_commands(path, self._admission, self._findings)
        self._findings.refuse_if_faulty()
        if self._deliveries and not (self._fields or messages or self._has_actions):
            raise InputError(
                f"there is nothing to settle: the {self._deliveries[0]} have no rows", self._place
            )
        for title in self._hints.keep:
            if not any(title in each.columns for each in kept):
                raise InputError(f"neither the trades nor the instructions have a column {title!r}", "keep")
        self._dates |= settlement_dates(messages)
        start = earliest_start(self._dates, filter(None, self._arrivals))
        if until is None:
            stop = self._last_close(start)
        else:
            stop = stopping_time(until, start, static.calendar, filter(None, self._arrivals))
        steps = list(self._steps(start, stop, messages))
        if messages or not self._fields.isdisjoint(("with", "after", "before")):
            check_links_in_file(static.market, steps)
        warnings = tuple(self._findings.warnings)
        return Scenario(
            market=static.market,
            start=start,
            opening=self._opening,
            steps=steps,
            warnings=warnings,
            kept=kept,
        )

    def _read_commands(self, table: Table) -> None:
        bulk = Bulk(table, self._admission, self._dates) if table.name in ("trades", "instructions") else None
        cash_above = 0
        for part in table.parts():
            if bulk:
                self._fields.update(part.columns)
            # If the quick way meets a fault, the rows are read again one by one, to name its cell.
            with suppress(InputError):
                if bulk:
                    self._arrive(part.columns.get("at", [""]), bulk.commands(part))
                    continue
                if table.name == "positions" and "at" not in part.columns:
                    self._opening += opening_positions(self._admission, part)
                    continue
            for number, at, command in self._tables.rows(table, part, self._admission.admit):
                if table.name == "cash":
                    # Elsewhere a row of totals lacks a field. Here it would pass for an account.
                    if command.account.lower().rstrip(":") in _TOTALS and command.size == cash_above > 0:
                        self._findings.fault(table.blame(number, InputError("remove this row of totals")))
                    cash_above += command.size
                if table.name in ("positions", "cash") and not at:
                    self._opening.append(command)
                else:
                    self._arrivals[at].append(command)
                    self._dates |= settlement_dates([command])
                if isinstance(command, Announced):
                    # Proceeds are made at the close of the record date, so that day is too early to pay them.
                    self._dates.add(self._admission.static.calendar.following(command.record_date))
                    self._has_actions = True

    def _arrive(self, times: list[Any], commands: list[Admitted]) -> None:
        arrivals = self._arrivals
        if times.count(times[0]) == len(times):
            arrivals[times[0]] += commands
        else:
            for at, command in zip(times, commands, strict=True):
                arrivals[at].append(command)

    def _last_close(self, start: datetime) -> datetime:
        calendar = self._admission.static.calendar
        latest = max(filter(None, self._arrivals), default=start)
        moments = [latest, *(datetime.combine(isd, time()) for isd in self._dates)]
        return max(latest, calendar.clock_time(calendar.business_date(max(moments))))

    def _steps(self, now: datetime, stop: datetime, messages: list[Admitted]) -> Iterator[Step]:
        first = self._arrivals.pop("", [])
        first += self._arrivals.pop(now, [])
        if first:
            yield first
        yield from messages
        for at in sorted(self._arrivals):
            if at <= stop:
                yield Timed(now := at)
                yield self._arrivals.pop(at)
        if late := sum(map(len, self._arrivals.values())):
            self._findings.warnings.append(f"{late:,} rows that arrive after {stop} are not run")
        if stop > now:
            yield Timed(stop)
