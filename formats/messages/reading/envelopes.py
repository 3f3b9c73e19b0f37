"""Find the ISO 20022 messages in XML, whatever wraps them, each with the header before it."""

import codecs
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

from finality.core.model.extras import require
from finality.formats.messages.reading.definitions import DEFINITIONS
from finality.formats.messages.reading.iso import INERT
from finality.formats.messages.reading.message import DEPTH_MAX, Field, Message, Unusable, on_line, unparsed

_DEFINITION = re.compile(r"([a-z]{4}\.[0-9]{3})\.[0-9]{3}\.([0-9]{2})")
_MESSAGE_NAMESPACE = re.compile(r"\{urn:iso:std:iso:20022:tech:xsd:(?!(DRAFT[0-9]+)?head)")
_DECLARATION = re.compile(rb"<\?xml(?=(\s[^<>]*)\?>)")
_ENCODING = re.compile(rb"""encoding\s*=\s*["']([\w.-]{1,40})""")
_PREFIX = re.compile(rb"""\sxmlns:([A-Za-z_][\w.-]*)\s*=\s*("[^"<&]+"|'[^'<&]+')""")
_PREFIXES_MAX = 32
_DECLARATIONS_MAX = 200_000  # More than a file of real messages has room for.
_REFERENCES, _REFERENCE_LENGTH = ("TxId", "MvmntId", "CmonId", "PoolId", "MsgId", "EndToEndId"), 35
TAGS_MAX, FILE_TAGS_MAX = 50_000, 3_000_000  # Of one message, which usually has some hundred, and of a file.
_ROOT_START = re.compile(rf"<(?:[\w.-]{{1,40}}:)?(?:Document|{'|'.join(DEFINITIONS)})[\s>/]".encode())
# A comment or a CDATA section hides tags, but only if it is closed before the next one opens.
_HIDDEN = r"<!--(?:[^-]|-(?!-))*+-->|<!\[CDATA\[(?:(?!<!\[CDATA\[|\]\]>).)*+\]\]>"
_WRAPPED_START, _BARE_START = (
    re.compile(rf"{_HIDDEN}|<(?P<tag>(?:[\w.-]{{1,40}}:)?(?:{names}))[\s>/]".encode(), re.DOTALL)
    for names in ("AppHdr|Document", "|".join(DEFINITIONS))
)
# Where a `Document` ends that never began, its message is damaged.
_STRAY_END = rb"(?:\s*</(?:[\w.-]{1,40}:)?Document\s*>)?"
_TRANSACTION_ID = re.compile(r"<(?:[\w.-]+:)?TxId>([^<&]+)<")
_DELIVERED = ("NetworkAcked", "Network_N_A")  # The second is said of a message that was received.
_NOT_LIVE = re.compile(rb"Network(?:Nacked|Rejected|Aborted|TimedOut|WaitingAck)|>\s*CO(?:PY|DU)\s*<")
_PARSING = {"resolve_entities": False, "no_network": True, "remove_comments": True, "remove_pis": True}
_SUPPORTED = ", ".join(definition.type for definition in DEFINITIONS.values())

_Element = Any  # Of lxml, which is imported only when XML is read.


class _Header(NamedTuple):
    line: int
    element: _Element
    fault: Unusable | None = None  # Why it has no element.


_Part = Message | _Header  # A header belongs to the next message.


def messages(data: bytes, tags_max: int, encoding: str | None) -> Iterator[Message]:
    if data.count(b"<") > FILE_TAGS_MAX:
        raise Unusable("OTHR", f"it has more than the limit of {FILE_TAGS_MAX:,} tags")
    if data.count(b"<?xml") > _DECLARATIONS_MAX:
        raise Unusable("OTHR", f"it has more than the limit of {_DECLARATIONS_MAX:,} XML declarations")
    if re.search(b"<!(DOCTYPE|ENTITY)", data, re.IGNORECASE):
        raise Unusable("OTHR", "a DTD or an entity declaration is not allowed")
    parser = _parser(data, encoding)
    # Messages are often joined end to end, each with a declaration. Renamed, it is one that lxml skips.
    data = _DECLARATION.sub(b"<?declared", data)
    try:
        parts = _parts(data, parser, tags_max)
    except Unusable as fault:
        parts = _salvaged(data, parser, tags_max, fault)
    for before, part in pairwise(chain([None], parts, [None])):
        if isinstance(part, Message):
            yield _headed(part, before) if isinstance(before, _Header) else part
        elif isinstance(before, _Header):
            orphan = unparsed(before.line, Unusable("OTHR", "no message follows the header"))
            yield _headed(orphan, before)


def _parser(data: bytes, encoding: str | None) -> Any:
    etree = require("lxml.etree", "messages")
    # What comes before any declaration is UTF-8. So is what claims UTF-16 and could be read as ASCII.
    declarations = {*_DECLARATION.findall(data), *([] if _DECLARATION.match(data.lstrip()) else [b""])}
    declared = {found[1].decode() if (found := _ENCODING.search(each)) else "utf-8" for each in declarations}
    try:
        names = {codecs.lookup(encoding or name).name for name in declared}
        first, *others = sorted({"utf-8" if name.startswith("utf") else name for name in names})
        if others and not data.isascii():
            raise Unusable("OTHR", f"it mixes {first} and {others[0]}; save it all in one encoding")
        return etree.XMLParser(encoding=first, **_PARSING)
    except LookupError as error:
        raise Unusable("OTHR", f"it declares an {error}") from None


def _spoilt(message: Message, fault: Unusable) -> Message:
    message.ref = message.ref or next((each.text for each in message.body.all("TxId") if each.text), None)
    message.unparsed = fault
    return message


def _headed(message: Message, header: _Header) -> Message:
    if header.fault is not None:  # Without it, nobody knows who sent the message.
        return _spoilt(message, header.fault)
    stated = {_name(child): (child.text or "").strip() for child in header.element}
    message.own_ref, message.sender = stated.get("BizMsgIdr") or None, _party(header.element, "Fr")
    message.recipient = _party(header.element, "To")
    message.sent_at = stated.get("CreDt") or None
    message.elements.insert(0, header.element)
    own_ref = Field("BizMsgIdr", "AppHdr", message.own_ref or "")
    message.limit_references([own_ref], _REFERENCE_LENGTH, "OTHR")
    if message.type and message.type not in stated.get("MsgDefIdr", message.type):
        cause = f"it says {stated['MsgDefIdr'][:40]!r}, but the message is a {message.type}"
        message.warn("AppHdr/MsgDefIdr", cause, affects_settlement=False)
    message.is_copy |= stated.get("PssblDplct") in ("true", "1")
    message.note_copy(stated.get("CpyDplct"), "AppHdr/CpyDplct")
    return message


def _party(header: _Element, role: str) -> str | None:
    """Beside a BIC, T2S's header has the party's CSD as its other id."""
    for name in ("BICFI", "AnyBIC", "Othr/{*}Id"):
        if found := (header.findtext(f"{{*}}{role}//{{*}}{name}") or "").strip():
            return str(found)
    return None


def _parts(data: bytes, parser: Any, tags_max: int, line: int = 1, prefixes: bytes = b"") -> Iterator[_Part]:
    """Parse `data`, which starts on `line` of its file and may have several roots."""
    # Parsed, a tag takes a hundred times its bytes, so they are counted first.
    starts = (start.start() for start in _ROOT_START.finditer(data)) if data.count(b"<") > tags_max else ()
    if any(data.count(b"<", *span) > tags_max for span in pairwise(chain([0], starts, [len(data)]))):
        raise Unusable("OTHR", f"a message has more than the limit of {tags_max:,} tags")
    etree = require("lxml.etree", "messages")
    try:
        return _parts_of(etree.fromstring(b"<file%b>%b</file>" % (prefixes, data), parser), line)
    except etree.XMLSyntaxError as error:
        at, cause = line - 1 + error.lineno, re.sub(r",? line [0-9]+(, column [0-9]+)?", "", error.msg)
        if re.search("encoding|UTF-8", cause):
            cause = "a byte is not text in the file's encoding; save it as UTF-8"
            raise Unusable("OTHR", cause, on_line("", at)) from None
        cause = cause.replace(" and file", " is not closed")
        raise Unusable("OTHR", f"the XML is malformed on line {at}: {cause}") from None


def _parts_of(file: _Element, line: int) -> Iterator[_Part]:
    for root in file:
        yield from _within(root, line - 1, 1, is_payload=True)
    if stray := "".join([file.text or "", *(root.tail or "" for root in file)]).strip():
        yield unparsed(line, Unusable("OTHR", f"the text {stray[:40]!r} is outside any message"))


def _salvaged(data: bytes, parser: Any, tags_max: int, fault: Unusable) -> Iterator[_Part]:
    """Parse each header and message of a malformed file alone, so that one fault spoils one message."""
    declared = {each[1]: each[2] for each in islice(_PREFIX.finditer(data), 100_000)}
    prefixes = b"".join(b" xmlns:%b=%b" % each for each in islice(declared.items(), _PREFIXES_MAX))
    line, counted, located, envelope_from = 1, 0, False, 0
    for start, end in _spans(data):
        line, counted = line + data.count(b"\n", counted, start), start
        is_header = re.match(rb"<(?:[\w.-]+:)?AppHdr", data[start:end])
        try:
            if not is_header and _NOT_LIVE.search(data, envelope_from, start):
                raise Unusable("OTHR", "its envelope says that it is a copy, or was never delivered")
            yield from _parts(data[start:end], parser, tags_max, line, prefixes)
        except Unusable as own_fault:
            located, piece = True, data[start:end].decode(errors="replace")
            kind, ref = _DEFINITION.search(piece), _TRANSACTION_ID.search(piece)
            if is_header and not ref:
                yield _Header(line, None, own_fault)
            else:
                yield unparsed(line, own_fault, kind and kind[1], ref and ref[1].strip())
        envelope_from = envelope_from if is_header else end
    if not located:
        yield unparsed(1, fault)


def _spans(data: bytes) -> Iterator[tuple[int, int]]:
    """Yield where each header and `Document` lies, and each message that stands bare between them."""
    done = 0
    for start, end in _elements(data, _WRAPPED_START, 0, len(data)):
        yield from _elements(data, _BARE_START, done, start, _STRAY_END)
        yield start, end
        done = end
    yield from _elements(data, _BARE_START, done, len(data), _STRAY_END)


def _elements(
    data: bytes, opening: re.Pattern[bytes], begin: int, end: int, trailer: bytes = b""
) -> Iterator[tuple[int, int]]:
    """Yield where each element that `opening` finds lies. One that is never closed reaches to the next."""
    starts = (start for start in opening.finditer(data, begin, end) if start["tag"])
    for start, following in pairwise(chain(starts, [None])):
        assert start is not None
        limit = following.start() if following else end
        closing = re.compile(rb"</%b\s*>%b" % (re.escape(start["tag"]), trailer)).search(
            data, start.end(), limit
        )
        yield start.start(), closing.end() if closing else limit


def _within(element: _Element, offset: int, depth: int, is_payload: bool = False) -> Iterator[_Part]:
    """Search an envelope. One that `is_payload` must hold something, or it is an unknown message."""
    name, line = _name(element), element.sourceline + offset
    if depth > DEPTH_MAX:
        yield unparsed(line, _too_deep())
    elif name == "AppHdr":
        yield _Header(line, element)
    elif name == "Document" and len(element):
        yield from (_message(body, body.sourceline + offset, depth + 1) for body in element)
    elif name in DEFINITIONS or _MESSAGE_NAMESPACE.match(element.tag):
        yield _message(element, line, depth)
    else:
        parts = [part for child in element for part in _within(child, offset, depth + 1, name == "Pyld")]
        status = element.findtext(".//{*}NetworkDeliveryStatus") if name == "DataPDU" else None
        if status is not None and status.strip() not in _DELIVERED:
            fault = Unusable(
                "OTHR", f"the network rejected it, or never delivered it ({status.strip()[:40]})"
            )
            parts = [_spoilt(part, fault) if isinstance(part, Message) else part for part in parts]
        yield from parts or ([_message(element, line, depth)] if is_payload or name == "Document" else [])


def _message(element: _Element, line: int, depth: int) -> Message:
    name = _name(element)
    # A prefix on `Document` alone leaves the body outside its namespace.
    stated = _DEFINITION.search(element.tag) or _DEFINITION.search(element.getparent().tag)
    message = _typed(name, line, stated)
    try:
        _copy(element, message.body, line - element.sourceline, depth)
    except Unusable as fault:
        message.unparsed = fault
    if isinstance(message.translate, Unusable):
        return message
    message.elements.append(element.getparent() if _name(element.getparent()) == "Document" else element)
    for copy in message.body.all("Id/CpyDplct"):
        message.note_copy(copy.text and copy.value("OTHR"), copy.place)
    references = (each for each in message.body.descendants() if each.name.endswith(_REFERENCES))
    message.limit_references(references, _REFERENCE_LENGTH, "OTHR")
    return message


def _typed(name: str, line: int, stated: re.Match[str] | None) -> Message:
    definition, body = DEFINITIONS.get(name), Field("", line=line)
    if definition is None or (stated and stated[1] != definition.type):
        what = f"{name} in {stated[0]}" if stated else name
        fault = Unusable("OTHR", f"{what} is not one of the messages that are read: {_SUPPORTED}")
        return Message(line, fault, body, stated and stated[1], root=name)
    message = Message(line, definition.translate, body, definition.type, inert=INERT, root=name)
    if stated and int(stated[2]) not in definition.versions:
        known = f"{definition.versions[0]:02} to {definition.versions[-1]:02}"
        cause = f"this version is not known, and was read like versions {known}"
        message.warn(stated[0], cause, affects_settlement=False)
    return message


def _copy(element: _Element, field: Field, offset: int, depth: int) -> None:
    if depth >= DEPTH_MAX and len(element):
        raise _too_deep()
    within = field.path
    for child in element:
        added = Field(_local_name(child.tag), within, (child.text or "").strip(), child.sourceline + offset)
        field.children.append(added)
        if currency := child.get("Ccy"):
            added.attributes = {"Ccy": currency}
        if len(child):
            _copy(child, added, offset, depth + 1)
        if child.tail and child.tail.strip():
            raise Unusable(
                "OTHR", f"the text {child.tail.strip()[:40]!r} follows it", field.children[-1].place
            )


def _too_deep() -> Unusable:
    return Unusable("OTHR", f"elements are nested more than {DEPTH_MAX} deep")


def _name(element: _Element) -> str:
    return _local_name(element.tag)


@lru_cache(maxsize=4096)
def _local_name(tag: object) -> str:
    return str(tag).rpartition("}")[2]
