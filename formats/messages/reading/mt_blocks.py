"""Split FIN text into messages, and the text block of each into fields.

A field is named as the standard names it whatever its option, such as `98a::SETT`. Senders often
put a field in the wrong sequence, so the sequences that merely group fields are flattened away.
"""

import re
from collections.abc import Iterator
from itertools import chain, pairwise

from finality.formats.messages.reading import mt, mt_requests
from finality.formats.messages.reading.acknowledgements import (
    SOUND,
    TRACE,
    Acknowledgement,
    SentMessage,
    applied,
)
from finality.formats.messages.reading.message import DEPTH_MAX, Field, Message, Unusable, on_line

_BOUNDARY = re.compile(r"(?=\{1:)|(?<=-\})")
_FILLER = re.compile(r"(?:[\s$\x01\x03]|\{[5S]:(?:\{[^{}]*\})*+\})*+")  # Trailers, and separators of batches.
_POSSIBLE_DUPLICATE = re.compile(r"\s*\{5:(?:\{[^{}]*\})*?\{PD[EM]:")  # In the trailer.
_TYPE = re.compile(r"\{2:(?:I|O|MT)([0-9]{3})")
# A terminal's address is a BIC with a ninth character put in. What was received has its sender in block 2.
_RECEIVED_FROM = re.compile(r"\{2:O[0-9]{13}([A-Z0-9]{8})[A-Z0-9]([A-Z0-9]{3})")
_RECEIVED_AT = re.compile(r"\{2:O[0-9]{13}[A-Z0-9]{12}[0-9]{10}([0-9]{6})([0-9]{4})")
_BLOCK_1 = re.compile(r"\{1:F01(?P<all>([A-Z0-9]{8})[A-Z0-9]([A-Z0-9]{3})[^{}]*)\}")
_REFERENCES = {f"20a::{name}" for name in ("SEME", "PREV", "RELA", "MITI", "PCTI", "POOL", "COMM")}
_REFERENCE_LENGTH = 16
# The network takes 10,000, but a file may hold a statement that was never cut into pages.
_LENGTH_MAX = 1_000_000
_TRANSLATIONS = {
    "MT530": mt_requests.processing_command,
    **dict.fromkeys(mt.TYPES, mt.translate),
    "MT549": mt_requests.request_for_message,
}
_SUPPORTED = f"the messages that are read: {', '.join(_TRANSLATIONS)}"
_SENDERS_REF = re.compile(r":20(?:C::SEME//|:)(.*)")
# Every tag has a letter, and all but a few have a qualifier. Another line that starts with a colon is text.
_FIELD = re.compile(
    r"(?=:[0-9]{2}[A-Z]::\w{4}/|:(?:16[RS]|23G|28E|35B|18A):)"
    r":(?P<number>[0-9]{2})(?P<option>[A-Z]):(?::(?P<qualifier>\w{4})/(?P<scheme>\w*)/)?(?P<text>.*)"
)
# Taken for text, such a field would be lost.
_MISTYPED = re.compile(r":?[0-9]{2}[A-Za-z]?:+[A-Z]{4}/|:[0-9]{2}[A-Z]::[A-Z]{4}")
_NARRATIVES = ("35", "70", "95Q", "95U", "95V")  # These may go on over several lines.
_FLATTENED = ("GENL", "TRADDET", "FIAC", "SETDET", "AMT")
_PARTY_SEQUENCES = ("SETPRTY", "CSHPRTY")


def messages(text: str, is_guessed: bool) -> Iterator[Message]:
    """If the encoding `is_guessed`, a letter outside ASCII may be damage. Only a narrative may have one."""
    return applied(_parts(text, is_guessed), text)


def _parts(text: str, is_guessed: bool) -> Iterator[Acknowledgement | SentMessage]:
    line = 1
    ends = chain((each.start() for each in _BOUNDARY.finditer(text)), [len(text)])
    for begin, end in pairwise(chain([0], ends)):
        piece = text[begin:end]
        sound, lead = SOUND.match(piece), piece.partition("{2:")[0]
        damaged = lead.rstrip("$\x01\x03 \n") if TRACE.search(lead) else ""
        ack = sound[0] if sound else damaged
        filler = _FILLER.match(piece, len(ack))
        start = filler.end() if filler else 0
        if ack:
            is_joined = not re.search(r"[\n$\x03]", piece[len(ack) : start])
            # Without a number, one that is joined to a message at both ends may be of either.
            is_wedged = not sound and text.endswith("}", 0, begin) and not piece[0].isspace()
            yield Acknowledgement(line, sound, is_joined and not is_wedged)
        if rest := piece[start:]:
            sent = _sent(rest, line + piece.count("\n", 0, start), is_guessed)
            sent.message.is_copy |= bool(_POSSIBLE_DUPLICATE.match(text, end))
            yield sent
        line += piece.count("\n")


def _sent(text: str, line: int, is_guessed: bool) -> SentMessage:
    kind, ref, terminal = _TYPE.search(text), _SENDERS_REF.search(text), _BLOCK_1.match(text)
    name = kind and f"MT{kind[1]}"
    translate = _TRANSLATIONS.get(name or "") or Unusable("OTHR", f"{name} is not one of {_SUPPORTED}")
    message = Message(line, translate, Field("", line=line), name, channel="mt", inert=mt.INERT)
    message.ref = message.own_ref = ref and ref[1].strip()
    message.sender = terminal and terminal[2] + terminal[3]
    if "{2:O" in text:
        origin, stamp = _RECEIVED_FROM.search(text), _RECEIVED_AT.search(text)
        message.recipient, message.sender = message.sender, origin and origin[1] + origin[2]
        message.sent_at = stamp and f"20{stamp[1]}T{stamp[2]}"
    head, opened, block = text.partition("{4:")
    try:
        if len(text) > _LENGTH_MAX:
            raise Unusable("OTHR", f"it is longer than the limit of {_LENGTH_MAX:,} characters")
        if kind is None:
            raise Unusable("OTHR", f"{text[:20].strip()!r} has no block 2, which gives an MT message's type")
        if not opened or not block.endswith("-}"):
            raise Unusable("OTHR", "block 4 must open with {4: and close with -}")
        _parse(_fields(block.removesuffix("-}"), line + head.count("\n"), is_guessed), message.body)
    except Unusable as error:
        is_of_securities = kind is None or kind[1].startswith("5")  # The others have another syntax.
        message.unparsed = error if is_of_securities else None
    for function in message.body.all("23G"):
        message.note_copy(function.text.partition("/")[2], function.place)
    if name in _TRANSLATIONS:
        references = (each for each in message.body.descendants() if each.name in _REFERENCES)
        message.limit_references(references, _REFERENCE_LENGTH, "REFE")
    return SentMessage(message, terminal["all"] if terminal else "")


def _fields(block: str, first_line: int, is_guessed: bool) -> Iterator[tuple[int, re.Match[str]]]:
    """Yield each field's first line. The rest of a narrative has no bearing on settlement."""
    may_go_on, margin = False, 0
    for line, typed in enumerate(block.split("\n"), first_line):
        text, indent = typed.strip(), len(typed) - len(typed.lstrip())
        if parts := _FIELD.fullmatch(text):
            if may_go_on and indent > margin:
                cause = f"{text[:40]!r} is indented, so it may be a field or the rest of the text above it"
                raise Unusable("OTHR", cause, on_line("", line))
            if is_guessed and not text.isascii() and not text.startswith(("70", "95Q", "35B:/"), 1):
                raise Unusable("OTHR", f"{text[:40]!r} has a byte that is not UTF-8", on_line("", line))
            may_go_on, margin = text.startswith(_NARRATIVES, 1), indent
            yield line, parts
        elif text and (not may_go_on or _MISTYPED.match(text)):
            raise Unusable("OTHR", f"{text[:40]!r} is not a field", on_line("", line))


def _parse(fields: Iterator[tuple[int, re.Match[str]]], body: Field) -> None:
    sequences = [("", body)]  # Those that are open, each with the field that takes its contents.
    for line, parts in fields:
        tag, text = parts["number"] + parts["option"], parts["text"].strip()
        sequence, parent = sequences[-1]
        if tag == "16R":
            if len(sequences) > DEPTH_MAX:
                raise Unusable("OTHR", f"sequences are nested more than {DEPTH_MAX} deep", on_line("", line))
            sequences.append((text, parent if text in _FLATTENED else parent.add(text, line)))
        elif tag == "16S":
            if not text or text != sequence:
                cause = f"it does not close the open sequence {sequence}".strip()
                raise Unusable("OTHR", cause, on_line(parts[0][:40], line))
            sequences.pop()
        elif parts["qualifier"] is None:
            parent.add(tag, line, text)
        elif parts["number"] == "95" and parts["qualifier"] != "ALTE":
            # A party is known by its role, and is a group of its own even outside a sequence.
            if sequence in _PARTY_SEQUENCES and parent.name == sequence:
                parent.name, parent.within = parts["qualifier"], ""
            else:
                parent = (body if sequence in _PARTY_SEQUENCES else parent).add(parts["qualifier"], line)
            parent.add(f"95{parts['option']}", line, text)
        else:
            # A code from a private scheme is not the standard's code of the same spelling.
            scheme = (
                f" of {parts['scheme']}" if parts["scheme"] and parts["number"] in ("22", "24", "25") else ""
            )
            scheme += mt.AMORTISED if parts["number"] == "36" and text.startswith("AMOR/") else ""
            # Option B of an account puts the account's type before it.
            value = text.partition("/")[2] if tag == "97B" else text
            parent.add(f"{parts['number']}a::{parts['qualifier']}{scheme}", line, value)
    if len(sequences) > 1:
        raise Unusable("OTHR", f"the sequence {sequences[-1][0][:40]} is not closed")
