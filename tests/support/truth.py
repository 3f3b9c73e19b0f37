"""A generated market, the statements that one firm has on an evening, and what the market then does."""

import csv
from pathlib import Path
from tempfile import TemporaryDirectory

import finality
from finality import At, Report
from finality.lab.generate import tables

RATES = {"cash_rates": {"EUR": "3.6"}}
PARTY, EVENING = "ACC0001", "2026-03-02 18:30"  # Of the first day on which trades are due.
KINDS = "holdings", "pending", "cash-statement"


def market(seed, others_perform):
    """Every trade is known by that evening. A statement shows no priority, so all have the normal one."""
    given = tables(
        trades=400, seed=seed, accounts=6, securities=5, days=3, scarcity=0.3, already_matched=1, holds=0
    )
    del given["trades"]["priority"]
    deposits = rows_of(given["deposits"])
    given["deposits"] = columns_of(row for row in deposits if row["account"] != PARTY)
    for table, size in ("positions", "quantity"), ("cash", "amount"):
        rows = [row for row in rows_of(given[table]) if row["account"] == PARTY or not others_perform]
        for row in rows:
            if row["account"] == PARTY:
                row[size] = str(int(float(row[size])) // 3000 * 1000)
        others = [name for name in given["accounts"]["account"] if name != PARTY and others_perform]
        for name in others:
            assets = [{"isin": isin} for isin in given["securities"]["isin"]]
            for asset in assets if table == "positions" else [{"currency": "EUR"}]:
                rows.append({"account": name, **asset, size: str(10**13)})
        given[table] = columns_of(rows)
    return {name: table for name, table in given.items() if table and any(table.values())}


def foreseen_and_true(given, folder, netting=True):
    """Return the firm's own fails after the evening: from its statements alone, and from the whole market."""
    asking = [At(EVENING), *(Report(kind=kind, account=PARTY) for kind in KINDS), At("2026-03-06")]
    truth = finality.run(finality.load(given, settings={"netting": netting}).with_steps(asking))
    for message in finality.messages(truth):
        if message.type in ("semt.002", "semt.018", "camt.053"):
            (folder / message.file_name).write_bytes(message.body)
    with (folder / "securities.csv").open("w", newline="") as file:
        csv.writer(file).writerows([given["securities"], *zip(*given["securities"].values(), strict=True)])
    found = finality.forecast(folder, PARTY, days=4, details=RATES, settings={"netting": netting})
    foreseen = [(each.ref, each.date, each.penalty) for each in found.fails if each.penalty]
    charged = finality.penalties(truth, "2026-03", details=RATES, party=PARTY).penalties
    paid = [each for each in charged if each.account == PARTY and each.date in found.days and each.amount]
    return sorted(foreseen), sorted((each.ref, each.date, each.amount) for each in paid)


def rows_of(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def columns_of(rows):
    rows = list(rows)
    return {name: [row[name] for row in rows] for name in rows[0]} if rows else {}


def main():
    """Print the figures that `docs/forecast.md` gives."""
    for others_perform in True, False:
        exact = both = all_foreseen = all_paid = 0
        for seed in range(1, 21):
            with TemporaryDirectory() as folder:
                foreseen, paid = foreseen_and_true(market(seed, others_perform), Path(folder))
            exact += foreseen == paid
            both += len({each[:2] for each in foreseen} & {each[:2] for each in paid})
            all_foreseen, all_paid = all_foreseen + len(foreseen), all_paid + len(paid)
        print(f"Others perform: {others_perform}. {exact} of 20 markets exact.", end=" ")
        print(f"It foresaw {both / all_paid:.0%} of the fails, and was right in {both / all_foreseen:.0%}.")
        assert exact == 20 or not others_perform


if __name__ == "__main__":
    main()
