"""Users' folders. We write there whole or not at all, never over an input, and leave nothing stale."""

import os
import re
import shutil
from collections import deque
from collections.abc import Callable, Container, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from io import TextIOWrapper
from pathlib import Path
from secrets import token_hex
from typing import BinaryIO, TextIO

from finality.core.model.errors import InputError

# What each file that the running command reads is to it, by its path and by its inode if it has one.
_inputs: ContextVar[dict[object, str]] = ContextVar("inputs")
_BATCHES_WAITING_MAX = 16
_DATABASE = b"SQLite format 3\0"
_PART_OF_A_DATABASE = re.compile(r"(-wal|-shm|\.lock)$")


def begin_command() -> None:
    _inputs.set({})


def note_input(file: Path, what: str = "input") -> Path:
    _inputs.get({}).update(dict.fromkeys(_identities(file), what))
    return file


def _identities(file: Path) -> list[object]:
    found: list[object] = [os.path.realpath(file)]
    with suppress(OSError):
        status = file.stat()
        found.append((status.st_dev, status.st_ino))
    return found


def as_input_error(error: OSError, place: object = "") -> InputError:
    """Blame the file that the system names, or else `place`."""
    return InputError(error.strerror or str(error), str(error.filename or place))


def visible_files(folder: Path) -> list[Path]:
    """Return a folder's files in name order, without hidden ones and the locks that Excel leaves."""
    return sorted(
        path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$"))
    )


def visible_folders(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.is_dir() and not path.name.startswith("."))


def check(files: Mapping[str, Path | None]) -> None:
    """Fail before a long job, and not after it, if one of the files could not be written under its option."""
    options: dict[str, str] = {}
    for option, file in files.items():
        if file is not None:
            _check(file, option)
            if (first := options.setdefault(os.path.realpath(file), option)) != option:
                raise InputError("they name the same file", f"{first} and {option}")


def _check(file: Path, place: str) -> None:
    if file.is_dir():
        raise InputError(f"{file} is a folder, and this takes a file", place)
    inputs = _inputs.get({})
    for identity in _identities(file):
        if identity in inputs:
            raise InputError(f"{file} is the {inputs[identity]}, and would be overwritten", place)
    if _is_database(Path(_PART_OF_A_DATABASE.sub("", os.path.realpath(file)))):
        raise InputError(f"{file} is part of a journal, and would be overwritten", place)
    file.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(file if file.exists() else file.parent, os.W_OK):
        raise InputError(f"you may not write {file}", place)


def _is_database(file: Path) -> bool:
    if not (file.is_file() and os.access(file, os.R_OK)):
        return False
    with file.open("rb") as opened:
        return opened.read(len(_DATABASE)) == _DATABASE


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """The file takes the place and the mode of any earlier one, once the block has ended without an error."""
    file = Path(path)
    _check(file, "")
    if file.exists() and not file.is_file():  # A pipe or a device cannot be replaced.
        with file.open("wb") as stream:
            yield stream
        return
    file = file.resolve()
    draft = file.with_name(f".{token_hex(8)}.part")
    try:
        with draft.open("xb") as stream:
            with suppress(FileNotFoundError):
                shutil.copymode(file, draft)
            yield stream
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def writing_text(path: Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    with writing(path) as stream, TextIOWrapper(stream, encoding, newline="") as text:
        yield text


def write(path: str | os.PathLike[str], content: bytes) -> None:
    with writing(path) as stream:
        stream.write(content)


def write_all(folder: Path, pattern: str, files: Mapping[str, bytes]) -> None:
    """Write into a user's folder, unless it has other files with such names. Nothing is deleted."""
    _refuse_others(folder, pattern, files)
    folder.mkdir(parents=True, exist_ok=True)
    check({name: folder / name for name in files})
    for name, content in files.items():
        write(folder / name, content)


def _refuse_others(folder: Path, pattern: str, own: Container[str]) -> list[str]:
    """Return the names in a folder that fit a pattern, if all are among `own`."""
    if folder.is_file():
        raise InputError("it is a file, and a folder is needed", str(folder))
    names = sorted(filter(re.compile(pattern).fullmatch, os.listdir(folder))) if folder.exists() else []
    for name in names:
        if name not in own:
            cause = "it is from another run, and would pass for this one's; move it, or choose another folder"
            raise InputError(cause, str(folder / name))
    return names


class Folder:
    """A folder of the files of one run, whose names all fit a `pattern`. Users' own may lie among them.

    A list beside the folder says which we wrote, and only those are ever deleted.
    """

    def __init__(self, path: Path, pattern: str) -> None:
        self._path, self._pattern = path, pattern
        self._list = path.with_name(f".{path.name}.written")
        self._written: set[str] = set()
        with suppress(FileNotFoundError, NotADirectoryError):
            self._written.update(self._list.read_text(encoding="utf-8").splitlines())

    def clear(self) -> None:
        """Delete what an earlier run wrote. Refuse, and delete nothing, if that would not be all."""
        names = _refuse_others(self._path, self._pattern, self._written)
        for name in names:
            _check(self._path / name, "")
        for name in names:
            (self._path / name).unlink()
        if self._written:
            self._list.unlink(missing_ok=True)
            self._written.clear()

    def add(self, files: Mapping[str, bytes]) -> None:
        self._announce(files)
        draft = self._path / f".{token_hex(8)}.part"
        for name, content in files.items():
            draft.write_bytes(content)
            draft.replace(self._path / name)

    @contextmanager
    def adding(self, writer: Executor) -> Iterator[Callable[[Mapping[str, bytes]], None]]:
        """Give an `add` that leaves the writing to an executor. The files appear when the block ends.

        They are written to a folder of their own. If that can take the place of an empty one, a large run
        is spared a third of its time, which would go on renaming each.
        """
        under_way: deque[Future[None]] = deque()
        draft = self._path.with_name(f".{self._path.name}.part")
        shutil.rmtree(draft, ignore_errors=True)  # Of a run that was killed.
        draft.mkdir(parents=True)

        def add(files: Mapping[str, bytes]) -> None:
            self._announce(files)
            under_way.append(writer.submit(_create, draft, files))
            if len(under_way) > _BATCHES_WAITING_MAX:  # That bounds the memory, and shows an error soon.
                under_way.popleft().result()

        try:
            with writer:
                yield add
                for batch in under_way:
                    batch.result()
            try:
                draft.replace(self._path)
            except OSError:  # The user keeps files of their own there, or it is a link to elsewhere.
                for file in draft.iterdir():
                    write(self._path / file.name, file.read_bytes())
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _announce(self, files: Mapping[str, bytes]) -> None:
        """List files before they are written, so that the next run knows them even if this one is killed."""
        self._path.mkdir(parents=True, exist_ok=True)
        if new := [name for name in files if name not in self._written]:
            with self._list.open("a", encoding="utf-8") as listing:
                listing.writelines(f"{name}\n" for name in new)
            self._written.update(new)


def _create(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        with open(f"{folder}{os.sep}{name}", "xb") as file:
            file.write(content)
