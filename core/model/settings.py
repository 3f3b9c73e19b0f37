"""Every figure and switch of the rules, with T2S's own value as the default where it is published."""

from collections.abc import Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec
from msgspec import UNSET, UnsetType

from finality.core.model.errors import InputError
from finality.core.model.numbers import Number, canonical
from finality.core.model.plain import Stated, is_alike
from finality.core.model.values import SWITCHES, listed, mapping, shown, suggest

Policy = Literal["t2s", "parallel", "strict"]
Count = Annotated[int, msgspec.Meta(ge=0, le=10**12)]
# A BIC in the form that the header of a message allows, or a blank.
Bic = Annotated[str, msgspec.Meta(pattern=r"^([A-Z]{6}[A-Z2-9][A-NP-Z0-9]([A-Z0-9]{3})?)?\Z")]
_SECONDS_MAX = 200 * 366 * 24 * 3600
# A field's own default applies to a journal that does not store that setting. A `Settings()` that a user
# makes has these defaults instead.
_NEW_DEFAULTS = {"unlisted": "auto", "last_window": "moving"}


class _NotingNames(Stated):
    """Only the call tells `Settings(partials=True)` from `Settings()`, so it is noted in a field."""

    if not TYPE_CHECKING:

        def __call__(cls, *given, **named):
            stated = UNSET if named.keys() >= _KINDS.keys() else tuple(sorted(named))
            return super().__call__(*given, **{"stated": stated, **_NEW_DEFAULTS, **named})


class Settings(msgspec.Struct, frozen=True, kw_only=True, metaclass=_NotingNames):
    """The rules' figures and switches, which `docs/settings.md` lists. The defaults follow T2S.

    Durations are in seconds, and sums of money in euro. One that is left out reads as its default, and on
    reopening a journal it stays as it is stored.
    """

    policy: Policy = "t2s"
    age_threshold: Count = 3
    timeout_base: Number = "1"
    timeout_per_transaction: Number = "0.01"
    attempt_cost: Number = "0.001"

    partials: bool = True
    cash_threshold_units: Number = "10000"
    cash_threshold_face: Number = "100000"
    parts_per_window_max: Count = 10_000

    calendar: Literal["t2s", "t2s-2017", "always-open"] = "t2s"
    partial_windows: str = ""  # Such as "08:00-08:30 15:30-16:00"; blank keeps the calendar's own.
    last_window: Literal["moving", "fixed"] = "fixed"  # As in formats 1 and 2. See `_NEW_DEFAULTS`.
    closing_days: str = ""  # Dates on which the platform closes, besides the calendar's own.
    start_of_day: str = "18:45"
    night_cycle: str = "20:00"
    weekend_closing: str = "02:30"
    weekend_opening: str = "02:30"
    gate: str = "11:00"
    dvp_cut_off: str = "16:00"
    reimbursement: str = ""  # Blank is half an hour after the DvP cut-off.
    central_bank_cut_off: str = "17:40"
    fop_cut_off: str = "18:00"

    identifiers: Literal["isin", "any"] = "isin"
    unlisted: Literal["auto", "accept", "reject"] = "accept"  # As in format 1. See `_NEW_DEFAULTS`.
    tolerance_low: Number = "2"
    tolerance_high: Number = "25"
    tolerance_boundary: Number = "100000"
    allegement_delay: Count = 3600
    allegement_lead: Count = 5 * 3600
    unmatched_days: Count = 20
    matched_days: Count = 60
    request_days: Count = 20

    netting: bool = True
    netting_interval: Count = 900
    netting_candidates_max: Count = 10_000
    optimiser: Literal["heuristic", "highs"] = "heuristic"
    optimiser_effort: Count = 200_000

    previously_settled: Literal["including", "excluding"] = "including"
    pending_quantity: Literal["remaining", "original"] = "remaining"
    sender_bic: Bic = ""  # Of the platform, in the headers of its messages.
    envelope: Literal["file", "header", "document"] = "file"
    dialect: Literal["iso", "t2s"] = "iso"
    reference_offset: Count = 0  # The platform's references and message ids count on from it.

    # The names of the settings that were given. Unset if all were, as in a journal and in `engine.market`.
    stated: tuple[str, ...] | UnsetType = UNSET

    def changed(self, changes: Mapping[str, object]) -> "Settings":
        """Return these settings with `changes`, which may be text as typed, checked and applied."""
        checked: dict[str, Any] = {}
        for name, value in {**stated_in(self), **mapping(changes, "changes")}.items():
            if name not in _KINDS:
                raise InputError(f"unknown setting{suggest(name, _KINDS)}", name)
            checked[name] = _read(name, value, _KINDS[name])
        return Settings(**checked)


_KINDS = {field.name: field.type for field in msgspec.structs.fields(Settings) if field.name != "stated"}
_DEFAULTS = Settings()


def values_of(settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in _KINDS}


def departures(settings: Settings) -> dict[str, Any]:
    """Return the settings that differ from their defaults."""
    return {name: value for name, value in values_of(settings).items() if value != getattr(_DEFAULTS, name)}


def stated_in(settings: Settings) -> dict[str, Any]:
    """Return the settings that were given.

    `replace` notes no names, so a setting that differs from its default counts too.
    """
    given = _KINDS if settings.stated is UNSET else list(listed(settings.stated, "names", "stated"))
    return {
        name: value
        for name, value in values_of(settings).items()
        if name in given or not is_alike(value, getattr(_DEFAULTS, name))
    }


def chosen_settings(changes: Mapping[str, object] | None) -> Settings:
    """Return the defaults with the changes that a function's argument `settings` asks for."""
    given = {} if changes is None else mapping(changes, "settings")
    try:
        return Settings().changed(given)
    except InputError as error:
        raise error.within("settings") from None


def in_force(settings: Settings) -> Settings:
    """Return the settings that are in force: checked, and with every default stated."""
    return Settings(**values_of(settings.changed({})))


def duration(seconds: int) -> timedelta:
    """Return a setting as a span of time. One that outlasts the calendar is cut, lest a date overflow."""
    return timedelta(seconds=min(seconds, _SECONDS_MAX))


def _read(name: str, value: object, kind: object) -> object:
    if kind is Number:
        return canonical(value, name)  # type: ignore[arg-type]  # It refuses what is not a number.
    if isinstance(value, str):
        value = SWITCHES.get(value.lower(), value) if kind is bool else str.__str__(value)
    try:
        return msgspec.convert(value, kind, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        choices = [choice for choice in getattr(kind, "__args__", ()) if isinstance(choice, str)]
        cause = f"choose one of {', '.join(choices)}" if choices else str(error)
        cause = "it is not a BIC such as DAKVDEFFXXX" if kind == Bic else cause
        raise InputError(f"{shown(value)} is not valid: {cause}", name) from None
