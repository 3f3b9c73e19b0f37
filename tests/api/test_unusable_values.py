"""Whatever a caller passes, in whichever place, is either used or refused with an `InputError`."""

import inspect
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from functools import wraps

import pytest
import structlog

import finality
from finality import (
    Account,
    BlockingEngine,
    CreditLine,
    CsdLink,
    Currency,
    Define,
    InputError,
    JournalError,
    Market,
    Pool,
    Price,
    Scenario,
    Security,
    Settings,
)
from finality.core.model.commands import STEPS
from finality.core.model.market import TABLES
from support.command_line import EXAMPLES
from support.market import ISIN, at, money, scenario, stock, trade

pytestmark = pytest.mark.one_build

START = "2026-03-02 09:00"
ODD = {
    "None": lambda: None,
    "bytes": lambda: b"A",
    "a float": lambda: 1.5,
    "NaN": lambda: float("nan"),
    "infinity": lambda: float("inf"),
    "a signalling NaN": lambda: Decimal("sNaN"),
    "nested lists": lambda: [["A"], [None]],
    "a dict": lambda: {"A": [1]},
    "a dict of numbers": lambda: {1: 2},
    "a generator": lambda: (each for each in (1, None)),
    "a negative number": lambda: -1,
    "a large number": lambda: 2**70,
    "a huge number": lambda: 10**5000,
    "a list of a huge number": lambda: [10**5000],
    "a surrogate": lambda: "\ud800",
    "a NUL": lambda: "A\0B",
    "long text": lambda: "A" * 5000,
    "a record": lambda: CsdLink(investor="A", issuer="B"),
    "a list of records": lambda: [Pool("P", 2)],
    "an object": object,
}
DELIVERY = {"ref": "T", "isin": ISIN, "quantity": 1, "amount": 1}
SOUND = {
    "trade": DELIVERY | {"seller": "A", "buyer": "B"},
    "instruct": DELIVERY | {"side": "deliver", "account": "A", "counterparty": "B"},
    "restrict": {"ref": "R", "account": "A", "from_": "AWAS", "to": "BLOC", "isin": ISIN, "quantity": 1},
    "transfer": {"ref": "X", "from_": "A", "to": "B", "amount": 1},
    **{name: {"account": "A", "amount": 1} for name in ("deposit", "withdraw", "limit")},
    **{name: {"ref": "T"} for name in ("hold", "release", "cancel")},
    "amend": {"ref": "T", "priority": 2},
    **{name: {"account": "A"} for name in ("block", "unblock")},
    "corporate_action": {
        "ref": "CA",
        "isin": ISIN,
        "record_date": "2026-03-04",
        "payment_date": "2026-03-05",
        "agent": "A",
        "amount": "1",
    },
    **{name: {"kind": "holdings", "account": "A"} for name in ("report", "subscribe")},
    "define": {},
    "at": {"time": START},
    "enquire": {"account": "A", "ref": "T"},
    "refuse": {"code": "OTHR", "message": "it is unreadable"},
    "together": {"steps": []},
}
RECORDS = {
    "currencies": Currency(code="USD"),
    "securities": Security(isin=ISIN),
    "accounts": Account(account="A"),
    "prices": Price(isin=ISIN, date="2026-03-02", price=1),
    "credit_lines": CreditLine(cash_account="A", limit=1),
    "csd_links": CsdLink(investor="A", issuer="B"),
}


def escapes(call, sound, names):
    """Try each odd value under each name, and return what was raised that does not say what is wrong."""
    found = []
    for name in names:
        for what, odd in ODD.items():
            try:
                answer = call(**sound | {name: odd()})
                if isinstance(answer, Iterator):
                    next(answer, None)
            except InputError as error:
                str(error).encode(errors="replace")
            except JournalError:  # A path that leads to no journal.
                pass
            except Exception as error:
                found.append(f"{name} = {what}: {type(error).__name__}")
    return found


@pytest.mark.parametrize(
    "step",
    STEPS,
)
def test_a_field_of_a_command(step):
    def run(**fields):
        finality.run(Scenario.of([STEPS[step](**fields)], start=START))

    assert escapes(run, SOUND[step], STEPS[step].__struct_fields__) == []


@pytest.mark.parametrize("table", TABLES)
def test_a_field_of_a_record_whether_it_is_new_or_changes_one(table):
    record = RECORDS[table]

    def define(**fields):
        tables = {table: [type(record)(**fields)]}
        with suppress(InputError):
            Scenario.of([], market=Market(**tables))
        finality.run(Scenario.of([Define(**tables)], market=Market(**{table: [record]})))

    assert escapes(define, dict(record), record.__struct_fields__) == []


def test_a_setting():
    def open_with(**settings):
        finality.run(Scenario.of([trade("T", "A", "B", 1)], market=Market(settings=Settings(**settings))))

    assert escapes(open_with, {}, Settings.__struct_fields__) == []


def test_a_part_of_a_market_on_reopening(tmp_path):
    def reopen(**parts):
        with BlockingEngine(tmp_path, Market(**parts), start=START):
            pass

    reopen()
    assert escapes(reopen, {}, Market.__struct_fields__) == []


def parameters(call):
    return [
        name for name, each in inspect.signature(call).parameters.items() if each.kind != each.VAR_KEYWORD
    ]


@pytest.mark.parametrize("name", parameters(Scenario.of))
def test_an_argument_of_a_new_scenario(name):
    assert escapes(Scenario.of, {"steps": []}, [name]) == []


def test_an_argument_that_changes_a_scenario():
    day = scenario()
    assert escapes(day.with_steps, {}, ["steps"]) == []
    assert escapes(day.with_settings, {}, ["changes"]) == []


@pytest.mark.parametrize("name", parameters(BlockingEngine))
def test_an_option_of_an_engine(name, tmp_path, monkeypatch):
    def use(**options):
        with BlockingEngine(**options) as engine:
            engine.submit(stock("A", 1))

    monkeypatch.chdir(tmp_path)
    assert escapes(use, {"start": START}, [name]) == []


METHODS = {
    "submit": {"command": stock("A", 1)},
    "submit_batch": {"commands": []},
    "settled": {"ref": "T"},
    "instructions": {"ref": "T"},
    "open_instructions": {},
    "position": {"account": "A", "isin": ISIN},
    "positions": {},
    "cash": {"account": "A"},
    "statement": {"kind": "holdings", "account": "A"},
    "reported": {},
    "events": {"follow": False},
    "updates": {"follow": False},
    "backup": {},
}


@pytest.mark.parametrize("method", METHODS)
def test_an_argument_of_an_engines_method(method, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with BlockingEngine(start=START) as engine:
        engine.submit_batch([stock("A", 1), trade("T", "A", "B", 1)])
        call = getattr(engine, method)
        assert escapes(call, METHODS[method], parameters(call)) == []
        assert engine.submit(stock("A", 1)).accepted


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """For each public function, arguments with which it works."""
    folder = tmp_path_factory.mktemp("sound")
    steps = [
        stock("A", 2),
        money("B", 2),
        trade("T", "A", "B", 1, 1),
        trade("U", "A", "B", 1, 1),
        at("19:00"),
    ]
    day, books = scenario(*steps), folder / "books"
    finality.run(day, out=books)
    raced = finality.run(EXAMPLES / "competing-credits.yaml", schedule="replay:0.1")
    (file := folder / "day.yaml").write_text(f"start: {START}\ncash: [{{account: A, amount: 1}}]\n")
    (records := folder / "records").mkdir()
    (records / "records.csv").write_text("")
    source, month = {"source": books}, {"source": books, "month": "2026-03"}
    return {
        **dict.fromkeys(("audit", "audit_entries", "messages", "statistics", "worklist"), source),
        **dict.fromkeys(("fails", "penalties"), month),
        "annual_fails": source | {"year": 2026},
        "audit_log": source | {"logger": structlog.wrap_logger(structlog.ReturnLogger())},
        "copy": source | {"target": "copied"},
        "explain": source | {"ref": "T"},
        "forecast": source | {"party": "A", "days": 1},
        "holders": source | {"isin": ISIN},
        "explain_order": source | {"ref": "T", "before": "U"},
        "fails_xml": {"report": finality.fails(**month)},
        "generate": {"out": "generated", "trades": 5, "seed": 1, "accounts": 4, "securities": 2},
        "load": {"source": file},
        "load_records": {"source": records},
        "penalties_xml": {},
        "outage": {"source": day},
        "readiness": {"source": EXAMPLES / "readiness", "party": "OAK"},
        "race": {"source": day, "workers": 1},
        "read_messages": {},
        "reconcile": {"ours": books, "theirs": records, "month": "2026-03"},
        "run": {"source": file},
        "reproduce": {"source": raced, "ref": "ST.02"},
        "salvage": source | {"out": "salvaged"},
        "timeline": source | {"ref": "T", "before": "U"},
        "sweep": {"source": file, "workers": 1},
        "table": source | {"name": "trades"},
        "query": source | {"sql": "FROM trades"},
    }


FUNCTIONS = [name for name in finality.__all__ if inspect.isfunction(getattr(finality, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_argument_of_a_function(name, sound, tmp_path, monkeypatch):
    function = getattr(finality, name)

    @wraps(function)
    def afresh(**arguments):
        monkeypatch.chdir(tempfile.mkdtemp(dir=tmp_path))
        return function(**arguments)

    # Any text could be the address of a cluster, which would be dialled.
    assert escapes(afresh, sound[name], [each for each in parameters(function) if each != "scheduler"]) == []
