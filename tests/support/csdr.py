"""The example month, and short ways to read a fails report."""

from functools import cache

import finality
from finality.formats.scenario_text import Document
from support.command_line import EXAMPLES

MONTH, DETAILS = EXAMPLES / "csdr" / "month.yaml", EXAMPLES / "csdr" / "details.yaml"
A, B, C = "EXAMPLEA000000000070", "EXAMPLEB000000000020", "EXAMPLEC000000000067"


@cache
def example_month():
    return finality.run(MONTH)


def details(**changes):
    return {**Document(DETAILS.read_text(), is_json=False).data, **changes}


def figure(found):
    """Such as `2/200`: the volume, and the value without needless zeros."""
    return f"{found.volume}/{'?' if found.value is None else format(found.value.normalize(), 'f')}"


def cell(totals):
    """Settled, failed for securities and failed for cash."""
    return " ".join(map(figure, (totals.settled, totals.securities, totals.cash)))


def active(cells):
    return {str(name): cell(totals) for name, totals in cells.items() if totals.total.volume}
