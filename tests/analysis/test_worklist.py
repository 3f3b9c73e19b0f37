"""What is open, who has to act, and what would clear it."""

import csv
import json
import random
from decimal import Decimal
from pathlib import Path

import pytest

import finality
from finality import Account, Cancel, Deposit, Pool, Report, Security, explain, worklist
from finality.core.model.events import Reported
from finality.lab.stress.markets import START, case
from support.command_line import call
from support.market import ISIN, at, instruct, money, scenario, settle, stock, trade

CASES = Path(__file__).with_name("cases")
BIC, LEI = "BANKDEFFXXX", "529900T8BM49AURSDO55"
FIRM = [Account(account="A1", owner=BIC, lei=LEI), Account(account="A2", owner=BIC, cash_account="A-CASH")]
SHARE = [Security(isin=ISIN, cfi="ESVUFR", price=50)]


@pytest.fixture
def week(tmp_path):
    """On Wednesday morning, two trades have failed since Monday."""
    steps = (
        *(stock("C", 10), trade("SHORT", "A1", "B", 1000), trade("UNPAID", "C", "A2", 10, 500)),
        *(at("09:00", "2026-03-04"), trade("LATER", "A1", "B", 7, isd="2026-03-06")),
        instruct("=ALONE", "deliver", "A2", "B", 3, isd="2026-03-04"),
    )
    settle(*steps, accounts=FIRM, settings={"unlisted": "accept"}, securities=SHARE, out=tmp_path)
    return tmp_path


def test_each_open_instruction_has_its_age_its_reason_and_who_has_to_act(week):
    assert [(row.ref, row.account, row.age, row.status, row.reasons, row.act) for row in worklist(week)] == [
        ("SHORT", "A1", 2, "failing", ("LACK",), "A1"),
        ("SHORT", "B", 2, "failing", ("CLAC",), "A1"),
        ("UNPAID", "C", 2, "failing", ("CMON",), "A-CASH"),
        ("UNPAID", "A2", 2, "failing", ("MONY",), "A-CASH"),
        ("=ALONE", "A2", 0, "unmatched", (), "B"),
        ("LATER", "A1", 0, "pending", ("FUTU",), None),
        ("LATER", "B", 0, "pending", ("FUTU",), None),
    ]


def test_the_penalty_so_far_is_the_sides_own_and_unknown_without_its_rate(week):
    # Two days of 1 basis point on 1,000 shares at 50, and two of 3.6% a year on 10 at 50.
    assert [row.penalty for row in worklist(week)[:4]] == [10, 0, 0, None]
    assert worklist(week, details={"cash_rates": {"EUR": "3.6"}})[3].penalty == Decimal("0.10")
    assert [(row.age, row.penalty) for row in worklist(week, party="A1", at="2026-03-03 12:00")] == [(1, 5)]


@pytest.mark.parametrize("name", [BIC, BIC[:8], LEI])
def test_a_firm_goes_by_its_bic_or_its_lei_in_every_command(week, capsys, name):
    def printed(*arguments):
        return json.loads(call(capsys, arguments[0], week, *arguments[1:], "--json")[1])

    owned = [("SHORT", "A1"), ("UNPAID", "A2"), ("=ALONE", "A2"), ("LATER", "A1")]
    assert [(row["ref"], row["account"]) for row in printed("worklist", "--party", name)] == owned
    pending = printed("statement", "pending", "--account", name)["items"]
    assert sorted((item["ref"], item["account"]) for item in pending) == sorted(owned)
    assert printed("explain", "UNPAID", "--account", name)["account"] == "A2"
    assert [row["account"] for row in printed("worklist", "--causes", "--party", name)] == ["A-CASH", "A1"]
    legs = printed("fails", "--month", "2026-03", "--trace", f"participant={name}")["instructions"]
    assert len(legs) == 8


def test_a_cash_account_that_has_to_act_can_be_asked_for(week):
    assert [row.ref for row in worklist(week, party="A-CASH")] == ["UNPAID", "=ALONE"]


@pytest.mark.parametrize(
    "mistake", [{"source": None}, {"source": scenario()}, {"details": 5}, {"at": 5}, {"party": 5}]
)
def test_a_wrong_argument_is_an_input_error(week, mistake):
    with pytest.raises(finality.InputError):
        worklist(**{"source": week} | mistake)


def test_the_audit_of_a_firm_has_the_inversions_on_all_its_accounts():
    steps = stock("A2", 5), trade("LARGE", "A2", "B", 9), trade("SMALL", "A2", "B", 5)
    found = finality.audit(settle(*steps, accounts=FIRM, settings={"unlisted": "accept"}).result)
    assert [len(found.only(name).inversions) for name in (BIC, LEI, "A1")] == [1, 1, 0]


def test_as_csv_no_reference_becomes_a_formula(week, capsys):
    rows = list(csv.DictReader(call(capsys, "worklist", week, "--csv", "--isin", ISIN)[1].splitlines()))
    assert [(row["ref"], row["remaining"]) for row in rows if row["status"] == "unmatched"] == [
        ("'=ALONE", "3")
    ]


def test_the_root_of_a_chain_comes_first_and_its_links_are_no_roots():
    chain = [trade(f"T{n}", seller, buyer, 100) for n, (seller, buyer) in enumerate(["AB", "BC", "CD"])]
    found = worklist(settle(stock("A", 30), *chain, trade("ALONE", "X", "Y", 5)).result, causes=True)
    assert [(row.account, row.short, row.clears) for row in found] == [("A", 70, 3), ("X", 5, 1)]


def test_in_a_circle_each_shortage_would_clear_it_all():
    day = settle(trade("T1", "A", "B", 10), trade("T2", "B", "A", 10), settings={"netting": False})
    assert [(row.account, row.clears) for row in worklist(day.result, causes=True)] == [("A", 2), ("B", 2)]


def crowded(seed, start):
    """Return the steps of a market in which many wait, and its settings."""
    draw = random.Random(seed)
    steps = [stock(name, draw.choice([0, 0, 20])) for name in "ABCDE"]
    steps += [money(name, draw.choice([0, 150, 10_000])) for name in "ABCDE"]
    for number in range(14):
        terms = {"priority": draw.choice([3, 4, 4]), "partial": draw.choice(["NPAR", "PARQ"])}
        sizes = draw.choice([10, 25, 40, 300]), draw.choice([None, 100, 200])
        steps.append(trade(f"T{number}", *draw.sample("AABCDE", 2), *sizes, **terms))
    return steps, {"start": f"2026-03-02 {start}", "settings": {"netting": False}}


def deposit(account, asset, size):
    return money(account, size) if asset == "EUR" else Deposit(account=account, isin=asset, quantity=size)


@pytest.mark.parametrize("seed", range(8))
def test_making_up_a_root_shortage_settles_as_many_trades_as_it_says(seed):
    steps, market = crowded(seed, "09:00")
    before = finality.run(scenario(*steps, **market))
    roots = worklist(before, causes=True)
    assert roots
    for root in roots:
        after = finality.run(scenario(*steps, deposit(root.account, root.asset, root.short), **market))
        assert after.counts["settled"] - before.counts["settled"] == root.clears


@pytest.mark.long(first=2)
@pytest.mark.parametrize("start", ["09:00", "10:05"], ids=["no window", "in a window"])
@pytest.mark.parametrize("seed", [0, 1, 2, 13, 14, 25])
def test_following_a_remedy_settles_the_trade(seed, start):
    steps, market = crowded(seed, start)
    before = finality.run(scenario(*steps, **market))
    for ref in dict.fromkeys(row.ref for row in worklist(before)):
        credits = [each for obstacle in explain(before, ref).obstacles for each in obstacle.credits]
        remedy = [deposit(each["account"], each["asset"], each["size"]) for each in credits]
        assert settle(*steps, *remedy, **market).status(ref) == "settled", (ref, credits)


def test_a_remedy_counts_the_trade_ahead_in_the_queue():
    told = explain(finality.run(CASES / "remedy-ignores-queue.yaml"), "MINE", at="2026-03-02 09:30")
    assert [each.remedy for each in told.obstacles] == [f"Credit account A with 200 {ISIN}."]
    assert "FIRST would take 100" in told.text


def test_a_remedy_leaves_out_one_ahead_that_is_too_large_to_take_it():
    day = settle(trade("LARGE", "A", "B", 5000), trade("MINE", "A", "C", 100))
    assert explain(day.result, "MINE").obstacles[0].remedy == f"Credit account A with 100 {ISIN}."


def test_the_real_cause_comes_before_the_cut_off():
    told = explain(settle(trade("T", "A", "B", 5), at("18:30")).result, "T")
    assert [each.code for each in told.obstacles] == ["LACK", "CYCL"]


def test_an_outsider_hears_that_its_partners_pool_waits_for_a_replacement():
    [obstacle] = explain(finality.run(CASES / "explain-outsider-empty.yaml"), "O2").obstacles
    assert "M1, whose pool P has 1 of its 2 members and waits for the replacement" in obstacle.text


@pytest.mark.long(first=1)
@pytest.mark.parametrize("seed", range(5))
def test_every_unsettled_instruction_has_a_cause_of_its_own(seed):
    busy = case(seed)
    run = finality.run(finality.Scenario.of(busy.steps, market=busy.market, start=START))
    assert worklist(run)
    for row in worklist(run):
        [first, *_] = explain(run, row.ref, account=row.account).obstacles
        assert not first.text.startswith("Nothing stands in its way")


@pytest.mark.long(first=2)
@pytest.mark.parametrize("seed", range(6))
def test_statistics_and_the_fails_report_count_the_same_fails(seed):
    busy = case(seed, length=120)
    run = finality.run(finality.Scenario.of(busy.steps, market=busy.market, start=START))
    assert (
        2 * finality.statistics(run).fails.total() == finality.fails(run, "2026-03").totals.failed.volume > 0
    )


def test_a_broken_pool_is_listed_though_its_owners_bic_is_long(tmp_path):
    pool = [trade(ref, "A1", "B", 1, pool=Pool("P", 3, BIC)) for ref in ("M1", "M2", "M3")]
    settle(*pool, Cancel(ref="M2"), accounts=FIRM, settings={"unlisted": "accept"}, out=tmp_path)
    assert [(row.ref, row.reasons) for row in worklist(tmp_path, party=BIC)] == [
        ("M1", ("INBC",)),
        ("M3", ("INBC",)),
    ]
    assert "INBC" in str(explain(tmp_path, "M1"))


@pytest.mark.parametrize("named", [BIC, BIC[:8]])
def test_a_counterparty_named_by_either_spelling_is_alleged_against_and_is_no_mismatch(
    tmp_path, capsys, named
):
    steps = instruct("D", "deliver", "B", named, 3), at("11:00"), Report(kind="allegements", account="A1")
    day = settle(
        *steps,
        instruct("R", "receive", "A1", "B", 4),
        accounts=FIRM,
        settings={"unlisted": "accept"},
        out=tmp_path,
    )
    assert [item["ref"] for _, sent in day.events(Reported) for item in sent.items] == ["D"]
    assert "D " in call(capsys, "statement", tmp_path, "allegements", "--account", "A1")[1]
    assert [each.code for each in explain(tmp_path, "R").obstacles] == ["DQUA"]
