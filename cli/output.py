"""JSON, tables and progress bars. Users' text is never read as markup."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import msgspec

_QUIET_SECONDS = 1.0


def print_json(value: object) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(value), indent=0) + b"\n")
    sys.stdout.buffer.flush()


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[str] = ()) -> None:
    """Print aligned columns, with those named in `right` flush right."""
    lines = [list(headings), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        columns = zip(line, widths, headings, strict=True)
        print(
            "  ".join(
                cell.rjust(width) if name in right else cell.ljust(width) for cell, width, name in columns
            ).rstrip()
        )


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function of what is done and the total. A bar appears on a terminal once the job proves long."""
    began, moves = time.monotonic(), list[Callable[[int, int], None]]()
    with ExitStack() as stack:

        def show(done: int, total: int) -> None:
            if not moves and sys.stderr.isatty() and time.monotonic() - began > _QUIET_SECONDS:
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(
                    Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
                )
                task = bar.add_task(label)
                moves.append(lambda done, total: bar.update(task, completed=done, total=total))
            for move in moves:
                move(done, total)

        yield show
