"""Short ways to write a settlement day and to read what came of it."""

import finality
from finality import At, Deposit, Instruct, Market, Restrict, Scenario, Settings, Trade

ISIN = "XS00FINAL017"
MONDAY = "2026-03-02"


def stock(account, quantity, isin=ISIN):
    return Deposit(account=account, isin=isin, quantity=quantity)


def money(account, amount, currency="EUR"):
    return Deposit(account=account, amount=amount, currency=currency)


def trade(ref, seller, buyer, quantity, amount=None, **more):
    more.setdefault("isin", ISIN)
    return Trade(ref=ref, seller=seller, buyer=buyer, quantity=quantity, amount=amount, **more)


def instruct(ref, side, account, counterparty, quantity, amount=None, **more):
    more.setdefault("isin", ISIN)
    return Instruct(
        ref=ref,
        side=side,
        account=account,
        counterparty=counterparty,
        quantity=quantity,
        amount=amount,
        **more,
    )


def restrict(ref, source, target, size, cash=False, account="A", isin=ISIN, **more):
    what = {"amount": size} if cash else {"isin": isin, "quantity": size}
    return Restrict(ref=ref, account=account, from_=source, to=target, **what, **more)


def at(time, day=MONDAY):
    return At(f"{day} {time}")


def scenario(*steps, start=f"{MONDAY} 09:00", settings=None, **market):
    return Scenario.of(
        steps, market=Market(settings=Settings().changed(settings or {}), **market), start=start
    )


def settle(*steps, schedule=None, out=None, **market):
    return Settled(finality.run(scenario(*steps, **market), schedule=schedule, out=out))


class Settled:
    def __init__(self, result):
        self.result = result
        self.json = result.as_dict()
        self.bookings = [(each["ref"], each["quantity"], each["amount"]) for each in self.json["bookings"]]
        self.order = [ref for ref, _, _ in self.bookings]
        self.rejected = [(each["ref"], each["code"]) for each in self.json["rejected"]]

    def side(self, ref, account=None):
        rows = self.json["instructions"]
        return next(row for row in rows if row["ref"] == ref and account in (None, row["account"]))

    def status(self, ref, account=None):
        """Such as `pending LACK PART`. Without an account, the first side: the seller of a trade."""
        side = self.side(ref, account)
        return " ".join([side["status"], *side["reasons"]])

    def holds(self, account, isin=ISIN):
        rows = [row for row in self.json["positions"] if (row["account"], row["isin"]) == (account, isin)]
        return {sub: int(size) for row in rows for sub, size in row["sub_balances"].items()}

    def cash_row(self, account, currency="EUR"):
        rows = (row for row in self.json["cash"] if (row["account"], row["currency"]) == (account, currency))
        return next(rows, {"amount": "0.00"})

    def cash(self, account, currency="EUR"):
        return self.cash_row(account, currency)["amount"]

    def events(self, kind):
        """Return the journal's events of one class, each with its number."""
        with self.result._reader() as reader:
            return [(seq, event) for seq, event in reader.events() if type(event) is kind]
