"""Seeded days on which a little of everything happens to a few accounts."""

import random

from finality import Amend, At, Block, Cancel, Hold, Release, Restrict, Transfer, Unblock, Withdraw
from support.market import instruct, money, stock, trade

DAYS = ("2026-03-02", "2026-03-03", "2026-03-04")
ISINS = ("XS00FINAL017", "XS00FINAL025")
HOURS = ("09:30", "10:05", "11:30", "14:05", "16:30")


def busy_days(seed, accounts=("A", "B", "C"), prefix="R", unit=1):
    """Yield each day's steps. Quantities and amounts are multiples of `unit`."""
    rng, sent = random.Random(seed), []

    def step(day):
        one, other = rng.sample(accounts, 2)
        ref, isin, size = f"{prefix}{len(sent)}", rng.choice(ISINS), rng.randint(1, 60) * unit
        amount = rng.choice([None, size * 3])
        terms = {"isin": isin, "isd": rng.choice([day, day, DAYS[-1]]), "partial": "PARQ"}
        target = dict(zip(("ref", "account"), rng.choice(sent[-8:] or [("none", one)]), strict=True))
        sent.append((ref, one))
        source, to = rng.choice([("AWAS", "RESE"), ("AWAS", "BLOC"), ("AWAS", "EARM"), ("RESE", "AWAS")])
        asset = rng.choice([{"isin": isin, "quantity": size}, {"amount": size * 5}])
        delivery = instruct(ref, "deliver", one, other, size, amount, **terms)
        receipt = instruct(ref, "receive", other, one, size, amount, **terms)
        return rng.choice(
            [
                *[[trade(ref, one, other, size, amount, hold=rng.random() < 0.2, **terms)]] * 2,
                [trade(ref, one, other, size, amount, with_=[target["ref"]], **terms)],
                [trade(ref, one, other, size, size, payment="DWP", type="ZZZZ", **terms)],
                [trade(ref, one, other, size, amount, administrator=one, blocks="both", **terms)],
                *([delivery], [delivery, delivery], [delivery, receipt]),
                *[[Restrict(ref=ref, account=one, from_=source, to=to, **asset)]] * 3,
                [Transfer(ref=ref, from_=one, to=other, amount=size)],
                [stock(one, size, isin), money(other, size * 2)],
                [Withdraw(account=one, **asset)],
                [Block(account=one), trade(ref, one, other, size, **terms), Unblock(account=one)],
                *([Hold(**target)], [Release(**target)], [Cancel(**target)], [Cancel(ref=target["ref"])]),
                *([Amend(priority=2, request=ref, **target)], [Amend(partial="NPAR", **target)]),
            ]
        )

    for day in DAYS:
        steps = []
        for hour in HOURS:
            steps.append(At(f"{day} {hour}"))
            for _ in range(8):
                steps += step(day)
        yield [*steps, At(f"{day} 18:30")]
