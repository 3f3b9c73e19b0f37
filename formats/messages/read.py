"""Turn files of ISO 20022 or MT messages into commands. An unusable message becomes a `Refuse`.

Each command carries its message's `claims`, so it is not equal to one without them. The list as a whole can
be compared either way.

These fields are refused, since they cannot be honoured and would change what settles:

- a value date other than the settlement date, a request's effective, expiry or cut-off date, or a repo's
  closing date in MT;
- the quantity of a link, a pair-off or a turnaround, or a quantity beside a hold;
- a private code for a priority, a link, a matching status or a partial indicator;
- a trade's cash sub-balance, a denial of matching, a split, a block trade's parent or child, or a credited
  account in another currency.

Any other value is used, or named in a warning. There is no warning for descriptions, prices, the parts of an
amount, parties beyond a side's second, what a cancellation repeats, and an envelope's own fields.

A message is refused as not live if it is:

- Rejected by the SWIFT network: a NAK (`{451:1}`) is beside it, or anywhere in the file with its session and
  sequence number. In a `DataPDU`, the `NetworkDeliveryStatus` is other than `NetworkAcked` or `Network_N_A`.
- Beside an acknowledgement that is malformed, or says neither `{451:0}` nor `{451:1}`. If that, or a NAK,
  stands on its own line and fits both neighbours, both are refused.
- A copy for information: `COPY`, `CODU` or `RECO` in `:23G:`, `COPY` or `CODU` in `CpyDplct`, or
  `RcncltnInd`. A duplicate (`DUPL`) is read as the message itself.

The limits are:

- Size of a file: 32 MiB.
- Tags of XML: 50,000 in a message, and 3 million in a file, of which 200,000 may be declarations.
- An MT message: A million characters.
- Messages in a file that are malformed, or refused and without a reference: 200. The rest of the file is then
  refused as one.
- Nesting of elements or MT sequences: 32 deep.
- DTDs and entity declarations: The whole file is refused.
- Encoding: One for the whole file: UTF-8, UTF-16, UTF-32, or the one that its XML declares. MT narratives may
  be in Windows-1252. A bad byte spoils only its own message, unless the file is in UTF-16 or UTF-32, or is MT
  with a byte that Windows-1252 lacks.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from finality.core.model.commands import Claiming, Command, Instruct
from finality.core.model.errors import InputError
from finality.formats.charsets import decode
from finality.formats.files import note_input
from finality.formats.messages.reading import envelopes, mt_blocks
from finality.formats.messages.reading.message import Message, Unusable, refusal
from finality.formats.messages.schemas import Schemas

FILE_BYTES_MAX = 32 * 2**20
BROKEN_MAX = 200  # Each costs a rejection.
# The fields of a command that each field of a message gives, where admission may object to them.
_COMMAND_FIELDS = {
    **dict.fromkeys(("TxId", "20a::SEME"), ("ref",)),
    **dict.fromkeys(("ISIN", "35B"), ("isin",)),
    **dict.fromkeys(("Unit", "FaceAmt", "36a::SETT"), ("quantity",)),
    **dict.fromkeys(("Amt", "AmtWthCcy", "AmtWthtCcy", "19a::SETT"), ("amount", "currency")),
    **dict.fromkeys(("SttlmDt", "98a::SETT"), ("isd",)),
    **dict.fromkeys(("TradDt", "98a::TRAD"), ("trade_date",)),
    **dict.fromkeys(("SctiesTxTp", "22a::SETR"), ("type",)),
    **dict.fromkeys(("Nmrc", "22a::PRIR"), ("priority",)),
}


class Provenance(NamedTuple):
    """Where a command came from."""

    file: str
    lines: dict[str, int]  # Of its fields, and under a blank that of the message.
    meant: Instruct | None  # What could be read of an instruction that was refused.


class _Commands(list[Command]):
    """A file's commands, which also equal the same list without the messages' `claims`.

    The manual compares `reading.commands` with commands that a user writes, and those have no claims.
    """

    def __eq__(self, other: object) -> bool:
        asked = [replace(each, claims=None) if isinstance(each, Claiming) else each for each in self]
        return isinstance(other, list) and list(other) in (list(self), asked)

    def __ne__(self, other: object) -> bool:
        return not self == other


class Reading(msgspec.Struct, frozen=True):
    """What a message file turns into."""

    commands: list[Command]
    warnings: list[str]  # What was left out or taken otherwise than it was meant, each with its place.
    _sources: list[Provenance] = []  # One for each command.


def read_file(path: str | os.PathLike[str]) -> Reading:
    """Raises `InputError` only if the file cannot be opened, or XML needs an extra that is missing."""
    try:
        with note_input(Path(path)).open("rb") as file:
            data = file.read(FILE_BYTES_MAX + 1)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}", os.fspath(path)) from None
    return read_bytes(data, Path(path).name)


def read_bytes(data: bytes, name: str, schemas: Schemas | None = None) -> Reading:
    """Read every message in `data`, in order. `name` places the refusals and warnings."""
    reading, broken = Reading(_Commands(), []), 0
    try:
        for message in messages_in(data):
            if schemas is not None:
                _validate(message, schemas)
            translated = message.read(name)
            is_nameless = bool(message.faults) and not (message.ref or message.own_ref)
            broken += message.unparsed is not None or is_nameless
            if broken > BROKEN_MAX:
                cause = f"more than {BROKEN_MAX} messages are malformed or nameless, so the rest was not read"
                raise Unusable("OTHR", cause, f"line {message.line}")
            source = Provenance(name, _lines_of(message), message.meant if message.faults else None)
            reading.commands.extend(translated)
            reading._sources.extend([source] * len(translated))
            if not message.faults:
                reading.warnings.extend(f"{name}, {warning}" for warning in message.warnings)
        if not reading.commands:
            raise Unusable("OTHR", "it holds no message")
    except Unusable as fault:
        reading.commands.append(refusal(fault.code, fault.within(name)))
        reading._sources.append(Provenance(name, {"": 1}, None))
    return reading


def _lines_of(message: Message) -> dict[str, int]:
    lines = {"": message.line}
    for field in message.body.descendants():
        for name in _COMMAND_FIELDS.get(field.name, ()):
            lines.setdefault(name, field.line)
    return lines


def _validate(message: Message, schemas: Schemas) -> None:
    for element in message.elements:
        try:
            message.faults += [Unusable("OTHR", cause) for _, cause in schemas.errors(element)]
        except InputError as error:
            message.warn("schema", f"{error}, so the message was not validated", affects_settlement=False)


def messages_in(data: bytes, tags_max: int = envelopes.TAGS_MAX) -> Iterator[Message]:
    if len(data) > FILE_BYTES_MAX:
        raise Unusable("OTHR", f"it is larger than the limit of {FILE_BYTES_MAX // 2**20} MiB")
    # Messages are told apart by their bytes, which UTF-16 and UTF-32 spread out.
    is_wide, guesses = 0 in data[:4], list[str]()
    data = _text(data, guesses).encode() if is_wide else data
    # Files that were joined end to end keep a byte order mark each. DOS ends one with Ctrl-Z.
    data = data.replace("\ufeff".encode(), b"").replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\x1a")
    if re.match(rb"[\s\x80-\xff]*+<", data):
        return envelopes.messages(data, tags_max, "utf-8" if is_wide else None)
    if data.strip() and not re.search(rb"\{[124]:|:16R:", data):
        raise Unusable("OTHR", "it is neither ISO 20022 XML nor an MT message")
    text = data.decode() if data.isascii() else _text(data, guesses)
    return mt_blocks.messages(text, is_guessed=bool(guesses))


def _text(data: bytes, guesses: list[str]) -> str:
    try:
        return decode(data, "", guesses)
    except InputError:
        raise Unusable("OTHR", "a byte is not text in any encoding that is read; save it as UTF-8") from None
