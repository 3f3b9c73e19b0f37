"""The few lines that say how a run went."""

from finality._run import Result
from finality.cli.output import print_table

_ROWS_MAX = 12


def print_summary(result: Result) -> None:
    counts = result.counts
    shown = {
        name: counts[name]
        for name in ("pending", "failing", "unmatched", "cancelled", "rejected", "repeated")
    }
    line = ", ".join(
        [f"{counts['settled']:,} settled", *(f"{count:,} {name}" for name, count in shown.items() if count)]
    )
    print(line + (f". Partial bookings: {counts['parts']:,}." if counts["parts"] else "."))
    if sum(counts.values()) <= _ROWS_MAX and result.bookings:
        print()
        booked = ((each.ref, f"{each.quantity:f}", f"{each.amount:f}") for each in result.bookings)
        print_table(("booked", "quantity", "amount"), booked, ("quantity", "amount"))
    if unsettled := result._unsettled(_ROWS_MAX):
        print()
        rows = (
            (each.ref, each.account, each.status, " ".join(each.reasons), f"{each.remaining:f}")
            for each in unsettled
        )
        print_table(("unsettled", "account", "status", "reasons", "remaining"), rows, ("remaining",))
        if counts["pending"] + counts["failing"] + counts["unmatched"] > _ROWS_MAX // 2:
            print("... --json lists them all.")
    if counts["rejected"]:
        print()
        print_table(
            ("rejected", "code", "cause"),
            ((each.ref or "", each.code, each.message) for each in result.rejected[:_ROWS_MAX]),
        )
    print(f"\nJournal hash {result.journal_hash} ({result.build} build)")
