"""One table, read by field, with its numbers and dates in plain spelling."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

from finality.core.model import values
from finality.core.model.errors import InputError
from finality.core.model.plain import record_from
from finality.core.scenario import Kept
from finality.formats.scenario_parts import Findings
from finality.formats.tables.doubts import NO_VALUE, CurrencyCheck, may_be_no_names, why_spoilt
from finality.formats.tables.grid import CellBatch, Grid, Merged, Misfit, SpoiltCell, StoredValue
from finality.formats.tables.header import HeaderFinder
from finality.formats.tables.hints import KEEPING, ROW_KINDS, Hints, columns_of
from finality.formats.tables.spelling import number_readings, time_readings

_THREE_DECIMALS = re.compile(r"\.[0-9]{3}\n")
_SURE_POINT = re.compile(r"\.(?:(?![0-9]{3}\n)|(?<=[0-9]{4}\.)|(?<=\n0\.))")
_SWITCHES = values.SWITCHES | {"1": True, "y": True, "0": False, "n": False}
_KNOWN_TIMES_MAX = 100_000
_Read = TypeVar("_Read")
_Faults = list[tuple[int, InputError]]  # Each with the index of its row in a batch.


class Part(NamedTuple):
    """Some rows of a table. A blank cell is an empty string."""

    numbers: Sequence[int]
    columns: dict[str, list[Any]]

    def rows(self) -> Iterator[tuple[int, dict[str, Any]]]:
        for number, *cells in zip(self.numbers, *self.columns.values(), strict=True):
            yield number, dict(zip(self.columns, cells, strict=True))


class _Ambiguous(InputError):
    """One option mends every such cell in a column, so only the first is reported."""


class Table:
    def __init__(self, name: str, grid: Grid, hints: Hints, findings: Findings) -> None:
        self.name, self._grid, self._hints, self._findings = name, grid, hints, findings
        self._fields = columns_of(name)
        self._finder, head = HeaderFinder(name, hints), grid.head()
        try:
            self._header = self._finder.find(head, grid.typed)
        except InputError as error:
            raise error.within(grid.label) from None
        if any(map(any, head[: self._header.row])):
            self._warn(f"the header is row {self._header.row + 1}, and the rows above it are skipped")
        for field, title in self._header.presumed.items():
            self._warn(f"column {title} is read as `{field}`; --column '{title}={field}' confirms that")
        self.kept = Kept(list(self._header.kept), [])  # It fills as the rows are read.
        self._money = CurrencyCheck(name, self._header, self._note)
        self._conventions: dict[str, set[str]] = {}
        self._ambiguous: set[str] = set()
        self._numeric: set[str] = set()  # The columns of names that have been warned of.
        self._times = {
            field: lru_cache(_KNOWN_TIMES_MAX)(partial(self._time, field)) for field in self._fields
        }

    def parts(self) -> Iterator[Part]:
        """Yield the rows. Those with an unreadable cell are noted as faults, and left out."""
        ignored: dict[str, None] = {}
        for batch in self._batches(self._misfit):
            numbers, faults = batch.numbers, _Faults()
            for position in [each for each in self._header.unknown if any(batch.columns[each])]:
                ignored[self._header.titles[position]] = None
                if refusal := self._finder.judge_unknown(self._header, position, batch.columns[position]):
                    raise refusal.within(self._grid.label)
            cells = {field: self._cells(field, batch, faults) for field in self._header.positions}
            columns = {field: self._column(field, cells[field], faults) for field in cells}
            if self._header.kept:
                accounts = zip(*(columns[field] for field in KEEPING[self.name]), strict=True)
                own = zip(*(map(str, batch.columns[at]) for at in self._header.kept.values()), strict=True)
                self.kept.rows.extend(zip(columns["ref"], accounts, own, strict=True))
            if faults:
                for index, error in sorted(faults, key=lambda fault: fault[0]):
                    self._note(numbers[index], error)
                sound = sorted(set(range(len(numbers))) - {index for index, _ in faults})
                numbers = [numbers[index] for index in sound]
                cells = {field: [column[index] for index in sound] for field, column in cells.items()}
                columns = {field: [column[index] for index in sound] for field, column in columns.items()}
            self._money.check(numbers, cells, self._grid.typed)
            if numbers:
                yield Part(numbers, columns)
        if ignored:
            self._warn(f"ignored columns: {', '.join(ignored)}")

    def record(self, row: Mapping[str, Any]) -> Any:
        """Return the command or the static data that a row gives."""
        data: dict[str, Any] = {}
        for field, cell in row.items():
            if cell == "":
                if self._fields[field].required:
                    raise InputError("it is empty", field)
            elif field.startswith("pool_"):
                data.setdefault("pool", {})[field.removeprefix("pool_")] = cell
            elif self._fields[field].many:
                data[field] = re.findall(r"[^\s,;|]+", cell)
            elif field != "at":
                data[field] = cell
        return record_from(ROW_KINDS[self.name], data)

    def blame(self, number: int, error: InputError) -> InputError:
        field = re.sub(r"\W+", "_", error.place)
        column = self._header.title_of(field) or error.place
        place = f"{self._grid.label}, row {number}"
        return InputError(error.cause, f"{place}, column {column}" if column else place)

    def _warn(self, warning: str) -> None:
        self._findings.warnings.append(f"{self._grid.label}: {warning}")

    def _note(self, number: int, error: InputError) -> None:
        if isinstance(error, _Ambiguous):
            if error.place in self._ambiguous:
                return
            self._ambiguous.add(error.place)
        self._findings.fault(self.blame(number, error))

    def _misfit(self, number: int, width: int) -> None:
        expected = len(self._header.titles)
        has_slipped = width > expected and not self._grid.typed
        advice = "; a cell that holds the separator needs quotes" if has_slipped else ""
        self._note(number, InputError(f"it has {width} cells, and the header has {expected}{advice}"))

    def _batches(self, misfit: Misfit) -> Iterator[CellBatch]:
        batches = self._grid.batches(self._header.row, len(self._header.titles), misfit)
        return (batch for batch in batches if batch.numbers)

    def _cells(self, field: str, batch: CellBatch, faults: _Faults) -> list[str]:
        """Return a column, with blanks for its spoilt cells and for the words that say "no value"."""
        cells, is_a_name = batch.columns[self._header.positions[field]], self._fields[field].kind is str
        is_a_ratio = field == "ratio"
        if (
            is_a_name
            and not is_a_ratio
            and self._grid.typed
            and field not in self._numeric
            and StoredValue in map(type, cells)
        ):
            self._numeric.add(field)
            title = self._header.title_of(field)
            example = next(each for each in cells if type(each) is StoredValue)
            stored = f"column {title} has names that are stored as numbers or dates, such as {example}"
            self._warn(f"{stored}. Zeros at either end may be lost; store them as text")
        is_marked = self._grid.typed and any(
            issubclass(each, SpoiltCell | Merged) for each in set(map(type, cells))
        )
        if not (is_marked or is_a_ratio or (is_a_name and may_be_no_names(cells))):
            return cells
        cells = list(cells)
        for at, cell in enumerate(cells):
            if cause := why_spoilt(cell, self._fields[field]):
                faults.append((at, InputError(cause, field)))
            if cause or (is_a_name and cell in NO_VALUE and cell != "NA"):
                cells[at] = ""
        return cells

    def _column(self, field: str, cells: list[str], faults: _Faults) -> list[Any]:
        kind = self._fields[field].kind
        read: Callable[[str], object]
        if kind is bool:
            return [_SWITCHES.get(cell.lower(), str(cell)) for cell in cells]
        if kind in (date, datetime):
            read = self._times[field]
        elif kind is Decimal and not self._is_plain(field, cells):
            read = partial(self._numbers if self._fields[field].many else self._number, field)
        else:
            return list(map(str, cells)) if self._grid.typed else cells
        with suppress(InputError):
            if kind is not Decimal and cells.count(cells[0]) == len(cells):  # Most rows share their dates.
                return [read(cells[0])] * len(cells)
            return list(map(read, cells))
        column: list[Any] = [""] * len(cells)
        for index, cell in enumerate(cells):
            try:
                column[index] = read(cell)
            except InputError as error:
                faults.append((index, error))
        return column

    def _is_plain(self, field: str, cells: list[str]) -> bool:
        text = _digits_and_points(cells)
        if text is None or "." not in text:
            return text is not None
        if self._hints.decimal:
            return self._hints.decimal == "."
        return not _THREE_DECIMALS.search(text) or self._convention(field) == {"."}

    def _numbers(self, field: str, cell: str) -> str:
        return ";".join(self._number(field, type(cell)(entry)) for entry in re.findall(r"[^\s;|]+", cell))

    def _number(self, field: str, cell: str) -> str:
        if not cell or isinstance(cell, StoredValue):
            return str(cell)
        readings = number_readings(cell)
        if not readings:
            raise InputError(f"{cell[:60]!r} is not a number", field)
        return self._choose(field, cell, readings, self._hints.decimal, "{1} (--decimal '{0}')")

    def _time(self, field: str, cell: str) -> date | str:
        if not cell:
            return ""
        readings = time_readings(cell, self._grid.serial_zero)
        if not readings:
            raise InputError(f"{cell[:60]!r} is not a date such as 2026-03-02 or 2026-03-02 09:00", field)
        choice = "{1:%Y-%m-%d} (--date-order {0})"
        read = readings.get("any") or self._choose(field, cell, readings, self._hints.date_order, choice)
        if self._fields[field].kind is datetime:
            return values.moment(read, field)
        if read.time() != time():
            raise InputError(f"{cell!r} has a time of day, and only a date belongs here", field)
        return values.day(read.date(), field)

    def _choose(
        self, field: str, cell: str, readings: dict[str, _Read], stated: str | None, choice: str
    ) -> _Read:
        """Return the reading that the user or the table points to. `choice` words one for the user."""
        if stated:
            if stated not in readings:
                raise InputError(f"{cell!r} does not fit the stated convention, {stated!r}", field)
            return readings[stated]
        candidates = set(readings.values())
        if len(candidates) > 1:
            shown = self._convention(field) or ({"."} if self._grid.decimal_point and "." in cell else set())
            candidates = {readings[key] for key in shown if key in readings}
        if len(candidates) != 1:
            choices = " or ".join(choice.format(*each) for each in readings.items())
            raise _Ambiguous(f"{cell!r} is ambiguous: it may be {choices}", field)
        return candidates.pop()

    def _convention(self, field: str) -> set[str]:
        """Return the decimal marks or date orders that the column shows, or else the rest of the table."""
        if field not in self._conventions:
            is_a_number, positions = self._fields[field].kind is Decimal, self._header.positions
            names = [position for name, position in positions.items() if self._fields[name].kind is str]
            every = [position for position in range(len(self._header.titles)) if position not in names]
            own = self._shown_in([positions[field]], is_a_number)
            self._conventions[field] = own if len(own) == 1 else self._shown_in(every, is_a_number)
        return self._conventions[field]

    def _shown_in(self, positions: list[int], is_a_number: bool) -> set[str]:
        """Return the conventions that some columns show. It reads them whole, as the last cell may tell."""
        read = number_readings if is_a_number else time_readings
        shown: set[frozenset[str]] = set()
        for batch in self._batches(lambda *_: None):
            for cells in (batch.columns[position] for position in positions):
                if is_a_number and not self._grid.typed and (text := _digits_and_points(cells)):
                    shown.add(frozenset("." if _SURE_POINT.search(text) else ""))
                else:
                    written = {cell for cell in cells if type(cell) is str and not cell.isdigit()}
                    shown.update(frozenset(read(cell)) for cell in written)
        shown -= {frozenset(), frozenset({"any"}), frozenset(".,")}
        every = set().union(*shown)  # Where the cells contradict each other, every convention stays in play.
        return every.intersection(*shown) or every


def _digits_and_points(cells: list[str]) -> str | None:
    """Return the cells as lines, if each is digits with at most one point."""
    text = "\n" + "\n".join(cells) + "\n"
    rest = text.encode(errors="replace").translate(None, b"0123456789")
    return None if rest.translate(None, b".\n") or b".." in rest else text
