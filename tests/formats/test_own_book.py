"""A firm's own book is the same whether it is read from its messages or from the journal."""

import random
import re
import shutil
from datetime import datetime
from decimal import Decimal

import pytest
from msgspec.structs import replace

import finality
from finality import At, Deposit, Hold, InputError, Report, Subscribe, Trade
from finality.analysis.own_book import Holding
from finality.core.scenario import Scenario
from finality.formats.own_book.read import read_own_book
from finality.lab.generate import generate

ISIN, PARTY = "XS00FINAL017", "ACC0001"
STATEMENTS = ("semt.002", "semt.017", "semt.018", "camt.053", "MT535", "MT536", "MT537")


def deliver(result, folder, types=None, recipient=None):
    folder.mkdir()
    for message in finality.messages(result):
        if (types is None or message.type in types) and recipient in (None, message.recipient):
            (folder / message.file_name).write_bytes(message.body)
    return folder


def carried(book, channel=None):
    """Return all that messages carry. MT has no partial indicator, and semt.018 no type."""
    unshown = {"priority": 4, "counterparty_partial": "PART", "type": "TRAD"}
    unshown |= {"partial": "PART"} if channel else {}
    return book.holdings, [replace(each, **unshown) for each in book.open]


@pytest.fixture(scope="module", params=[(1, None), (2, "mt")], ids=["xml", "mt"])
def market(request, tmp_path_factory):
    (seed, channel), folder = request.param, tmp_path_factory.mktemp("market")
    generate(folder, trades=240, seed=seed, days=3, accounts=6, securities=4, scarcity=0.4)
    (folder / "deposits.csv").unlink()  # No advice tells of a deposit, so only the next statement would.
    kinds = ["holdings", "postings", "pending", "cash-statement"]
    random.Random(seed).shuffle(kinds)
    subscriptions = [
        Subscribe(kind=kind, account=PARTY, mode=mode, when=when, channel=None if "cash" in kind else channel)
        for kind in kinds
        for mode, when in (("complete", ["08:05"]), ("delta", ["10:23", "13:03", "15:43", "end-of-day"]))
    ]
    return finality.run(finality.load(folder).with_steps(subscriptions)), channel, folder


@pytest.mark.parametrize(
    "as_of", ["2026-03-02 08:05", "2026-03-02 13:03", "2026-03-03 15:43", "2026-03-04 18:00"]
)
def test_statements_alone_give_the_book_of_the_journal(market, tmp_path, as_of):
    result, channel, _ = market
    book = read_own_book(deliver(result, tmp_path / "in", STATEMENTS), PARTY, as_of)
    assert book.open
    assert carried(book, channel) == carried(read_own_book(result, PARTY, as_of), channel)


@pytest.mark.parametrize("as_of", ["2026-03-02 23:00", "2026-03-03 07:30", "2026-03-03 15:43", None])
def test_later_advices_bring_the_book_up_to_date(market, tmp_path, as_of):
    result, channel, _ = market
    book = read_own_book(deliver(result, tmp_path / "in", recipient="AAAADEA0XXX"), "AAAADEA0XXX", as_of)
    assert carried(book, channel) == carried(read_own_book(result, PARTY, book.as_of), channel)


def test_a_copy_of_a_message_counts_once(market, tmp_path):
    folder = deliver(market[0], tmp_path / "in", recipient="AAAADEA0XXX")
    once = read_own_book(folder, PARTY, "2026-03-03 07:30")
    for file in list(folder.iterdir()):
        shutil.copy(file, folder / f"copy-{file.name}")
    assert read_own_book(folder, PARTY, "2026-03-03 07:30") == once


def test_tables_beside_the_statements_go_into_the_market_without_other_firms(market, tmp_path):
    result, _, tables = market
    folder = deliver(result, tmp_path / "in", STATEMENTS)
    for name in ("accounts.csv", "securities.csv"):
        shutil.copy(tables / name, folder)
    book = read_own_book(folder, "000000FINAL000000034")
    assert book.market == read_own_book(result, PARTY).market
    assert [each.account for each in book.market.accounts] == [PARTY]


def test_a_missing_delta_is_named_unless_a_complete_statement_follows(market, tmp_path):
    folder = deliver(market[0], tmp_path / "in", STATEMENTS)
    pending = sorted(each for each in folder.iterdir() if re.search("semt.018|MT537", each.name))
    next(each for each in pending if re.search(rb"<Lng>00011<|STAT//011", each.read_bytes())).unlink()
    with pytest.raises(InputError, match="the pending statement 11 of ACC0001"):
        read_own_book(folder, PARTY, "2026-03-02 16:00")
    assert read_own_book(folder, PARTY).open


def small(*steps, trades=1):
    sales = [
        Trade(ref=f"T{n}", seller="A", buyer="B", isin=ISIN, quantity=10, amount=50, isd="2026-03-03")
        for n in range(trades)
    ]
    opening = [Deposit(account="A", isin=ISIN, quantity=100), Deposit(account="B", amount=500)]
    return Scenario.of([*sales, *steps], opening=opening, start="2026-03-02 09:00")


def reports(*kinds, account="A", **options):
    return [Report(kind=kind, account=account, **options) for kind in kinds]


@pytest.mark.parametrize("lost", [0, 1, -1])
def test_a_missing_page_is_named(tmp_path, lost):
    folder = deliver(
        finality.run(small(*reports("pending", channel="mt"), trades=60)), tmp_path / "in", STATEMENTS
    )
    assert len(read_own_book(folder, "A").open) == 60
    pages = sorted(folder.iterdir())
    pages[lost].unlink()
    with pytest.raises(
        InputError, match=f"page {lost % len(pages) + 1} of the pending statement 1 of A is missing"
    ):
        read_own_book(folder, "A")


def test_a_delta_needs_a_complete_statement_before_it(tmp_path):
    folder = deliver(finality.run(small(*reports("holdings", mode="delta"))), tmp_path / "in")
    with pytest.raises(InputError, match="is a delta, and no complete statement comes before it"):
        read_own_book(folder, "A")


def test_a_sum_that_does_not_reconcile_is_named(tmp_path):
    steps = At("2026-03-03 10:00"), *reports("holdings", "cash-statement", account="B")
    folder = deliver(finality.run(small(*steps)), tmp_path / "in")
    (file,) = folder.glob("*camt.053*")
    file.write_bytes(file.read_bytes().replace(b">450.00<", b">451.00<"))
    with pytest.raises(InputError, match=r"camt.053.*does not reconcile in EUR"):
        read_own_book(folder, "B")


def test_a_table_gives_the_cash_of_an_mt_user_and_confirmations_move_it(tmp_path):
    steps = *reports("holdings", "pending", account="B", channel="mt"), At("2026-03-03 10:00")
    folder = deliver(finality.run(small(*steps)), tmp_path / "in", (*STATEMENTS, "sese.025"))
    (folder / "cash.csv").write_text("account,amount\nB,500\n")
    book = read_own_book(folder, "B")
    assert book.holdings == [Holding("B", ISIN, False, Decimal(10)), Holding("B", "EUR", True, Decimal(450))]
    assert not book.open
    assert "The table of cash is taken to be as at the last statement." in book.assumptions


@pytest.mark.parametrize("channel", [None, "mt"])
def test_a_hold_is_the_firms_own_or_not(tmp_path, channel):
    asked = [Report(kind="pending", account=account, channel=channel) for account in "AB"]
    folder = deliver(finality.run(small(Hold(ref="T0", account="A"), *asked)), tmp_path / "in", STATEMENTS)
    assert [read_own_book(folder, account).open[0].is_held for account in "AB"] == [True, False]


def test_a_delivery_of_more_than_was_held_shows_a_deposit(tmp_path):
    arrival = Deposit(account="A", isin=ISIN, quantity=10)
    steps = *reports("holdings", "pending"), arrival, At("2026-03-03 10:00")
    sale = Trade(ref="BIG", seller="A", buyer="B", isin=ISIN, quantity=110, isd="2026-03-03")
    book = read_own_book(deliver(finality.run(small(sale, *steps, trades=0)), tmp_path / "in"), "A")
    assert (book.holdings, book.open) == ([], [])
    assert any("taken to have been deposited" in each for each in book.assumptions)


def test_postings_end_what_a_pending_delta_is_silent_on(tmp_path):
    steps = (
        *reports("holdings", "pending"),
        At("2026-03-03 10:00"),
        *reports("pending", "postings", mode="delta"),
    )
    folder = deliver(finality.run(small(*steps)), tmp_path / "in", STATEMENTS)
    book = read_own_book(folder, "A")
    assert (book.holdings, book.open) == ([Holding("A", ISIN, False, Decimal(90))], [])
    next(folder.glob("*semt.017*")).unlink()
    assert any("silent on what settled" in each for each in read_own_book(folder, "A").assumptions)


def test_in_a_scenario_all_is_open_and_earlier_deposits_and_holds_count():
    later = Hold(ref="T0"), Deposit(account="A", amount=7), At("2026-03-04 10:00")
    scenario = small(At("2026-03-02 10:00"), *later)
    at_first, afterwards = read_own_book(scenario, "A"), read_own_book(scenario, "A", "2026-03-03 12:00")
    assert at_first.as_of == datetime(2026, 3, 2, 9)
    assert (at_first.open[0].is_held, len(at_first.holdings)) == (False, 1)
    assert (afterwards.open[0].is_held, afterwards.holdings[1]) == (
        True,
        Holding("A", "EUR", True, Decimal(7)),
    )


def test_a_stored_journal_shows_nothing_of_anybody_else(tmp_path):
    finality.run(small(), out=tmp_path / "run")
    book = read_own_book(tmp_path / "run", "B")
    assert book.holdings == [Holding("B", "EUR", True, Decimal(500))]
    assert [(each.account, each.side) for each in book.open] == [("B", "receive")]


def test_an_unknown_party_is_an_error_in_every_source(tmp_path):
    result = finality.run(small(*reports("holdings")))
    for source in (small(), result, deliver(result, tmp_path / "in")):
        with pytest.raises(InputError, match="'Z'"):
            read_own_book(source, "Z")


def test_a_statement_by_status_lists_an_instruction_once_for_each_status(tmp_path):
    transaction = (
        f":16R:TRAN\n:16R:LINK\n:20C::RELA//S1\n:16S:LINK\n:16R:TRANSDET\n:35B:ISIN {ISIN}\n"
        ":36B::PSTA//UNIT/10,\n:19A::PSTA//EUR50,5\n:22H::REDE//DELI\n:22H::PAYM//APMT\n:22F::STCO//NPAR\n"
        ":98A::SETT//20260302\n:16R:SETPRTY\n:95P::REAG//BBBBDEFFXXX\n:16S:SETPRTY\n:16S:TRANSDET\n:16S:TRAN\n"
    )
    statuses = ":25D::SETT//PENF\n:16R:REAS\n:24B::PENF//LACK\n:16S:REAS\n", ":25D::MTCH//MACH\n"
    file = tmp_path / "pending.fin"
    file.write_text(
        "{1:F01AAAADEFFAXXX0000000000}{2:O5371800260302CCCCDEFFAXXX00000000002603021800N}{4:\n"
        ":16R:GENL\n:28E:1/ONLY\n:20C::SEME//X\n:23G:NEWM\n:98A::STAT//20260302\n:22F::CODE//COMP\n"
        ":22H::STST//STAT\n:97A::SAFE//A\n:16S:GENL\n"
        + "".join(f":16R:STAT\n{status}{transaction}:16S:STAT\n" for status in statuses)
        + "-}"
    )
    book = read_own_book(file, "AAAADEFF")
    (side,) = book.open
    assert book.as_of == datetime(2026, 3, 2, 18)
    assert (side.ref, side.counterparty, side.amount) == ("S1", "BBBBDEFFXXX", Decimal("50.5"))
    assert (side.partial, side.reasons) == ("NPAR", ("LACK",))


def test_a_running_engine_gives_its_present_state():
    with finality.BlockingEngine(start="2026-03-02 09:00") as engine:
        engine.submit(Trade(ref="T", seller="A", buyer="B", isin=ISIN, quantity=10))
        assert [(each.ref, each.reasons) for each in read_own_book(engine, "A").open] == [("T", ("LACK",))]


def test_the_only_cash_account_with_a_statement_is_the_one_that_the_firm_pays_from(tmp_path):
    steps = Deposit(account="DCA", amount=9), *reports("holdings"), *reports("cash-statement", account="DCA")
    book = read_own_book(deliver(finality.run(small(*steps)), tmp_path / "in", STATEMENTS), "A")
    assert Holding("DCA", "EUR", True, Decimal(9)) in book.holdings
    assert [each.cash_account for each in book.market.accounts] == ["DCA"]


@pytest.mark.parametrize("as_of", [None, "2026-03-02"])
def test_a_statement_that_gives_only_its_day_is_of_that_days_end(tmp_path, as_of):
    folder = deliver(finality.run(small(*reports("holdings"))), tmp_path / "in", STATEMENTS)
    (file,) = folder.iterdir()
    bare = re.search("<Document.*</Document>", file.read_text(), re.DOTALL)[0]
    file.write_text(re.sub("<DtTm>(.{10})[^<]*</DtTm>", r"<Dt>\1</Dt>", bare))
    book = read_own_book(folder, "A", as_of)
    assert book.holdings == [Holding("A", ISIN, False, Decimal(100))]
    assert (book.as_of.day, book.as_of.hour) == (2, 18)


def test_an_empty_file_is_a_failed_export_and_not_a_day_without_instructions(tmp_path):
    folder = deliver(finality.run(small(*reports("holdings", "pending"))), tmp_path / "in", STATEMENTS)
    next(folder.glob("*semt.018*")).write_bytes(b"")
    with pytest.raises(InputError, match=r"semt\.018\.xml: it is empty"):
        read_own_book(folder, "A")


def test_of_several_cash_accounts_a_table_has_to_say_which_one_pays(tmp_path):
    steps = [Deposit(account="D1", amount=9), Deposit(account="D2", amount=7), *reports("holdings")]
    steps += [Report(kind="cash-statement", account=name) for name in ("D1", "D2")]
    folder = deliver(finality.run(small(*steps)), tmp_path / "in", STATEMENTS)
    with pytest.raises(InputError, match="which of the cash accounts D1, D2; add a table accounts"):
        read_own_book(folder, "A")
    (folder / "accounts.csv").write_text("account,cash_account\nA,D1\n")
    book = read_own_book(folder, "A")
    assert [each.size for each in book.holdings if each.is_cash] == [9]
    assert any(each.endswith("so they are left out: D2.") for each in book.assumptions)


@pytest.mark.parametrize("is_paged", [False, True])
def test_each_sub_account_of_a_statement_of_holdings_is_an_account(tmp_path, is_paged):
    folder = deliver(finality.run(small(*reports("holdings"))), tmp_path / "in", STATEMENTS)
    (file,) = folder.iterdir()
    text = file.read_text()
    balance = re.search("<BalForAcct>.*</BalForAcct>", text, re.DOTALL)[0]
    parts = []
    for name, size in ("A1", 60), ("A2", 40):
        held = balance.replace("BalForAcct", "BalForSubAcct").replace(">100<", f">{size}<")
        parts.append(f"<SubAcctDtls><SfkpgAcct><Id>{name}</Id></SfkpgAcct>{held}</SubAcctDtls>")
    if is_paged:
        file.write_text(text.replace(balance, parts[0]).replace("LastPgInd>true", "LastPgInd>false"))
        (folder / "second.xml").write_text(text.replace(balance, parts[1]).replace("PgNb>1", "PgNb>2"))
    else:
        file.write_text(text.replace(balance, "".join(parts)))
    assert read_own_book(folder, "A1").holdings == [Holding("A1", ISIN, False, Decimal(60))]
    assert read_own_book(folder, "A2").holdings == [Holding("A2", ISIN, False, Decimal(40))]


def test_a_table_of_cash_accounts_leaves_the_owner_that_the_statements_show(tmp_path):
    steps = reports("holdings", recipient="BANKDEFFXXX")
    folder = deliver(finality.run(small(*steps)), tmp_path / "in", STATEMENTS)
    (folder / "accounts.csv").write_text("account,cash_account\nA,D1\n")
    assert read_own_book(folder, "BANKDEFFXXX").holdings == [Holding("A", ISIN, False, Decimal(100))]


def test_each_currency_is_paid_from_the_only_cash_account_that_shows_it(tmp_path):
    bought = {"seller": "B", "buyer": "A", "isin": ISIN, "quantity": 1, "amount": 10, "isd": "2026-03-03"}
    steps = [Deposit(account="D1", amount=9), Deposit(account="D2", amount=7, currency="DKK")]
    steps += [
        Trade(ref="E", **bought),
        Trade(ref="K", currency="DKK", **bought),
        *reports("holdings", "pending"),
    ]
    steps += [Report(kind="cash-statement", account=name) for name in ("D1", "D2")]
    folder = deliver(finality.run(small(*steps, trades=0)), tmp_path / "in", STATEMENTS)
    found = finality.forecast(folder, "A")
    needs = {(each.account, each.currency, each.need) for each in found.cash}
    assert needs == {("D1", "EUR", 1), ("D2", "DKK", 3)}
    assert "DKK is taken to be paid from D2, the only account that shows it." in found.assumptions
