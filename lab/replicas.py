"""Further markets like a generated one. Each travels as a recipe, and is drawn where it is settled."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from finality.analysis.csdr.details import Details
from finality.core.model import values
from finality.core.model.commands import Command
from finality.core.model.errors import InputError
from finality.core.model.settings import Settings
from finality.core.scenario import Scenario
from finality.formats.load import load
from finality.lab.generate import CASH_RATE, options_of, tables

_SETTINGS = Settings.__struct_fields__


class Recipe(NamedTuple):
    options: Mapping[str, Any]  # The generator's.
    settings: Mapping[str, object]
    reading: Mapping[str, Any]  # Other arguments of `load`.
    steps: Sequence[Command] = ()

    def changed(self, changes: Mapping[str, object]) -> "Recipe":
        """Return the recipe with changes, each to one of the generator's options or else to a setting."""
        options, settings = dict(self.options), dict(self.settings)
        for name, value in changes.items():
            if name in options:
                options[name] = _as_option(value)
            elif name in _SETTINGS:
                settings[name] = value
            else:
                hint = values.suggest(name, [*options, *_SETTINGS])
                raise InputError(f"unknown setting, and no option of the generator{hint}", name)
        return self._replace(options=options, settings=settings)

    def scenario(self) -> Scenario:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # A sweep tells each once.
            scenario = load(tables(**self.options), settings=self.settings, **self.reading)
        return scenario.with_steps(self.steps) if self.steps else scenario

    def trial(self) -> Scenario:
        """Draw a market of one trade, so that an unusable option, setting or step shows before any run."""
        values.whole(self.options["trades"], range(1, 10**9 + 1), "trades")
        return self.changed({"trades": 1}).scenario()


def recipe_of(market: object, fixed: Mapping[str, object], reading: Mapping[str, Any]) -> Recipe:
    options, place = None, ""
    if isinstance(market, str | os.PathLike):
        values.check_file(market, "source")
        options, place = options_of(market), os.fspath(market)
    if options is None:
        raise InputError("replicas need a folder that `finality generate` wrote, with its options", place)
    # An end that cut delays short would cut more of them on a shorter cycle, and so flatter it.
    return Recipe(options | {"run_off": True}, {}, reading).changed(fixed)


def with_assumed_cash_rate(details: Details) -> Details:
    """Without a rate, no fail for lack of cash would have a cost."""
    rates = {**details.cash_rates, "EUR": {date.min: Decimal(CASH_RATE)}}
    return msgspec.structs.replace(details, cash_rates=rates)


def _as_option(value: object) -> object:
    """Read `2`, `0.1`, `true` or `null` as typed. The generator refuses what does not suit it."""
    if isinstance(value, str):
        with suppress(msgspec.DecodeError, UnicodeError):
            return msgspec.json.decode(value, type=int | float | bool | None)
    return value
