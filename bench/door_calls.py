"""The doors that are Python calls: `door_calls.py NAME ARGUMENT...`. The last release runs this file too."""

import csv
import json
import subprocess
import sys
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import urlopen

from contenders import START, commands_in

import finality

CALLERS, THREADS, STEPS_A_REQUEST = 200, 16, 1000


def frames(folder: str, out: str) -> None:
    import pandas

    finality.run({file.stem: pandas.read_parquet(file) for file in Path(folder).iterdir()}, out=out)


def arrow(folder: str, out: str) -> None:
    from pyarrow import parquet

    finality.run({file.stem: parquet.read_table(file) for file in Path(folder).iterdir()}, out=out)


def load(market: str) -> None:
    finality.load(market)


def table(run: str) -> None:
    finality.table(run, "instructions")


def messages(run: str) -> None:
    deque(finality.messages(run), 0)


def updates(run: str) -> None:
    with finality.BlockingEngine(run, clock="simulated") as engine:
        deque(engine.updates(follow=False), 0)


def events(run: str) -> None:
    with finality.BlockingEngine(run, clock="simulated") as engine:
        deque(engine.events(follow=False), 0)


def batch(market: str, out: str) -> None:
    deposits, trades = commands_in(Path(market))
    with finality.BlockingEngine(out, start=START) as engine:
        engine.submit_batch(deposits + trades)


def threads(market: str, out: str) -> None:
    deposits, trades = commands_in(Path(market))
    with finality.BlockingEngine(out, start=START) as engine, ThreadPoolExecutor(THREADS) as pool:
        engine.submit_batch(deposits)
        deque(pool.map(lambda first: list(map(engine.submit, trades[first::THREADS])), range(THREADS)), 0)


async def _call(engine, trades) -> None:
    for trade in trades:
        await engine.submit(trade)


def under_asyncio(market: str, out: str) -> None:
    import asyncio

    async def main() -> None:
        async with finality.Engine(out, start=START) as engine:
            await engine.submit_batch(deposits)
            await asyncio.gather(*[_call(engine, trades[first::CALLERS]) for first in range(CALLERS)])

    deposits, trades = commands_in(Path(market))
    asyncio.run(main())


def under_trio(market: str, out: str) -> None:
    import trio

    async def main() -> None:
        async with finality.Engine(out, start=START) as engine, trio.open_nursery() as callers:
            await engine.submit_batch(deposits)
            for first in range(CALLERS):
                callers.start_soon(_call, engine, trades[first::CALLERS])

    deposits, trades = commands_in(Path(market))
    trio.run(main)


def sandbox(market: str, out: str) -> None:
    """The sandbox also writes each party's messages to its outbox."""
    with Path(market, "trades.csv").open(newline="") as file:
        steps = [{"trade": row} for row in csv.DictReader(file)]
    balances = Path(market).with_name("balances")
    command = [Path(sys.executable).with_name("finality"), "serve", balances, "--out", out, "--port", "0"]
    with subprocess.Popen([*command, "--start", START], stdout=subprocess.PIPE, text=True) as server:
        try:
            address = next(word for word in server.stdout.readline().split() if word.startswith("http://"))
            for first in range(0, len(steps), STEPS_A_REQUEST):
                body = json.dumps(steps[first : first + STEPS_A_REQUEST]).encode()
                urlopen(f"{address.rstrip('/.,')}/steps", body).read()
        finally:
            server.terminate()


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
