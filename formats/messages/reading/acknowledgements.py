"""The network's own acknowledgements, which interfaces save beside the MT messages that were sent."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple

from finality.formats.messages.reading.message import Message, Unusable, unparsed

# Its block 1 repeats that of the message, and ends with the session and the sequence number.
SOUND = re.compile(r"\{1:F21(?P<header>[A-Z0-9]{8,12}[0-9]{10})\}\s*\{4:(?:\{[^{}]*\}|[^{}])*+\}")
TRACE = re.compile(r"1:F2|(?:451|405|177):|\{4:\s*\{")  # Any of these is left of one that is damaged.
_VERDICT, _ERROR = re.compile(r"[{:]451:(\w*)"), re.compile(r"[{:]405:(\w{0,9})")
_UNNUMBERED = "000000"


class Acknowledgement(NamedTuple):
    line: int
    sound: re.Match[str] | None  # None if it is damaged.
    is_joined: bool  # Whether something follows on the same line.


@dataclass
class SentMessage:
    message: Message
    header: str  # Its block 1, from the terminal on.
    is_acknowledged: bool = False


def applied(parts: Iterable[Acknowledgement | SentMessage], text: str) -> Iterator[Message]:
    """Yield the messages of `text`, with those that may never have been delivered marked as unusable.

    An acknowledgement usually stands ahead of its message. Some interfaces put it after, or elsewhere.
    """
    listed = {each["header"]: _objection(each) for each in SOUND.finditer(text)}
    before: SentMessage | None = None
    for part, following in pairwise(chain(parts, [None])):
        stray = _apply(part, before, following) if isinstance(part, Acknowledgement) else None
        if before is not None:
            yield _judged(before, listed)
        if stray is not None:
            yield stray
        before = part if isinstance(part, SentMessage) else None
    if before is not None:
        yield _judged(before, listed)


def _objection(sound: re.Match[str] | None) -> str | None:
    verdicts, error = (_VERDICT.findall(sound[0]), _ERROR.search(sound[0])) if sound else ([], None)
    if verdicts == ["1"]:
        return f"the network rejected it ({error[1] if error else 'NAK'}), so it was never delivered"
    if verdicts == ["0"] and not error:
        return None
    return "its acknowledgement is damaged, so the network may have rejected it"


def _apply(ack: Acknowledgement, before: SentMessage | None, after: object) -> Message | None:
    """Mark the messages that `ack` may be of. If it objects and is of neither neighbour, return a fault."""
    meant, objection = _meant(ack, before, after), _objection(ack.sound)
    doubt = f"; line {ack.line} may be of either neighbour, so put it on its message's first line"
    for each in meant:
        each.is_acknowledged = len(meant) == 1
        if objection:
            each.message.unparsed = Unusable("OTHR", objection + ("" if each.is_acknowledged else doubt))
    if meant or not objection:
        return None
    return unparsed(ack.line, Unusable("OTHR", f"of a message that is not next to this, {objection}"))


def _meant(ack: Acknowledgement, before: SentMessage | None, after: object) -> list[SentMessage]:
    """Return the neighbours that an acknowledgement may be of: by sequence number, or else by position."""
    number = _number(ack.sound["header"] if ack.sound else "")
    near = [each for each in (before, after) if isinstance(each, SentMessage)]
    fitting = [each for each in near if _number(each.header) == number != _UNNUMBERED]
    if len(fitting) != 1 and ack.is_joined and isinstance(after, SentMessage):
        return [after]
    fitting = fitting or [each for each in near if _UNNUMBERED in (_number(each.header), number)]
    return [each for each in fitting if not each.is_acknowledged] or fitting


def _judged(sent: SentMessage, listed: dict[str, str | None]) -> Message:
    objection = listed.get(sent.header)
    if objection and not sent.is_acknowledged and _number(sent.header) != _UNNUMBERED:
        sent.message.unparsed = Unusable("OTHR", objection)
    return sent.message


def _number(header: str) -> str:
    return header[-6:] if header[-6:].isdigit() else _UNNUMBERED
