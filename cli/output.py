"""JSON, tables and progress bars. Users' text is never read as markup."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path

import msgspec

from finality.formats.files import Folder
from finality.formats.text_table import table_lines
from finality.journal.address import locate

_QUIET_SECONDS = 1.0
_ROWS_AT_ONCE = 1024


def outbox_beside(journal: Path) -> Folder:
    return Folder(locate(journal).parent / "outbox", r"\d{10,}-.+-([a-z]{4}\.\d{3}\.xml|MT\d{3}\.fin)")


def warn(*warnings: object) -> None:
    sys.stderr.writelines(f"warning: {warning}\n" for warning in warnings)


def print_json(value: object) -> None:
    """An iterator, alone or as a value of a dictionary, is printed as a list without ever being one."""
    sys.stdout.flush()
    sys.stdout.buffer.writelines(_json_pieces(value))
    sys.stdout.buffer.write(b"\n")
    sys.stdout.buffer.flush()


def _json_pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, Iterator):
        yield b"["
        for number, rows in enumerate(iter(lambda: list(islice(value, _ROWS_AT_ONCE)), [])):
            yield (b", " if number else b"") + _json(rows)[1:-1]
        yield b"]"
    elif isinstance(value, dict) and any(isinstance(part, Iterator) for part in value.values()):
        for number, (name, part) in enumerate(value.items()):
            yield (b", " if number else b"{") + _json(name) + b": "
            yield from _json_pieces(part)
        yield b"}"
    else:
        yield _json(value)


def _json(value: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value), indent=0)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[str] = ()) -> None:
    for line in table_lines(headings, rows, right):
        print(line)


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
