"""A round-the-clock token market under asyncio, on the real clock, with 200 concurrent callers.

In FastAPI, the `async with` goes in the lifespan.
"""

import asyncio

from finality import Currency, Deposit, Engine, Market, Security, Settings, Trade

MARKET = Market(
    settings=Settings(calendar="always-open", identifiers="any"),
    securities=[Security(isin="wBOND", decimals=18)],
    currencies=[Currency(code="USDC", decimals=6)],
)


async def buy(engine, number):
    wallet, ref = f"0x{number:040x}", f"T{number}"
    await engine.submit(Deposit(ref=f"D{number}", account=wallet, amount="0.25", currency="USDC"))
    await engine.submit(
        Trade(
            ref=ref,
            seller="issuer",
            buyer=wallet,
            isin="wBOND",
            quantity="0.005",
            amount="0.25",
            currency="USDC",
        )
    )
    return await engine.settled(ref)


async def main():
    async with Engine("tokens", MARKET) as engine:
        await engine.submit(Deposit(ref="ISSUE", account="issuer", isin="wBOND", quantity=1))
        states = await asyncio.gather(*(buy(engine, number) for number in range(200)))
        print(sum(state.status == "settled" for state in states), "settled")
        print("the issuer has", (await engine.cash("issuer", "USDC")).amount)


asyncio.run(main())
