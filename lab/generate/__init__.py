"""A synthetic market over several days, in which each fail has a cause. The same seed gives the same bytes.

`deals.py` draws who trades what, `instructing.py` when each side tells the platform, and `funding.py` what
they have to settle with. `docs/generating.md` says which figures have a source.
"""

from contextlib import ExitStack
from dataclasses import asdict
from datetime import date
from os import PathLike
from pathlib import Path

from finality.core.model import values
from finality.core.model.errors import InputError
from finality.formats import files
from finality.lab.generate import record
from finality.lab.generate.market import HEADERS, rows_of
from finality.lab.generate.options import OPTIONS, Options, checked

__all__ = ["CASH_RATE", "OPTIONS", "Options", "generate", "options_of", "tables"]

CASH_RATE = "4.00"  # Assumed, in percent a year. Penalties for a lack of cash need one.
_DETAILS = f"# For `finality penalties --details`. The rate is assumed.\ncash_rates: {{EUR: {CASH_RATE}}}\n"


def generate(
    out: str | PathLike[str],
    *,
    trades: int,
    seed: int,
    days: int = Options.days,
    accounts: int = Options.accounts,
    securities: int = Options.securities,
    start: date | str = Options.start,
    cycle: int = Options.cycle,
    t1_from: date | str | None = None,
    already_matched: float = Options.already_matched,
    evening: float = Options.evening,
    next_day: float = Options.next_day,
    late: float | None = None,
    scarcity: float = Options.scarcity,
    holds: float | None = None,
    short_cash: float | None = None,
    repos: float = Options.repos,
    gated: bool = Options.gated,
    run_off: bool = Options.run_off,
) -> None:
    """Write a market as CSV tables in the folder `out`. No table that is already there is overwritten.

    Trades are made on `days` business days from `start`, and are due `cycle` business days later.
    `scarcity`, from 0 to 1, is the share of deals whose seller is short on the ISD. It also thins cash, from
    enough for a day's gross payments to enough for the net. At 0 everything can settle on time, unless you
    state another cause. `docs/generating.md` has all the options.
    """
    given = locals()
    values.check_file(out, "out")
    options = checked({name: given[name] for name in OPTIONS})
    try:
        _write(Path(out), options)
    except OSError as error:
        raise files.as_input_error(error, out) from None


def tables(**options: object) -> dict[str, dict[str, list[str]]]:
    """Return the market that `generate` writes, as columns of text by table, ready for `load`."""
    found = {}
    for name, rows in rows_of(checked(options)).items():
        found[name] = {title: [row[at] for row in rows] for at, title in enumerate(HEADERS[name].split())}
    return found


def options_of(folder: str | PathLike[str]) -> dict[str, object] | None:
    """Return the options with which a folder was generated, or None if it was not."""
    return record.read(Path(folder))


def _write(folder: Path, options: Options) -> None:
    if taken := record.tables_in(folder):  # Any other table there would be read as part of this market.
        raise InputError("it already exists; remove it, or choose another folder", str(taken[0]))
    with ExitStack() as unfinished:  # Some of the tables would pass for a market.
        for name, rows in rows_of(options).items():
            text = unfinished.enter_context(files.writing_text(folder / f"{name}.csv"))
            # No cell needs quotes, and `csv` takes several times as long to see that.
            text.write("\n".join(map(",".join, [HEADERS[name].split(), *rows])) + "\n")
    if not (folder / "details.yaml").exists():
        files.write(folder / "details.yaml", _DETAILS.encode())
    record.write(folder, asdict(options))
