"""A sweep's folder. People may edit its table in a spreadsheet, so the page is drawn from a copy."""

from pathlib import Path

import msgspec

from finality.analysis.statistics.comparison import Row, typed, with_later_measures
from finality.analysis.statistics.differences import Sweep, replicas_in
from finality.core.model.errors import InputError
from finality.formats import files
from finality.formats.exports import write_csv

TABLE, COPY = "sweep.csv", "sweep.json"


class _Replicated(msgspec.Struct):
    """The copy of a sweep with replicas. That of any other is the list of its rows."""

    rows: list[Row]
    differences: list[Row]


def write_sweep(rows: Sweep, folder: Path) -> None:
    copy = _Replicated(rows, rows.differences) if replicas_in(rows) else rows
    files.write(folder / COPY, msgspec.json.encode(copy))
    write_csv(rows[0], [list(row.values()) for row in rows], folder / TABLE)


def read_sweep(folder: Path) -> list[Row]:
    try:
        copy = msgspec.json.decode(files.note_input(folder / COPY).read_bytes(), type=list[Row] | _Replicated)
        rows = [typed(with_later_measures(row)) for row in (copy if isinstance(copy, list) else copy.rows)]
    except (ValueError, msgspec.DecodeError):
        rows = []
    if not rows or any(row.keys() != rows[0].keys() | {"seed", "input_hash", "version"} for row in rows):
        raise InputError("it is not as a sweep wrote it; repeat the sweep to restore it", str(folder / COPY))
    return rows
