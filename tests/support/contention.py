"""Small seeded markets in which many transactions compete for few balances."""

from random import Random

from finality import Amend, Cancel, Hold, Limit, Pool, Release, Restrict, Together, Withdraw
from support.market import ISIN, at, money, scenario, stock, trade

TODAY = "2026-03-09"
ISDS = ("2026-03-02", "2026-03-03", "2026-03-06", TODAY)


def contended(seed, steps, accounts="ABC", rich=True, **settings):
    """With `rich` there are also links, pools, requests, reservations, limits and the passing of time."""
    random, refs = Random(seed), []
    times = iter(
        [at(time, TODAY) for time in ("10:05", "11:00", "12:01", "16:10")] + [at("08:10", "2026-03-10")]
    )

    def new_trade():
        extras = [{}] * 8
        if rich and refs:
            extras += [{"after": [random.choice(refs)]}, {"with_": [random.choice(refs)]}, {"hold": True}]
            extras += [{"pool": Pool(ref=f"P{len(refs) // 6}", count=2)}, {"administrator": "CCP"}]
        refs.append(f"T{len(refs)}")
        return trade(
            refs[-1],
            *random.sample(accounts, 2),
            random.choice((10, 20, 30, 50)),
            random.choice((None, None, 100, 300)),
            priority=random.choice((2, 4, 4)),
            isd=random.choice(ISDS),
            partial=random.choice(("NPAR", "PARQ")),
            **random.choice(extras),
        )

    def credit():
        account = random.choice(accounts)
        return random.choice([stock(account, random.choice((5, 15, 30, 60)))] * 2 + [money(account, 200)])

    def other():
        ref, account = random.choice(refs), random.choice(accounts)
        reserve = Restrict(
            ref=f"R{random.random()}", account=account, from_="AWAS", to="RESE", isin=ISIN, quantity=9
        )
        return random.choice(
            [
                *(Hold(ref=ref), Release(ref=ref), Release(ref=ref), Cancel(ref=ref)),
                *(Amend(ref=ref, priority=3), Amend(ref=ref, with_=[random.choice(refs)])),
                Release(ref=ref, account=account, quantity=5),
                Withdraw(account=account, isin=ISIN, quantity=5),
                random.choice((reserve, Limit(account=account, amount=random.choice((100, 900))))),
            ]
        )

    made = [new_trade() for _ in range(4)]
    for _ in range(steps):
        makers = [new_trade, credit, credit] + [other] * rich
        made.append(Together([random.choice(makers)() for _ in range(random.randint(2, 3))]))
        if rich and random.random() < 0.25 and (time := next(times, None)):
            made.append(time)
    return scenario(*made, start=f"{TODAY} 09:00", settings=settings)
