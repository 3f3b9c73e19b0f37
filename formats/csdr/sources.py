"""Tell a journal from tables of records and from a folder of messages, and read whichever it is."""

import os
import warnings
from collections.abc import Callable, Mapping
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Any

from finality.analysis import stored
from finality.analysis.csdr.history import JournalHistory, SettlementHistory
from finality.analysis.csdr.recorded.contradictions import Contradiction, Naming
from finality.analysis.csdr.recorded.cut_offs import CutOffs, Moved
from finality.analysis.csdr.recorded.history import Records
from finality.analysis.csdr.recorded.records import load_legs
from finality.analysis.csdr.sql import Database, exactly
from finality.analysis.stored import Progress, Stored
from finality.core.model import values
from finality.core.model.errors import InputError
from finality.core.model.market import Account, Record
from finality.core.model.settings import Settings, chosen_settings
from finality.core.model.static_data import StaticData
from finality.formats.csdr import received
from finality.formats.csdr.details_file import Given, read_details
from finality.formats.csdr.record_messages import RecordMessages
from finality.formats.csdr.record_tables import RecordTables
from finality.formats.files import as_input_error, visible_files
from finality.formats.scenario_parts import Blame, Findings, static_data
from finality.formats.tables.hints import RECORDED, Hints, plain_name
from finality.formats.tables.reader import TableReader
from finality.formats.tables.sources import SUFFIXES, Sources

Source = Stored | Records | Mapping[str, Any]
_STATIC = ("currencies", "securities", "accounts", "prices")
_MESSAGES = (".xml", ".fin", ".mt", ".swift")


def settlement_history_of(source: Source, cut_offs: Moved, progress: Progress | None) -> SettlementHistory:
    if isinstance(source, Records):
        return source.read_again(cut_offs) if cut_offs and cut_offs != source.cut_offs.moved else source
    if holds_records(source):
        return _warned_of(_read(source, Hints.of(None, None, None, None), Settings(), None, cut_offs))  # type: ignore[arg-type]
    return JournalHistory(source, progress)  # type: ignore[arg-type]


def holds_records(source: object) -> bool:
    """Say whether a source is tables or messages. Anything else is left to the reader of journals."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Mapping)
    values.check_path(source, "source")
    path = Path(source)
    if not path.is_dir():
        return path.suffix.lower() in (*SUFFIXES, *_MESSAGES)
    return not stored.has_journal(path) and any(not each.name.startswith(".") for each in path.iterdir())


def load_records(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    until: datetime | date | str | None = None,
    details: Given = None,
    settings: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Records:
    """Read and check recorded outcomes: tables, or the advices and confirmations that were received.

    `until` is when they were drawn up, which matters if some are still open. Of the `details`, the
    cut-offs that were moved bear on the checks. The rest is as for `load`.
    Raises `InputError` with the place and the cause of every fault and contradiction.
    What it leaves out or doubts is issued through `warnings`, and repeated in each report on the records.
    """
    if not isinstance(source, Mapping):
        values.check_file(source, "source")
    chosen, hints = chosen_settings(settings), Hints.of(columns, decimal, date_order, encoding)
    end = values.optional_day_or_moment(until, "until")
    return _warned_of(_read(source, hints, chosen, end, read_details(details).cut_offs))


def _read(
    source: str | os.PathLike[str] | Mapping[str, Any],
    hints: Hints,
    settings: Settings,
    until: date | None,
    moved: Moved,
) -> Records:
    try:
        reading = _Reading(source if isinstance(source, Mapping) else Path(source), hints, moved)
        with exactly():
            records = reading.records(settings, until)
    except OSError as error:
        raise as_input_error(error) from None
    records.read_again = partial(_read, source, hints, settings, until)
    return records


def _warned_of(records: Records) -> Records:
    for warning in records.warnings:
        warnings.warn(warning, stacklevel=3)
    return records


def _is_a_market(folder: Path) -> bool:
    """A lone `trades.csv` may be records under the wrong name, but records have no opening balances."""
    names = {plain_name(path.stem) for path in folder.glob("*.*") if path.suffix.lower() in SUFFIXES}
    has_trades, has_balances = names & {"trades", "instructions"}, names & {"positions", "cash"}
    return bool(has_trades and has_balances) and "records" not in names


class _Reading:
    def __init__(self, source: Path | Mapping[str, Any], hints: Hints, moved: Moved) -> None:
        self._source, self._moved, self._findings = source, moved, Findings()
        self._place = str(source) if isinstance(source, Path) else ""
        is_a_message = isinstance(source, Path) and source.suffix.lower() in _MESSAGES and not source.is_dir()
        if isinstance(source, Path) and _is_a_market(source):
            cause = (
                "it is a market and has no `records`; give the folder that `finality run --out` makes of it"
            )
            raise InputError(cause, self._place)
        sources = Sources(hints, self._findings, (*RECORDED, *_STATIC), lone="records")
        files = _message_files(source) if isinstance(source, Path) else []
        self._files, folders = files, [file.parent for file in files]
        self._grids = {} if is_a_message else sources.find(source, others=[*files, *folders])
        self._tables, self._database = TableReader(self._grids, hints, self._findings), Database()

    def records(self, settings: Settings, until: date | None) -> Records:
        listed = {name: self._tables.static_records(name) for name in _STATIC}
        read = self._from_tables if "records" in self._grids else self._from_messages
        static, name, blame = read(settings, listed)
        if not any(self._database.stream("SELECT row FROM legs LIMIT 1")):
            self._findings.refuse_if_faulty()
            raise InputError(
                _NOTHING if "records" not in self._grids else "the table has no records", self._place
            )
        cut_offs = CutOffs(static.calendar, self._moved)
        records = Records(
            self._database,
            static,
            cut_offs,
            None if until is None else cut_offs.last_moment(until),
            name,
            lambda each: self._findings.fault(blame(each)),
        )
        self._findings.refuse_if_faulty()
        records.warnings = [*self._findings.warnings, *records.warnings]
        return records

    def _from_tables(self, settings: Settings, listed: "_Listed") -> "_Read":
        static = static_data(settings, listed, self._findings)
        reader = RecordTables(self._database, static, CutOffs(static.calendar, self._moved), self._findings)
        records = days = None
        with self._tables.noting():
            records = self._tables.table("records")
        reader.read(records, self._tables.noting)
        with self._tables.noting():
            days = self._tables.table("record_days") if records else None
        reader.read_days(days, self._tables.noting)

        def blame(each: Contradiction) -> InputError:
            table = days if each.of_a_day else records
            assert table is not None
            return table.blame(each.row, InputError(each.cause, each.column))

        return static, lambda row: f"row {row}", blame

    def _from_messages(self, settings: Settings, listed: "_Listed") -> "_Read":
        if not isinstance(self._source, Path):
            raise InputError("there is no table called records")
        reader = RecordMessages(self._files, self._findings)
        known = {_name_of(record) for table in ("accounts", "securities") for record, _ in listed[table]}
        for record in reader.static_records():  # What the tables say comes first.
            if _name_of(record) not in known:
                table = "accounts" if isinstance(record, Account) else "securities"
                listed[table].append((record, partial(InputError.within, place=self._place)))
        static = static_data(settings, listed, self._findings)

        def blame(each: Contradiction) -> InputError:
            return InputError(each.cause, reader.places[each.row])

        load_legs(self._database, reader.legs(static, CutOffs(static.calendar, self._moved)))
        return static, reader.places.__getitem__, blame


_Listed = dict[str, list[tuple[Record, Blame]]]
# The records' market, and how to name one of them and to place a contradiction.
_Read = tuple[StaticData, Naming, Callable[[Contradiction], InputError]]
_NOTHING = (
    "it has no journal, no table called records, and no advice or confirmation of a matched instruction"
)


def _message_files(source: Path) -> list[Path]:
    if source.is_dir() and any(plain_name(file.stem) == "records" for file in visible_files(source)):
        return []
    return [file for file in received.message_files(source) if plain_name(file.stem) not in _STATIC]


def _name_of(record: Any) -> str:
    return str(record.account if isinstance(record, Account) else record.isin)
