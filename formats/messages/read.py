"""Turn files of ISO 20022 or MT messages into commands. An unusable message becomes a `Refuse`."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import msgspec

from finality.core.model import commands
from finality.core.model.admission import Admission
from finality.core.model.admitted import Admitted
from finality.core.model.errors import InputError
from finality.formats.charsets import WIDE_MARKS
from finality.formats.messages.reading import envelopes, mt_blocks
from finality.formats.messages.reading.message import Message, Unusable, refusal

FILE_BYTES_MAX = 32 * 2**20

_BYTE_ORDER_MARKS = {**WIDE_MARKS, b"<\0": "utf-16-le", b"\0<": "utf-16-be"}
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]+)""")

# The fields that admission may find unusable, under the ISO code of the rejection.
_FIELDS = {
    "REFE": ("ref", "request"),
    "SAFE": ("account", "seller", "buyer"),
    "ICAG": ("counterparty",),
    "CASH": ("cash_account", "seller_cash", "buyer_cash", "from", "to"),
    "DSEC": ("isin",),
    "DQUA": ("quantity",),
    "DMON": ("amount", "payment"),
    "NCRR": ("currency",),
    "DDAT": ("isd",),
    "DTRD": ("trade_date",),
    "SETR": ("type",),
    "IIND": ("common_ref",),
    "INVL": ("with", "after", "before", "info", "unlink", "link_owner", "pool ref", "pool owner"),
    "INVN": ("pool count",),
}
_CODES = {field: code for code, fields in _FIELDS.items() for field in fields}


class Reading(msgspec.Struct, frozen=True):
    commands: list[commands.Command]
    warnings: list[str]  # What was left out or taken otherwise than it was meant, each with its place.


def read_file(path: str | os.PathLike[str]) -> Reading:
    """Raises `InputError` only if the file cannot be opened, or XML needs an extra that is missing."""
    try:
        with open(path, "rb") as file:
            data = file.read(FILE_BYTES_MAX + 1)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}", os.fspath(path)) from None
    return read_bytes(data, Path(path).name)


def read_bytes(data: bytes, name: str) -> Reading:
    """Read every message in `data`, in order. `name` places the refusals and warnings."""
    reading = Reading([], [])
    try:
        for message in _messages(_text(data)):
            place = f"{name}, line {message.line}"
            try:
                reading.commands.extend(message.read())
                reading.warnings.extend(f"{place}, {warning}" for warning in message.warnings)
            except Unusable as fault:
                reading.commands.append(message.refusal(fault, place))
        if not reading.commands:
            raise Unusable("OTHR", "it holds no message")
    except Unusable as fault:
        reading.commands.append(refusal(fault.code, fault.within(name)))
    return reading


def admit(admission: Admission, command: commands.Command) -> Admitted:
    """Admit a message's command. Its sender is not there to catch an error, and so gets a rejection."""
    try:
        return admission.admit(command)
    except InputError as error:
        accounts = (getattr(command, field, None) for field in ("account", "seller", "from_"))
        details = getattr(command, "ref", None), next(filter(None, accounts), None)
        code, channel = _CODES.get(error.place, "OTHR"), getattr(command, "channel", None)
        return admission.admit(refusal(code, error, *details, _message_type(command), channel))


def _message_type(command: commands.Command) -> str | None:
    match command:
        case commands.Delivering(channel="mt"):
            receives = isinstance(command, commands.Instruct) and command.side == "receive"
            return f"MT{(540 if receives else 542) + (command.amount is not None)}"
        case commands.Delivering():
            return "sese.023"
        case commands.Cancel():
            return "sese.020"
        case commands.Request() | commands.Amend():
            return "sese.030"
        case commands.Restrict():
            return "camt.066" if command.isin is None else "semt.013"
        case commands.Transfer():
            return "camt.050"
    return None


def _text(data: bytes) -> str:
    if len(data) > FILE_BYTES_MAX:
        raise Unusable("OTHR", f"it is larger than the limit of {FILE_BYTES_MAX // 2**20} MiB")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if encoding is None:
        declared = _DECLARED_ENCODING.match(data)
        encoding = declared[1].decode() if declared else "utf-8"
        # A declaration that could be read as ASCII is not in UTF-16, whatever it says.
        encoding = "utf-8" if encoding.lower().startswith("utf") else encoding
    try:
        text = data.decode(encoding)
    except LookupError:
        raise Unusable("OTHR", f"the encoding {encoding[:40]!r} is not known") from None
    except UnicodeError:
        raise Unusable("OTHR", f"it is not {encoding} text; save it as UTF-8") from None
    # Files joined end to end keep a byte order mark each, and DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _messages(text: str) -> Iterator[Message]:
    if text.lstrip().startswith("<"):
        return envelopes.messages(text)
    if text.strip() and not re.search(r"\{[124]:|:16R:", text):
        raise Unusable("OTHR", "it is neither ISO 20022 XML nor an MT message")
    return mt_blocks.messages(text)
