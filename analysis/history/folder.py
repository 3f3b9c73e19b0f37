"""The folder of a journal's history, and the small files in it."""

import hashlib
import os
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from finality.analysis.history import rows
from finality.core.books import snapshot
from finality.journal import files
from finality.journal.address import Address
from finality.journal.reader import Reader

_VERSION = f"{rows.VERSION}.{snapshot.VERSION}"
_Kept = TypeVar("_Kept")


class HistoryFolder:
    """The folder of a history. Its files reveal all that the journal does, so they get its permissions."""

    def __init__(self, path: Path, access: files.Access | None) -> None:
        self.path, self._access = path, access

    @staticmethod
    def of(journal: Reader, address: Address) -> "HistoryFolder":
        """A database has no folder, so its history is in the user's cache, where only they may look."""
        if not isinstance(address, Path):
            cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "finality")
            cache.mkdir(0o700, parents=True, exist_ok=True)
            address = cache / hashlib.sha256(journal.name.encode()).hexdigest()[:32]
        folder = HistoryFolder(Path(f"{address}.history").absolute(), journal.store.access())
        with suppress(OSError):  # What is read-only may be up to date.
            folder.path.mkdir(0o777 if folder._access is None else 0o700, exist_ok=True)
            for path in (folder.path, *folder.path.iterdir()):
                folder.share(path)
            Path(f"{address}.index").unlink(
                missing_ok=True
            )  # The cache of release 0.2.0, which nothing reads.
        return folder

    def share(self, path: Path) -> None:
        if self._access is not None:
            self._access.give(path)

    def read(self, name: str, kind: type[_Kept], journal: Reader) -> _Kept | None:
        """Return what was kept, unless it is damaged, of another version or of another journal."""
        with suppress(OSError, ValueError, msgspec.DecodeError):
            stamp, _, body = (self.path / name).read_bytes().partition(b"\n")
            version, seq, link, checksum = msgspec.json.decode(stamp, type=tuple[str, int, str, int])
            if (version, checksum) == (_VERSION, zlib.crc32(body)) and journal.has(seq, link):
                return msgspec.json.decode(body, type=kind)
        return None

    def keep(self, name: str, value: object, head: tuple[int, str]) -> None:
        """Keep something that holds for the journal which has this event and this hash."""
        body = msgspec.json.encode(value)
        with tempfile.TemporaryDirectory(prefix=".", dir=self.path) as drafts:
            draft = Path(drafts, name)
            draft.write_bytes(msgspec.json.encode((_VERSION, *head, zlib.crc32(body))) + b"\n" + body)
            self.share(draft)
            draft.replace(self.path / name)
