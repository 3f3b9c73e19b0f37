"""A message as a tree of fields that remember being read, so that none is dropped in silence."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

from msgspec.structs import replace

from finality.core.commands.claims import LISTED_MAX
from finality.core.model import commands, values
from finality.core.model.errors import InputError

DEPTH_MAX = 32
# Ignoring one of these would change what settles, or when. A field is tested as `path=value`.
_DECISIVE = re.compile(
    r"""(^|/)(
        ValDt | RcncltnInd | FctvDt | XpryDt | CutOffDt | SttlmDt | 98a::(VALU|EFFD|EXPI|TERM)
      | HldInd | Prty | PrtlSttlmInd | MtchgSts | MtchgDnl | UnltrlSplt | 22a::(SETT|PRIR|PRTL|MTCH|SPLT)
      | Lkg | PrcgPos | LkdQty | 22a::LINK(?!=INFO) | 36a::(PAIR|TURN)
      | CshSubBalTp | CshSubBalId | RstrctnRef | LotNb/Id | CdtrAcct/Ccy | 22a::CSBT
    )\b | ^25a::MTCH | =(NPAR|PARC|PARQ|NOMC|BLPA|BLCH)$""",
    re.VERBOSE | re.IGNORECASE,
)
_Code = TypeVar("_Code", bound=str)
_Meaning = TypeVar("_Meaning")


class Unusable(InputError):
    """A fault in a message, with the ISO code of the rejection that it earns."""

    def __init__(self, code: str, cause: str, place: str = "") -> None:
        super().__init__(cause, place)
        self.code = code


class FieldPath(str):
    """The path of a field, which also knows the line that the field is on."""

    line = 0


@dataclass(slots=True, eq=False)
class Field:
    """An XML element, an MT field or an MT sequence. A `code` below is that of the rejection."""

    name: str
    within: str = ""  # The path of its parent.
    text: str = ""
    line: int = 0
    attributes: Mapping[str, str] = field(default_factory=dict)
    children: list["Field"] = field(default_factory=list)
    used: bool = False

    def add(
        self, name: str, line: int, text: str = "", attributes: Mapping[str, str] | None = None
    ) -> "Field":
        self.children.append(Field(name, self.path, text, line, attributes or {}))
        return self.children[-1]

    @property
    def path(self) -> str:
        return f"{self.within}/{self.name}" if self.within else self.name

    @property
    def place(self) -> str:
        return on_line(self.path, self.line)

    def place_of(self, path: str) -> str:
        return on_line(f"{self.path}/{path}" if self.name else path, self.line)

    def all(self, path: str) -> list["Field"]:
        found = [self]
        for name in _steps_of(path):
            parents, found = found, []
            for parent in parents:
                for child in parent.children:
                    if child.name == name:
                        found.append(child)
            if not found:
                break
        return found

    def one(self, *paths: str) -> "Field | None":
        """Return the field at the first of `paths` that is there."""
        for path in paths:
            if found := self.all(path):
                if len(found) > 1:
                    raise Unusable("OTHR", f"it appears {len(found)} times", found[0].place)
                return found[0]
        return None

    def need(self, code: str, *paths: str) -> "Field":
        found = self.one(*paths)
        if found is None:
            raise Unusable(code, "it is missing", on_line(" or ".join(map(self.place_of, paths)), self.line))
        return found

    def get(self, *paths: str) -> str | None:
        found = self.one(*paths)
        return None if found is None else found.value("OTHR")

    def require(self, code: str, *paths: str) -> str:
        return self.need(code, *paths).value(code)

    def value(self, code: str) -> str:
        if not self.text:
            raise Unusable(code, "it has no value", self.place)
        self.used = True
        return self.text

    def meaning(self, code: str, meanings: Mapping[str, _Meaning]) -> _Meaning:
        if self.value(code) not in meanings:
            raise Unusable(code, f"{self.text[:40]!r} is not one of {', '.join(meanings)}", self.place)
        return meanings[self.text]

    def among(self, path: str, codes: Collection[_Code]) -> _Code | None:
        """Return which of `codes`, that exclude each other, a repeated field holds. Others stay unread."""
        found = {entry.value("OTHR") for entry in self.all(path) if entry.text in codes}
        if len(found) > 1:
            raise Unusable(
                "OTHR", f"{' and '.join(sorted(found))} contradict each other", self.place_of(path)
            )
        return next((code for code in codes if code in found), None)

    def unread(self, inert: Collection[str]) -> Iterator["Field"]:
        """Yield the values that nobody read, leaving out the branches named in `inert`."""
        for child in self.children:
            if child.name not in inert:
                if child.text and not child.used:
                    yield child
                yield from child.unread(inert)

    def descendants(self) -> list["Field"]:
        """Return all the fields within it, in the order of the message."""
        found, ahead = [], self.children[::-1]
        while ahead:
            found.append(next_field := ahead.pop())
            if next_field.children:
                ahead += next_field.children[::-1]
        return found


@lru_cache(maxsize=1024)
def _steps_of(path: str) -> list[str]:
    return path.split("/")


@dataclass(eq=False)
class Message:
    """One message of a file. `ref` and `account` are what a rejection of it would quote."""

    line: int
    translate: Callable[["Message"], Sequence[commands.Command]] | Unusable  # Or why it cannot be translated.
    body: Field = field(default_factory=lambda: Field(""))
    type: str | None = None
    channel: commands.Channel | None = None
    inert: Collection[str] = ()  # The fields that have no bearing on settlement.
    root: str | None = None  # The name of its outermost element.
    unparsed: Unusable | None = None  # Why it has no `body`. One of a type that is not translated has one.
    elements: list[Any] = field(default_factory=list)  # Its XML as parsed, for a schema to validate.
    sender: str | None = None
    recipient: str | None = None  # From its header. In MT, only one that was received has it.
    sent_at: str | None = None  # As its header gives it.
    own_ref: str | None = None  # From its header, or in MT the sender's reference.
    is_copy: bool = False
    ref: str | None = None
    account: str | None = None
    meant: commands.Instruct | None = None  # As far as it could be read, with None for the rest.
    faults: list[Unusable] = field(default_factory=list)
    lapses: list[commands.Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _told: list[str] = field(default_factory=list)

    def read(self, file: str) -> Sequence[commands.Command]:
        """Return its commands, or one refusal that lists every fault."""
        translated = self.attempt(self._translated)
        if self.faults:
            return [self._refusal(file)]
        for ignored in self.body.unread(self.inert):
            cause = f"{ignored.text[:40]!r} is not supported, and"
            if _DECISIVE.search(f"{ignored.place}={ignored.text}"):
                self.faults.append(Unusable("OTHR", f"{cause} would change what settles", ignored.place))
            else:
                self.warn(ignored.place, f"{cause} was ignored")
        if self.faults:
            return [self._refusal(file)]
        # One answer tells of the warnings, however many requests a message makes.
        return [self._signed(each, [] if index else self._told) for index, each in enumerate(translated)]

    def _translated(self) -> Sequence[commands.Command]:
        translate = self.unparsed or self.translate
        if isinstance(translate, Unusable):
            raise translate
        return translate(self)

    def attempt(self, read: Callable[[], Any]) -> Any:
        """Read one part, and on a fault go on with None, so that the other parts are looked at too."""
        try:
            return read()
        except Unusable as fault:
            self.faults.append(fault)
            return None

    def limit_references(self, references: Iterable[Field], length: int, code: str) -> None:
        """Note a fault for each reference that is too long for an answer to quote."""
        for each in references:
            if len(each.text) > length:
                cause = f"the reference has {len(each.text)} characters, and may have {length}"
                self.faults.append(Unusable(code, cause, each.place))

    def note_copy(self, code: str | None, place: str) -> None:
        """A duplicate is the message again, and is known by its reference. Other copies only inform."""
        self.is_copy |= bool(code)
        if code and code != "DUPL":
            self.faults.append(Unusable("OTHR", f"a copy ({code[:40]}) instructs nothing", place))

    def warn(self, place: str, cause: str, affects_settlement: bool = True) -> None:
        self.warnings.append(f"line {self.line_of(place)}, {place}: {cause}")
        if affects_settlement:
            self._told.append(f"{place}: {cause}")

    def line_of(self, place: str) -> int:
        return getattr(place, "line", 0) or self.line

    def lapse(self, code: str, place: str, cause: str = "it is missing") -> None:
        """Note what T2S would reject, and the engine can do without."""
        self.lapses.append(commands.Fault(code, f"{place}: {cause}"))

    def _signed(self, command: Any, warnings: Sequence[str]) -> commands.Command:
        claims = replace(
            command.claims or commands.Claims(message_type=_quotable(self.type) or "unknown"),
            sender=_quotable(self.sender),
            message_ref=_quotable(self.own_ref),
            security=_quotable(self.meant.isin) if self.faults and self.meant else None,
            lapses=tuple(self.lapses),
            warnings=tuple(warnings[:LISTED_MAX]),
        )
        signed: commands.Command = replace(command, claims=claims)
        return signed

    def _refusal(self, file: str) -> commands.Command:
        first, *further = list({str(fault): fault for fault in self.faults}.values())[:LISTED_MAX]
        details = self.ref or self.own_ref, self.account, self.type, self.channel
        refuse = refusal(first.code, first.within(f"{file}, line {self.line_of(first.place)}"), *details)
        listed = [commands.Fault(each.code, f"line {self.line_of(each.place)}, {each}") for each in further]
        return self._signed(replace(refuse, further=tuple(listed)), ())


def on_line(path: str, line: int) -> FieldPath:
    place = FieldPath(path)
    place.line = line
    return place


def unparsed(line: int, fault: Unusable, type: str | None = None, ref: str | None = None) -> Message:
    return Message(line, fault, type=type, ref=ref, unparsed=fault)


def refusal(
    code: str,
    error: InputError,
    ref: str | None = None,
    account: str | None = None,
    message_type: str | None = None,
    channel: commands.Channel | None = None,
) -> commands.Refuse:
    """Return a `Refuse` that admission is sure to take: it quotes only what is fit to be a name."""
    return commands.Refuse(
        code=code,
        message=str(error),
        ref=_quotable(ref),
        account=_quotable(account),
        message_type=_quotable(message_type),
        channel=channel,
    )


def _quotable(text: str | None) -> str | None:
    try:
        return values.optional_name(text, "")
    except InputError:
        return None
