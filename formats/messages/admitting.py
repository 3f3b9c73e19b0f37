"""Admit the commands of messages. A sender is not there to catch an error, and so gets a rejection."""

from typing import cast

from msgspec.structs import replace

from finality.core.commands import claims
from finality.core.commands.admission import Admission
from finality.core.model import commands
from finality.core.model.admitted import Acceptance, Admitted, Unreadable
from finality.core.model.errors import InputError
from finality.core.model.origins import origin_of, with_origin
from finality.formats.messages.matched_legs import MatchedLegs
from finality.formats.messages.read import Provenance, Reading
from finality.formats.messages.reading.message import refusal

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
# Values that are sound in any market. They take the place of unusable ones, so that the rest is checked too.
_STAND_INS = {
    **dict.fromkeys(("isd", "trade_date", "common_ref")),
    "ref": "NONREF",
    "isin": "XS0000000009",
    "quantity": "0",
    "amount": "1",
    "currency": "EUR",
    "type": "TRAD",
    "priority": 4,
    "sub_balance": "AWAS",
}
_REPEATABLE = ("SAFE", "CASH", "DEPT", "ICAG")  # A message names several of each.


def admit_all(admission: Admission, reading: Reading, matched: MatchedLegs) -> list[Admitted]:
    """Admit a file's commands. A trade that both parties sent adds a warning to the `reading`."""
    admitted = []
    for command, source in zip(reading.commands, reading._sources, strict=True):
        each, meant = admit(admission, command, source), source.meant
        if isinstance(each, Unreadable) and meant is not None:
            # Without a counterparty the rest can still be checked, as if it were the sender itself.
            meant = replace(meant, counterparty=meant.counterparty or meant.account)
            each = _with_faults_of(each, admit(admission, meant, source))
        if (remark := matched.remark(each)) and (origin := origin_of(each)):
            reading.warnings.append(f"{source.file}, line {source.lines['']}: {remark}")
            each = with_origin(each, replace(origin, warnings=(*origin.warnings, remark)))
        admitted.append(each)
    return admitted


def admit(admission: Admission, command: commands.Command, source: Provenance | None = None) -> Admitted:
    faults: list[commands.Fault] = []
    mended, stand_ins = command, dict(_STAND_INS)
    while True:
        try:
            rest = admission.admit(mended)
            return _with_faults_of(_refused(admission, command, faults), rest) if faults else rest
        except InputError as error:
            if getattr(mended, error.place, "") is not None:  # Else reading has told of it already.
                line = source and source.lines.get(error.place, source.lines[""])
                placed = error.within(f"{source.file}, line {line}") if source else error
                faults.append(commands.Fault(_CODES.get(error.place, "OTHR"), str(placed)))
            if error.place not in stand_ins or not hasattr(mended, error.place):
                return _refused(admission, command, faults or [commands.Fault("SAFE", str(error))])
            mended = replace(mended, **{error.place: stand_ins.pop(error.place)})


def _refused(admission: Admission, command: commands.Command, faults: list[commands.Fault]) -> Unreadable:
    stated: commands.Claims | None = getattr(command, "claims", None)
    ref, channel = getattr(command, "ref", None), getattr(command, "channel", None)
    details = ref, claims.own_account(command), stated.message_type if stated else None, channel
    refuse = refusal(faults[0].code, InputError(faults[0].cause), *details)
    if stated is not None:  # Only these claims are kept, since any other may be the unusable value.
        stated = commands.Claims(
            message_type=stated.message_type, sender=stated.sender, message_ref=stated.message_ref
        )
    return cast(Unreadable, admission.admit(replace(refuse, further=faults[1:], claims=stated)))


def _with_faults_of(refused: Unreadable, rest: Admitted) -> Unreadable:
    """`rest` is what became of the same command with stand-ins for its unusable values."""
    if not isinstance(rest, Unreadable):
        return replace(refused, meant=rest if isinstance(rest, Acceptance) else None)
    known = {refused.code, *[fault.code for fault in refused.further]}
    news = [
        fault
        for fault in (commands.Fault(rest.code, rest.message), *rest.further)
        if fault.code not in known or (rest.meant is not None and fault.code in _REPEATABLE)
    ]
    further = tuple(dict.fromkeys([*refused.further, *news]))[: claims.LISTED_MAX]
    return replace(refused, further=further, meant=rest.meant)
