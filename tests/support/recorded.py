"""The inputs whose journals were recorded from release 0.1.0. It uses only what that release has too.

`python tests/support/recorded.py`, run by an interpreter that has the release installed, writes
`tests/journal/released/`. The tests give the same inputs to the present code.

A correction of the rules changes some of the hashes. With `--corrected`, the present code writes those
to `corrected.json`. They prove no result right, and only keep the next change from passing unseen.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from msgspec.structs import replace

import finality
from finality import (
    Amend,
    At,
    Block,
    BlockingEngine,
    Cancel,
    Deposit,
    Hold,
    Instruct,
    Limit,
    Market,
    Pool,
    Release,
    Report,
    Restrict,
    Scenario,
    Security,
    Settings,
    Subscribe,
    Together,
    Trade,
    Transfer,
)
from finality.actors import system
from finality.lab.generate import tables
from finality.lab.stress.markets import START, case

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests" / "journal" / "released"
POLICIES = ("t2s", "parallel", "strict")
SEEDS = range(300)
EXAMPLES = sorted(str(path.relative_to(ROOT / "examples")) for path in (ROOT / "examples").glob("*.yaml"))
JOURNALS = ("every-event", "stress-3", "stress-14", "stress-22")
ISIN = "XS00FINAL017"


def hashes(source):
    """Return the start of the journal's hash under each policy, without a schedule and with one."""
    return " ".join(
        finality.run(source, settings={"policy": policy}, schedule=schedule).journal_hash[:12]
        for policy in POLICIES
        for schedule in (None, "seed:5")
    )


def example_hashes(name):
    return hashes(ROOT / "examples" / name)


def stress_hashes(seed):
    market = case(seed)
    return hashes(Scenario.of(market.steps, market=market.market, start=START))


def generated_hashes(seed):
    return hashes(finality.load(tables(trades=1200, seed=seed, accounts=12, securities=4, scarcity=0.3)))


def trade(ref, seller, buyer, quantity, **more):
    return Trade(ref=ref, seller=seller, buyer=buyer, isin=ISIN, quantity=quantity, **more)


def side(ref, way, account, counterparty, quantity):
    return Instruct(
        ref=ref, side=way, account=account, counterparty=counterparty, isin=ISIN, quantity=quantity
    )


def stock(account, quantity, ref=None):
    return Deposit(account=account, isin=ISIN, quantity=quantity, ref=ref)


def every_event():
    """Return a day that has every kind of event but the redefinition, which reopening adds."""
    from finality.formats.scenario_steps import command_from

    return [
        Subscribe(kind="pending", account="A", mode="delta", when=("12:00",)),
        *(stock("A", 100, "D1"), stock("A", 100, "D1"), Deposit(account="B", amount=5000)),
        *(trade("T1", "A", "B", 30, amount=300), trade("BAD", "A", "A", 1), trade("T2", "A", "C", 100)),
        *(side("U1", "deliver", "B", "D", 5), side("U2", "receive", "D", "B", 5)),
        side("U3", "deliver", "B", "D", 7),
        Restrict(ref="R1", account="B", isin=ISIN, quantity=10, from_="AWAS", to="RESE"),
        Transfer(ref="L1", from_="B", to="C", amount=10),
        *(Limit(account="D", amount=50), Block(account="Z")),
        *(trade("T3", "E", "B", 9), Hold(ref="T3"), Amend(ref="T3", priority=2), Cancel(ref="T3")),
        *(trade("C1", "B", "D", 1, administrator="AGENT"), Release(ref="C1", account="AGENT")),
        *(trade(f"P{n}", f"S{n}", "B", 1, pool=Pool("POOL", 7)) for n in range(7)),
        stock("S0", 1),
        *(trade(f"W{n}", "F", "G", size) for n, size in enumerate((50, 3, 3, 3, 3))),
        stock("F", 12),
        command_from({"refuse": {"code": "OTHR", "message": "It is not XML.", "ref": "X1"}}),
        Report(kind="holdings", account="A"),
        At("2026-03-09 12:30"),
    ]


def day_of(name):
    """Return a stored journal's market, the commands that it holds, and those that go on from it."""
    if name == "every-event":
        market = Market(settings=Settings(attempt_cost="0.6"))
        later = [trade("T1", "A", "B", 30, amount=300), side("U4", "receive", "D", "B", 7), stock("A", 30)]
        later += [stock(f"S{n}", 1) for n in range(1, 7)]
        later += [trade("T4", "B", "D", 10, after=["U1"], seller_reservation="R1"), At("2026-03-10 12:30")]
        return market, every_event(), later
    busy = case(int(name.removeprefix("stress-")), length=120)
    steps = [each for step in busy.steps for each in (step.steps if isinstance(step, Together) else [step])]
    return busy.market, steps[:100], steps[100:]


def outcome(file):
    found = finality.audit(file)
    rows = [row.as_dict() for row in (*found.positions, *found.cash)]
    return {"hash": found.journal_hash, "balances": rows}


def go_on(name, folder):
    """Copy a stored journal, give it the rest of its day, and return what it comes to."""
    copy = shutil.copy(RELEASED / f"{name}.db", folder)
    with BlockingEngine(copy, clock="simulated") as engine:
        engine.submit_batch(day_of(name)[2])
    return outcome(copy)


def store(name):
    file, (market, commands, _) = RELEASED / f"{name}.db", day_of(name)
    with BlockingEngine(file, market, start=START) as engine:
        for number, command in enumerate(commands):
            # One snapshot, late enough to archive much and early enough to leave events after it.
            system.SNAPSHOT_EVERY = -(10**9) if number == len(commands) * 3 // 4 else 10**9
            engine.submit(command)
    more = replace(market, securities=[*market.securities, Security(isin="XS00FINAL033", decimals=2)])
    with BlockingEngine(file, more, clock="simulated"):
        pass
    Path(f"{file}.lock").unlink()


def store_spoilt():
    """The release took an administrator's hold for a release, even of what had blocked nothing.

    EMPTY then waits for securities that were never set aside. THIEF settles from those of ROBBED.
    """
    file = RELEASED / "spoilt-by-hold.db"
    with BlockingEngine(file, start=START) as engine:
        engine.submit_batch(
            [trade("EMPTY", "A", "B", 100, administrator="A"), Hold(ref="EMPTY", account="A")]
        )
        engine.submit_batch([stock("C", 50), trade("ROBBED", "C", "B", 50, administrator="C")])
        engine.submit_batch([trade("THIEF", "C", "D", 30, administrator="C"), Hold(ref="THIEF", account="C")])
    Path(f"{file}.lock").unlink()


def store_good_friday():
    """The release kept Good Friday open. It ends on that morning, with T1 settled and T2 short."""
    file = RELEASED / "good-friday.db"
    with BlockingEngine(file, start="2026-04-02 09:00") as engine:
        engine.submit_batch([stock("A", 10), trade("T0", "C", "B", 7), At("2026-04-03 09:00")])
        engine.submit_batch([trade("T1", "A", "B", 10), trade("T2", "A", "B", 5)])
        engine.submit(trade("MONDAY", "D", "B", 1, isd="2026-04-06"))
    Path(f"{file}.lock").unlink()


def outcomes():
    with tempfile.TemporaryDirectory() as scratch:
        return {
            "examples": {name: example_hashes(name) for name in EXAMPLES},
            "stress": [stress_hashes(seed) for seed in SEEDS],
            "generated": [generated_hashes(seed) for seed in range(3)],
            "journals": {name: outcome(RELEASED / f"{name}.db") for name in JOURNALS},
            "continued": {name: go_on(name, scratch)["hash"] for name in JOURNALS},
        }


def by_key(part):
    return part if isinstance(part, dict) else {str(index): value for index, value in enumerate(part)}


def expected():
    """Return what the release made of each input, or else what a correction of the rules has made of it."""
    released, corrected = (
        json.loads((RELEASED / name).read_text()) for name in ("0.1.0.json", "corrected.json")
    )
    return {name: by_key(part) | corrected.get(name, {}) for name, part in released.items()}


if __name__ == "__main__" and sys.argv[1:] == ["--corrected"]:
    released = json.loads((RELEASED / "0.1.0.json").read_text())
    differing = {
        name: {key: value for key, value in by_key(part).items() if value != by_key(released[name]).get(key)}
        for name, part in outcomes().items()
        if name != "journals"  # What is stored means the same for ever.
    }
    (RELEASED / "corrected.json").write_text(json.dumps(differing, indent=1) + "\n")
elif __name__ == "__main__":
    store_spoilt()
    store_good_friday()
    for name in JOURNALS:
        store(name)
    (RELEASED / "0.1.0.json").write_text(json.dumps(outcomes(), indent=1) + "\n")
