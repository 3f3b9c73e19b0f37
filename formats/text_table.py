"""Tables for a terminal."""

from collections.abc import Iterable, Iterator, Sequence


def table_lines(
    headings: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[str] = ()
) -> Iterator[str]:
    """Align the columns, with those named in `right` flush right."""
    lines = [list(headings), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        columns = zip(line, widths, headings, strict=True)
        cells = (cell.rjust(width) if name in right else cell.ljust(width) for cell, width, name in columns)
        yield "  ".join(cells).rstrip()
