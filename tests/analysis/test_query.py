"""SQL on a run, and the tables of postings and balances."""

import json
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from click.testing import CliRunner
from msgspec.structs import asdict

import finality
from finality import BlockingEngine, InputError
from finality.cli.commands.query import command
from finality.core.model.values import zoned
from finality.lab.stress.markets import START, case
from support.market import ISIN, at, money, scenario, stock, trade


@pytest.fixture
def day(tmp_path):
    steps = stock("A", 100), money("B", "10.05"), at("11:00"), trade("T'1", "A", "B", 60, "10.05")
    finality.run(scenario(*steps), out=tmp_path)
    return tmp_path


@pytest.mark.long(first=2)
@pytest.mark.parametrize("seed", range(6))
def test_postings_and_balances_are_those_of_the_running_engine(seed, tmp_path):
    busy = case(seed, length=90)
    with BlockingEngine(tmp_path, busy.market, start=START, schedule=busy.schedule or "seed:1") as engine:
        for number, step in enumerate(busy.steps):
            engine.submit(step)
            if number % 40 == 0:
                finality.table(engine, "postings")
        told = [asdict(each) | {"time": zoned(each.time)} for each in engine.postings(follow=False)]
        assert finality.table(engine, "postings").to_pylist() == told
        latest = {(each["account"], each["asset"], each["sub_balance"]): each["balance"] for each in told}
        balances = [tuple(row.values()) for row in finality.table(engine, "balances").to_pylist()]
        assert balances == sorted((*place, size) for place, size in latest.items() if size)


def test_balances_may_be_those_of_a_past_time(day):
    found = finality.table(day, "balances", at="2026-03-02 10:00").to_pylist()
    assert [tuple(row.values()) for row in found] == [
        ("A", ISIN, "AWAS", 100),
        ("B", "EUR", "AWAS", Decimal("10.05")),
    ]
    with pytest.raises(InputError, match="only the table balances"):
        finality.table(day, "trades", at="2026-03-02")


def test_a_query_joins_tables_and_keeps_decimals_and_zones(day):
    sql = """SELECT sum(size) AS paid, max(time) AS time FROM Postings JOIN trades USING (ref)
        WHERE size > 0 AND asset = currency;"""
    booked = datetime(2026, 3, 2, 11, tzinfo=ZoneInfo("Europe/Berlin"))
    assert finality.query(day, sql).to_pylist() == [{"paid": Decimal("10.05"), "time": booked}]


def test_the_command_prints_a_table_csv_or_json(day):
    def printed(*flags):
        arguments = [str(day), "SELECT ref, amount, time FROM bookings", *flags]
        return CliRunner().invoke(command, arguments, catch_exceptions=False).stdout

    assert printed().splitlines()[1] == "T'1   10.05  2026-03-02 11:00:00+01:00"
    assert printed("--csv") == "ref,amount,time\nT'1,10.05,2026-03-02 11:00:00+01:00\n"
    assert json.loads(printed("--json")) == [
        {"ref": "T'1", "amount": "10.05", "time": "2026-03-02T11:00:00+01:00"}
    ]


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("COPY trades TO '{}/copy.csv'", "one SELECT"),
        ("SELECT 1; SELECT 2", "one SELECT"),
        ("", "one SELECT"),
        ("FROM read_text('{}/journal.db.lock')", "disabled"),
        ("FROM tardes", "The tables are trades"),
        ("SELEC 1", "sql: "),
    ],
)
def test_a_query_only_reads_the_tables(day, sql, cause):
    with pytest.raises(InputError, match=cause):
        finality.query(day, sql.format(day))
    assert not (day / "copy.csv").exists()


@pytest.mark.parametrize("size", [10**20 + 1, 10**36 + 1, 10**60 + 1])
def test_no_figure_loses_a_digit(size):
    trades = trade("T1", "A", "B", size, size), trade("T2", "A", "B", 1, size), trade("T3", "A", "B", 1, 3)
    run = finality.run(scenario(stock("A", size + 1), money("B", 2 * size), *trades, at("18:30")))
    assert finality.table(run, "bookings")["amount"].to_pylist() == [size, size]
    assert finality.table(run, "postings")["size"].to_pylist()[2:4] == [-size, size]
    assert finality.table(run, "balances")["size"].to_pylist() == [2 * size, size + 1]
    measured = finality.statistics(run)
    assert measured["value_on_isd"] == (2 * size, 2 * size + 3)
    assert measured["peak_liquidity"] == (2 * size, 2 * size)


def test_two_columns_of_one_name_are_refused_since_a_row_would_lose_one():
    with pytest.raises(finality.InputError, match="2 columns are called a"):
        finality.query(finality.run(finality.Scenario.of([])), "SELECT 1 AS a, 2 AS a")
