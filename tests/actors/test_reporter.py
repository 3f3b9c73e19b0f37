"""A recipient who has an opening complete report, and only deltas after it, always knows where it stands."""

import random
from decimal import Decimal

import pytest

from finality import BlockingEngine, Report, Subscribe
from finality.actors import system
from finality.core.model.admitted import REPORT_KINDS
from support.busy_days import busy_days
from support.market import MONDAY, at, stock, trade

GONE = ("cancelled", "removed", "denied", "expired")


class Recipient:
    def __init__(self, account):
        self.account, self.date, self.cash = account, None, None
        self.known = {kind: {} for kind in REPORT_KINDS}

    def read(self, statements):
        if statements[0].business_date != self.date:
            self.date = statements[0].business_date
            self.known["holdings"] = {k: v for k, v in self.known["holdings"].items() if v["quantity"] != "0"}
            for kind in filter(is_of_one_day, REPORT_KINDS):
                self.known[kind] = {}
        for statement in statements:
            known = self.known[statement.kind]
            for item in statement.items:
                key = len(known) if is_of_one_day(statement.kind) else item.get("id") or item["isin"]
                known[key] = item
                if item.get("status") in GONE:
                    del known[key]
        # What settled leaves the pending reports without a word, and so does a request that has ended.
        for family in ("", "position-", "balance-"):
            for item in self.known[f"{family}postings"].values():
                if item["part"] != "PAIN":
                    self.known[f"{family}pending"].pop(item["id"], None)
        asking = self.known["cancellations-pending"]
        self.known["cancellations-pending"] = {id: asking[id] for id in asking if id in self.known["pending"]}


def is_of_one_day(kind):
    return kind.endswith(("postings", "executed", "statement"))


def ask(engine, recipient, mode):
    receipts = engine.submit_batch(
        Report(kind=kind, account=recipient.account, mode=mode) for kind in REPORT_KINDS
    )
    statements = [engine.reported(receipt) for receipt in receipts]
    recipient.read(statements)
    for balance in statements[REPORT_KINDS.index("cash-statement")].balances:
        assert recipient.cash in (None, balance["opening"])
        recipient.cash = balance["closing"]
        assert Decimal(recipient.cash) == engine.cash(recipient.account).amount


def check(engine, recipient, refs):
    for kind, known in recipient.known.items():
        complete = engine.statement(kind, recipient.account).items
        assert sorted(known.values(), key=repr) == sorted(complete, key=repr), kind
    # The complete reports are made of the same marks, so compare with the books as well.
    held = {isin: Decimal(item["quantity"]) for isin, item in recipient.known["holdings"].items()}
    positions = {each.isin: each.quantity for each in engine.positions(recipient.account)}
    assert {isin: size for isin, size in held.items() if size} == positions
    sides = [side for ref in refs for side in engine.instructions(ref, recipient.account)]
    pending = [
        item
        for family in ("", "position-", "balance-")
        for item in recipient.known[f"{family}pending"].values()
    ]
    assert sorted(item["ref"] for item in pending) == sorted(
        side.ref for side in sides if side.status not in ("settled", "cancelled")
    )


@pytest.mark.parametrize("seed", range(6))
def test_deltas_rebuild_the_complete_reports_across_days_and_restarts(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(system, "SNAPSHOT_EVERY", 20)  # So that what is finished is archived on the way.
    rng, recipient, refs = random.Random(seed), Recipient("A"), set()
    start = {"start": f"{MONDAY} 09:00"}
    for steps in busy_days(seed):
        cuts = [0, *sorted(rng.sample(range(1, len(steps)), 3)), len(steps)]
        for sitting in (cuts[:3], cuts[2:]):
            with BlockingEngine(tmp_path, clock="simulated", **start) as engine:
                for first, last in zip(sitting, sitting[1:]):  # noqa: B905, RUF007
                    engine.submit_batch(steps[first:last])
                    refs.update(step.ref for step in steps[first:last] if getattr(step, "ref", None))
                    ask(engine, recipient, "delta" if recipient.date else "complete")
                    check(engine, recipient, refs)
            start = {}


def test_a_subscription_survives_a_restart_and_sends_nothing_twice(tmp_path):
    with BlockingEngine(tmp_path, start=f"{MONDAY} 09:00") as engine:
        engine.submit_batch([Subscribe(kind="holdings", account="A", when=["11:00", "13:00"]), at("11:00")])
    with BlockingEngine(tmp_path, clock="simulated") as engine:
        engine.submit(at("13:00"))
        sent = [event.data for event in engine.events(follow=False) if event.kind == "reported"]
    assert [(each["number"], each["at"][11:16]) for each in sent] == [(1, "11:00"), (2, "13:00")]


def test_a_market_without_statements_has_no_subscribers():
    with BlockingEngine(start=f"{MONDAY} 09:00") as engine:
        engine.submit_batch([stock("A", 1), trade("T", "A", "B", 1), at("18:30")])
        running = engine._host.opened.result()
        assert not running.positions.subscribers
        assert not running.ledger.observers
