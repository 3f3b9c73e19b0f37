"""Settle one delivery against payment under Trio, with the journal in ./books."""

import trio

from finality import Deposit, Engine, Trade

ISIN = "XS00FINAL017"


async def main():
    async with Engine("books", start="2026-03-02 09:00") as engine:
        await engine.submit(Deposit(ref="D1", account="A", isin=ISIN, quantity=100))
        receipt = await engine.submit(
            Trade(ref="T1", seller="A", buyer="B", isin=ISIN, quantity=100, amount="500.00")
        )
        print("accepted:", receipt.accepted)

        async with trio.open_nursery() as nursery:
            nursery.start_soon(engine.submit, Deposit(ref="D2", account="B", amount="500.00"))
            print((await engine.settled("T1")).status)
        print("A has", (await engine.cash("A")).amount)


trio.run(main)
