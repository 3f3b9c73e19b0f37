"""Take an audit log as a pipeline delivers it, and rebuild the journal that it was written from."""

import gzip
import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec

from finality.analysis.log import Entry
from finality.analysis.sealed_log import HASH_BYTES
from finality.analysis.spool import Spool
from finality.analysis.stored import has_journal
from finality.core.model.errors import InputError, JournalError
from finality.journal.layout import GENESIS, RUN, Chain
from finality.journal.reader import Reader

Logged = Iterable[Mapping[str, Any] | str | bytes | os.PathLike[str]] | str | os.PathLike[str]
_Key = tuple[int, int]  # An entry's `seq` and `nth`.
_DATABASE = b"SQLite format 3"
_BRACES_MAX = 8  # In the prefix of a line.


def is_a_log(source: object) -> bool:
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Iterable) and not isinstance(source, bytes | Mapping)
    with suppress(OSError, ValueError):
        path = Path(source)
        if path.is_dir():
            return not has_journal(path) and bool(_files_in(path))
        if path.suffix != ".db":
            with path.open("rb") as file:
                return not path.is_file() or file.read(len(_DATABASE)) != _DATABASE
    return False


def _files_in(folder: Path) -> list[Path]:
    return [file for pattern in ("*.jsonl*", "*.log*") for file in folder.glob(pattern)]


def entries_in(source: Logged) -> Iterator[Entry]:
    """Yield finality's own entries. Files are taken in the order of their first entries, not by name."""
    given = iter([source] if isinstance(source, str | os.PathLike) else source)
    files: list[Path] = []
    for each in given:
        is_a_path = isinstance(each, os.PathLike) or (isinstance(each, str) and os.path.exists(each[:4000]))
        if is_a_path:
            files += _files_in(Path(each)) if Path(each).is_dir() else [Path(each)]  # type: ignore[arg-type]
        elif entry := _ours(each):
            yield entry
    if len(files) > 1:
        files.sort(key=lambda file: list(map(_key, islice(_entries_of(file), 1))))
    for file in files:
        yield from _entries_of(file)


def _entries_of(file: Path) -> Iterator[Entry]:
    try:
        with gzip.open(file) if file.suffix == ".gz" else file.open("rb") as lines:
            yield from filter(None, map(_ours, lines))
    except (OSError, EOFError) as error:
        raise InputError(f"it cannot be read: {error}", str(file)) from None


def _ours(line: object) -> Entry | None:
    """Find the entry in a line. A collector such as Docker's may have put it in a field of its own."""
    if isinstance(line, str | bytes):
        line = _json_in(line.encode(errors="replace") if isinstance(line, str) else line)
    if not isinstance(line, Mapping):
        return None
    if type(line.get("seq")) is not int or "business_date" not in line:
        return next(filter(None, map(_ours, line.values())), None)
    if type(line.get("nth")) is not int and line.get("event") == "opened":
        raise InputError("it is a log of an earlier release; write it anew with `finality audit DIR --log`")
    return dict(line) if type(line.get("nth")) is int else None


def _json_in(line: bytes) -> object:
    """A line may have a prefix, as syslog's have. One that was cut short by a crash holds nothing."""
    for brace in islice(re.finditer(b"{", line), _BRACES_MAX):
        with suppress(msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return msgspec.json.decode(line[brace.start() :])
    return None


def _key(entry: Entry) -> _Key:
    return entry["seq"], entry["nth"]


class LoggedJournal(Reader):
    """The events of a log, as far as it has no gap. They wait in a temporary file, a run at a time."""

    def __init__(self, entries: Iterator[Entry], name: str) -> None:
        self.name, self._row = name, (0, [])
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  # It is closed with the reader.
        self._runs = [(0, GENESIS)]  # Where each begins, and the hash before it.
        self._chain = Chain()
        self._entries = Spool[Entry]()
        self._repeats: dict[_Key, list[bytes]] = defaultdict(list)
        self.fault = self._take(entries)
        self._expected = iter(self._entries)
        self._next = next(self._expected, None)

    def _take(self, entries: Iterator[Entry]) -> str | None:
        """Take in the entries up to the first gap or changed record, and return that fault, if any."""
        last = 0, 0
        for entry in entries:
            key = _key(entry)
            if key <= last:  # After a restart a log may begin again, some way back.
                self._repeats[key].append(msgspec.json.encode(entry, enc_hook=str))
                continue
            if key != (last[0] + 1, 1) and key != (last[0], last[1] + 1):
                wanted = (last[0], last[1] + 1) if key[0] == last[0] else (last[0] + 1, 1)
                return _absent(wanted, is_elsewhere=wanted in map(_key, entries))
            if key[1] == 1 and not self._add_event(entry):
                return f"the entry of event {key[0]} was changed: its record does not match its hash"
            self._entries.append(entry)
            last = key
        if last == (0, 0):
            raise InputError("it is neither a journal nor a log with any entry of finality's", self.name)
        return None

    def _add_event(self, entry: Entry) -> bool:
        line, before = f"{entry.get('record')}\n".encode(errors="replace"), self._chain.link
        if self._chain.add(line, 1)[:HASH_BYTES].hex() != entry.get("hash") or line.count(b"\n") != 1:
            self._chain = Chain(self._chain.seq - 1, before)  # Nothing more is added to it.
            return False
        self._file.write(line)
        if not self._chain.seq % RUN:
            self._runs.append((self._file.tell(), self._chain.link))
        return True

    def compare(self, written: list[Entry]) -> None:
        """Raise `JournalError` unless the log's next entries are these. Added fields are ignored."""
        for own in written:
            key, given = _key(own), self._next
            if given is None or _key(given) != key:
                if given is None and self.fault:
                    return
                raise JournalError(f"{self.name} is not intact: {_absent(key, key in self._repeats)}")
            for each in (given, *map(msgspec.json.decode, self._repeats.pop(key, ()))):
                if changed := [name for name in (*own, "party") if each.get(name) != own.get(name)]:
                    cause = f"entry {key[1]} of event {key[0]} was changed, in `{changed[0]}`"
                    raise JournalError(f"{self.name} is not intact: {cause}")
            self._next = next(self._expected, None)
        if written and self._next is not None and self._next["nth"] > 1:
            raise JournalError(f"{self.name} is not intact: event {self._next['seq']} has an entry too many")

    def check_rest(self) -> None:
        """Raise `JournalError` for what is wrong after the last entry that was compared."""
        fault = self.fault
        if not fault and self._repeats:  # These repeat no entry that the events give.
            fault = f"event {min(self._repeats)[0]} has an entry too many"
        if fault:
            raise JournalError(f"{self.name} is not intact: {fault}")

    def close(self) -> None:
        self._file.close()

    def head(self) -> tuple[int, str]:
        return self._chain.seq, self._chain.link.hex()

    def chain_before(self, seq: int) -> Chain:
        number = (seq - 1) // RUN
        return Chain(number * RUN, self._runs[number][1])

    def rows(self, start: int = 1) -> Iterator[tuple[int, bytes]]:
        for number in range((max(start, 1) - 1) // RUN, len(self._runs)):
            begin = self._file.seek(self._runs[number][0])
            size = self._runs[number + 1][0] - begin if number + 1 < len(self._runs) else -1
            if lines := self._file.read(size):
                yield number * RUN + 1, lines


def _absent(key: _Key, is_elsewhere: bool) -> str:
    return f"entry {key[1]} of event {key[0]} is {'out of order' if is_elsewhere else 'missing'}"
