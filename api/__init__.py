"""An embeddable securities settlement engine that follows the published rules of T2S.

The names in `__all__` are the whole public surface. Each is imported on first use, so that
importing the package is quick and starts nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from finality._client import JournalEvent, Receipt
    from finality._engine import BlockingEngine, Engine
    from finality._run import Result, run
    from finality._speedups import BUILD
    from finality.analysis.result import Booking, Cash, InstructionState, Position, Rejection
    from finality.core.commands import (
        Amend,
        At,
        Block,
        Cancel,
        Command,
        Deposit,
        Hold,
        Instruct,
        Limit,
        Pool,
        Release,
        Report,
        Restrict,
        Subscribe,
        Together,
        Trade,
        Transfer,
        Unblock,
        Withdraw,
    )
    from finality.core.errors import EngineStopped, FinalityError, InputError, InvariantBroken, JournalError
    from finality.core.market import Account, CreditLine, CsdLink, Currency, Market, Price, Security
    from finality.core.ordering import Queued
    from finality.core.scenario import Scenario
    from finality.core.settings import Settings
    from finality.formats.load import load

__version__ = "0.1.0"

# Light modules first: a name is taken from the first that has it.
_HOMES = (
    *("_speedups", "core.errors", "core.commands", "core.settings", "core.market", "core.scenario"),
    *("core.ordering", "analysis.result", "_client", "_engine", "_run", "formats.load"),
)

__all__ = [
    "BUILD",
    "Account",
    "Amend",
    "At",
    "Block",
    "BlockingEngine",
    "Booking",
    "Cancel",
    "Cash",
    "Command",
    "CreditLine",
    "CsdLink",
    "Currency",
    "Deposit",
    "Engine",
    "EngineStopped",
    "FinalityError",
    "Hold",
    "InputError",
    "Instruct",
    "InstructionState",
    "InvariantBroken",
    "JournalError",
    "JournalEvent",
    "Limit",
    "Market",
    "Pool",
    "Position",
    "Price",
    "Queued",
    "Receipt",
    "Rejection",
    "Release",
    "Report",
    "Restrict",
    "Result",
    "Scenario",
    "Security",
    "Settings",
    "Subscribe",
    "Together",
    "Trade",
    "Transfer",
    "Unblock",
    "Withdraw",
    "load",
    "run",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home in _HOMES if name in __all__ else ():
            if (found := getattr(import_module(f"finality.{home}"), name, None)) is not None:
                globals()[name] = found
                return found
        raise AttributeError(f"module 'finality' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
