"""Tell which encoding a text file was saved in."""

import codecs
from functools import partial
from pathlib import Path

from finality.core.model.errors import InputError

WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Ahead of UTF-16, whose mark it starts with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MARKS = {**WIDE_MARKS, codecs.BOM_UTF8: "utf-8-sig"}


def encoding_of(path: Path, stated: str | None, warnings: list[str]) -> str:
    """Return an encoding in which the whole file can be read."""
    with path.open("rb") as file:
        head = file.read(4)
    known = next((name for mark, name in _MARKS.items() if head.startswith(mark)), stated)
    if not known and len(head) == 4 and head.count(0) == 2:
        known = "utf-16-le" if head[0] else "utf-16-be"
    if _decodes(path, known or "utf-8"):
        return known or "utf-8"
    if not known and _decodes(path, "cp1252"):
        warnings.append(f"{path}: not UTF-8, so read as Windows-1252; state the encoding if it is another")
        return "cp1252"
    raise InputError(
        f"it is not text in {known or 'UTF-8'}; save it as UTF-8, or state its encoding", str(path)
    )


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding, newline="") as file:
            for _ in iter(partial(file.read, 1 << 18), ""):
                pass
    except UnicodeError:
        return False
    except LookupError:
        raise InputError(f"{encoding!r} is not a known text encoding", "encoding") from None
    return True
