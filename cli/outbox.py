"""What `finality run` does for `--messages` and `--xsd`."""

import sys
from contextlib import nullcontext
from itertools import islice
from pathlib import Path

from finality._messages import messages
from finality._result import Result
from finality.cli.output import outbox_beside, warn
from finality.cli.second_core import helper
from finality.core.model.errors import InputError
from finality.formats.messages.schemas import Schemas
from finality.formats.messages.writing.outbox import Message
from finality.journal.address import Address

_FILES_AT_ONCE = 256


class Mailing:
    """Writes and validates a run's messages. It is made before the run, to refuse unusable options early."""

    def __init__(self, out: Address | None, messages: bool, xsd: Path | None) -> None:
        if messages and not isinstance(out, Path):
            raise InputError("it needs --out DIR, and then writes DIR/outbox", "--messages")
        self._folder = outbox_beside(out) if messages and isinstance(out, Path) else None
        self._schemas = Schemas(xsd) if xsd else None

    def send(self, result: Result) -> bool:
        """Write and validate every message of a run, and say whether all were valid."""
        valid, warned, unsent = True, set[str](), messages(result)
        with self._folder.adding(helper(result._ledger.seq)) if self._folder else nullcontext() as add:
            while batch := list(islice(unsent, _FILES_AT_ONCE)):
                if add:
                    add({message.file_name: message.body for message in batch})
                for message in batch:
                    for warning in message.warnings:
                        if warning not in warned:
                            warned.add(warning)
                            warn(f"{message.file_name}: {warning}")
                    valid &= self._validate(message)
        return valid

    def _validate(self, message: Message) -> bool:
        if self._schemas is None or message.type.startswith("MT"):
            return True
        faults = list(self._schemas.faults(message.body))
        for fault in faults:
            print(f"{message.file_name}, {fault}", file=sys.stderr)
        return not faults
