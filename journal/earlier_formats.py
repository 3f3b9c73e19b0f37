"""All that this package does only for journals of formats 1 and 2, and for the releases that wrote them.

Such a journal is read as it is. The first commit that stores anything in it gives it the present format.

What such a journal stored keeps its meaning. A stored link or pool that names no owner still takes any
party's instruction. In format 1:

- A business day on Good Friday runs to its end.
- What came with the restriction type `BLO1` or `EAR1` stays in `BLOC` or `EARM`. If such a message is sent
  again, its content therefore differs, and it is refused with `REFE`.
- A liquidity transfer (camt.050) is still known by its `MsgId`, provided that its header, if it has one, has
  the same id.
- The kind of clock is not recorded. It counts as real if its last time has a fraction of a second, unless
  `start` is given or `finality run` wrote it last.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from finality.core.books.ledger import Ledger
from finality.core.model.events import ClockKind, implied_clock
from finality.journal import archive
from finality.journal.batch import Batch
from finality.journal.layout import ENCODER

if TYPE_CHECKING:
    from finality.journal.reader import Reader

NOTES = ("subscribed",)  # Of format 1. A copy keeps its source's format, and so it keeps these.
# In format 2, `finality_journal` has no replica identity, and PostgreSQL refuses to update such a table once
# it is published. Giving it one waits for every reader, so that is done only where it is needed.
CANNOT_RAISE_EPOCH = """
    SELECT FROM pg_class, pg_publication_tables
    WHERE oid = to_regclass('finality_journal') AND relreplident = 'd'
    AND tablename = relname AND quote_ident(schemaname)::regnamespace = relnamespace
"""


def lacks_archive_checksum(journal: "Reader") -> bool:
    return journal.format < 2


def migrate(first: Batch, archive_checksum: int) -> None:
    """Add to the commit that raises the format what earlier ones lack. No stored row has to change."""
    first.notes[archive.CHECKSUM] = ENCODER.encode(archive_checksum)


def unrecorded_clock(journal: "Reader", ledger: Ledger, has_start: bool) -> ClockKind | None:
    """Format 1 does not record its kind of clock, so that is told by how it was last used."""
    if journal.format > 1:
        return None
    written_by_run = (journal.note("last", int) or 0) >= ledger.seq
    return "simulated" if has_start or written_by_run else implied_clock(ledger.day.now)


def lock_files(journal: Path) -> list[Path]:
    """Return what a writer has to lock besides. One of release 0.1.0 heeds no lock on the journal itself."""
    return [Path(f"{journal}.lock")]
