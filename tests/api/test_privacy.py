"""What a firm is shown, whether it asks or is told: its own, and of others only what it has to know."""

import json
import random
import re
from contextlib import closing, contextmanager, suppress
from itertools import pairwise

import pytest

from finality import (
    Account,
    Amend,
    Block,
    BlockingEngine,
    Cancel,
    Define,
    Deposit,
    Enquire,
    Hold,
    InputError,
    Limit,
    Market,
    Pool,
    Report,
    Security,
    Subscribe,
    Transfer,
    Withdraw,
    audit,
    audit_entries,
    explain,
    explain_order,
    messages,
    penalties,
    worklist,
)
from finality.cli.sandbox.market import SandboxMarket
from support import iso
from support.back_office import headed
from support.command_line import call
from support.market import ISIN, MONDAY, at, instruct, money, scenario, stock, trade

ASH, BAY, ELM, FIR, OAK = (f"{name}BDEFFXXX" for name in ("ASH", "BAY", "ELM", "FIR", "OAK"))
ASH_LEI = "529900T8BM49AURSDO55"
ACCOUNTS = [
    Account(account="ASH1", owner=ASH, lei=ASH_LEI),
    Account(account="ASH2", owner=ASH, cash_account="ASH-EUR"),
    Account(account="BANK", owner=BAY),
    Account(account="ELM", owner=ELM, cash_account="BANK"),  # A client of the bank.
    Account(account="FIR", owner=FIR, cash_account="POOL"),  # These two share one that has no owner.
    Account(account="OAK", owner=OAK, cash_account="POOL"),
]
OWNERS = {each.account: each.owner for each in ACCOUNTS}


@contextmanager
def opened(folder, *commands, accounts=ACCOUNTS):
    market = Market(accounts=accounts, securities=[Security(isin=ISIN, cfi="ESVUFR", price=1)])
    with BlockingEngine(folder, market, start=f"{MONDAY} 09:00") as engine:
        assert all(each.accepted for each in engine.submit_batch(commands))
        yield engine


@pytest.fixture
def day(tmp_path):
    """Return a function that settles some commands, and returns the folder of their journal."""

    def settled(*commands, **more):
        with opened(tmp_path / "books", *commands, **more):
            return tmp_path / "books"

    return settled


def sent_after(engine, folder, command, party=None):
    last = engine.status().seq
    engine.submit(command, party=party)
    return [each for each in messages(folder) if each.seq > last]


# Names.


@pytest.mark.parametrize("name", [ASH, ASH[:8], ASH_LEI])
def test_a_firms_balance_is_the_sum_over_its_own_accounts(name):
    with opened(None, stock("ASH1", 1), stock("ASH2", 20), money("ASH1", 3), money("ASH-EUR", 40)) as engine:
        position, cash = engine.position(name, ISIN), engine.cash(name)
    assert (position.account, position.quantity, position.sub_balances) == (name, 21, {"AWAS": 21})
    assert (cash.account, cash.amount) == (name, 43)


def test_a_firm_with_one_account_has_it_named_and_an_unknown_name_has_nothing():
    with opened(None, stock("BANK", 5)) as engine:
        assert engine.position(BAY, ISIN).account == engine.cash(BAY).account == "BANK"
        assert (engine.position("NOBODY", ISIN).quantity, engine.cash("NOBODY").amount) == (0, 0)
        assert engine.open_instructions("NOBODY") == []


@pytest.mark.parametrize("firm", [ELM, FIR])
def test_a_firm_without_a_cash_account_of_its_own_has_no_balance_to_ask_for(firm):
    with opened(None, money("BANK", 7), money("POOL", 7)) as engine:
        for ask in (engine.cash, lambda name: engine.statement("cash-statement", name)):
            with pytest.raises(InputError, match="no cash account of its own"):
                ask(firm)


@pytest.mark.parametrize("banks_owner", [BAY, None])
def test_a_client_gets_nothing_of_the_bank_whose_cash_account_it_pays_from(tmp_path, banks_owner):
    accounts = [*ACCOUNTS[:2], Account(account="BANK", owner=banks_owner), ACCOUNTS[3]]
    own = (
        money("BANK", 5),
        trade("T", "BANK", "ASH1", 7),
        Transfer(ref="X", from_="BANK", to="ASH1", amount=1),
    )
    with opened(tmp_path, *own, accounts=accounts) as engine:
        assert engine.open_instructions(ELM) == list(engine.updates(account=ELM, follow=False)) == []
        assert engine.instructions("T", ELM) == engine.instructions("X", ELM) == []
        with pytest.raises(InputError):
            engine.cash(ELM)
    assert worklist(tmp_path, party=ELM) == worklist(tmp_path, party=ELM, causes=True) == []


def test_a_firms_open_instructions_come_in_pages_in_order_of_arrival():
    pairs = [("ASH1", "OAK"), ("FIR", "OAK"), ("ASH2", "ASH1"), ("OAK", "ASH2")] * 40
    with opened(None, *[trade(f"T{n}", *pair, 1) for n, pair in enumerate(pairs)]) as engine:
        engine.open_instructions(ASH)
        engine.submit_batch([Cancel(ref=f"T{n}") for n in range(0, 160, 3)] + [trade("Z", "ASH1", "FIR", 1)])
        found = []
        while page := engine.open_instructions(ASH, after=found[-1] if found else None, limit=7):
            found += page
        assert found == [each for each in engine.open_instructions() if OWNERS[each.account] == ASH]


# Statements and messages.

SHARED_DAY = (
    *(stock("ASH1", 9), money("POOL", 50_000)),
    *(trade("FIRS", "ASH1", "FIR", 1, 111), trade("OAKS", "ASH1", "OAK", 1, 222)),
)


def test_each_user_of_a_shared_cash_account_is_sent_its_own_entries_and_their_sum(day):
    sent = list(messages(day(*SHARED_DAY, Report(kind="cash-statement", account="POOL"))))
    [own], [whole] = iso.of(sent, "camt.053", FIR), iso.of(sent, "camt.053", "POOL")
    assert iso.read(own, "Bal/Amt", "Bal/CdtDbtInd", "Ntry/Amt") == "0.00 111.00 CRDT DBIT 111.00"
    assert iso.read(whole, "Bal/Amt") == "0.00 49667.00"
    assert [each.ref for each in iso.of(sent, "camt.054", FIR)] == ["FIRS"]


def test_a_statement_that_is_addressed_to_a_firm_has_only_what_is_that_firms():
    with opened(None, *SHARED_DAY) as engine:
        shared = engine.reported(engine.submit(Report(kind="cash-statement", account="POOL", recipient=OAK)))
        assert [item["ref"] for item in shared.items] == ["OAKS"]
        assert shared.balances == [{"currency": "EUR", "opening": "0.00", "closing": "-222.00"}]
        with pytest.raises(InputError, match="is not sent the statements of ASH1"):
            engine.statement("holdings", "ASH1", recipient=OAK)
        assert engine.statement("holdings", "ASH1", recipient="AUDITOR").items


def test_a_firm_is_not_told_which_strangers_trade_the_operator_linked_its_own_to():
    trades = trade("OURS", "ASH1", "OAK", 1), trade("THEIRS", "FIR", "ELM", 1)
    with opened(None, *trades, trade("T", "ASH1", "BANK", 1, after=["OURS", "THEIRS"])) as engine:
        assert engine.statement("pending", "ASH1").items[-1]["links"] == ["AFTE OURS", "AFTE NONREF"]


@pytest.mark.parametrize(
    "command",
    [
        Hold(ref="T", account="ASH1"),
        Cancel(ref="T"),
        trade("U", "ASH1", "OAK", 1),
        instruct("U", "deliver", "ASH1", "OAK", 1),
        Withdraw(account="ASH1", amount=1),
        Transfer(ref="U", from_="ASH1", to="BANK", amount=1),
        Report(kind="holdings", account="ASH1"),
        Enquire(account="ASH1", ref="T"),
        Block(account="ASH1"),
    ],
    ids=lambda command: type(command).__name__,
)
def test_a_strangers_command_is_refused_to_the_stranger_alone(tmp_path, command):
    with opened(tmp_path, trade("T", "ASH1", "OAK", 1, channel="mt")) as engine:
        [refusal] = sent_after(engine, tmp_path, command, party=FIR)
    assert refusal.recipient == FIR and not refusal.type.startswith("MT")
    assert explain(tmp_path, "T", account=ASH).history == []


@pytest.mark.parametrize("name", ["ASH2", ASH, ASH_LEI])
def test_a_firm_enquires_after_its_own_instruction_by_any_of_its_names(tmp_path, name):
    with opened(tmp_path, trade("T", "ASH2", "OAK", 1)) as engine:
        [advice] = sent_after(engine, tmp_path, Enquire(account=name, ref="T"), party=ASH)
    assert (advice.type, advice.recipient, iso.read(advice, "TxDtls/SfkpgAcct")) == ("sese.024", ASH, "ASH2")


def test_a_strangers_reference_looks_like_one_that_does_not_exist(tmp_path):
    with opened(tmp_path, trade("T", "ASH1", "OAK", 1)) as engine:
        platform_ref = iso.read(next(messages(tmp_path)), "MktInfrstrctrTxId")
        for asked in ({"ref": "T"}, {"ref": "U"}, {"platform_ref": platform_ref}, {"platform_ref": "9999"}):
            [answer] = sent_after(engine, tmp_path, Enquire(account=FIR, **asked), party=FIR)
            [name] = asked.values()
            assert iso.read(answer, "StsCd", "Desc") == f"NRGN the account {FIR} has no instruction {name}"
        engine.submit_batch([at("10:00"), trade("LATER", "ASH1", "OAK", 1), trade("VOID", "OAK", "OAK", 1)])
    for ref in ("T", "U", "LATER", "VOID"):
        with pytest.raises(InputError, match=f"no instruction '{ref}' of '{FIR}'"):
            explain(tmp_path, ref, account=FIR, at=f"{MONDAY} 09:30")


# Explanations.

CHAIN = (
    *(stock("OAK", 37), trade("RIVAL", "OAK", "FIR", 60, priority=3)),
    *(trade("T", "OAK", "ASH1", 100), trade("SUPPLY", "ELM", "OAK", 500), trade("ON", "ASH1", "BANK", 100)),
)


def test_a_buyer_hears_that_its_seller_is_short_but_not_by_how_much_or_why(day):
    folder = day(*CHAIN)
    told = explain(folder, "T", account="ASH1")
    assert [(each.code, each.text, each.shortfall) for each in told.obstacles] == [
        ("LACK", f"OAK is short of {ISIN}.", None)
    ]
    assert not re.search(r"RIVAL|SUPPLY|\b(37|63)\b", json.dumps(told.as_dict()))
    assert [(each.ref, each.account) for each in explain(folder, "ON", account=ASH).upstream] == [
        ("T", "ASH1")
    ]
    for whole in (explain(folder, "T"), explain(folder, "T", account=OAK)):
        assert "RIVAL" in whole.text and "SUPPLY" in whole.text and "short of 63" in whole.text


def test_an_account_without_an_owner_only_picks_a_side(day):
    assert "short of 63" in explain(day(*CHAIN, accounts=[]), "T", account="ASH1").text


def test_an_instruction_that_is_not_attempted_tells_nothing_of_the_counterparty(day):
    later = trade("LATER", "OAK", "ASH1", 5, isd="2026-03-04", seller_hold=True)
    folder = day(trade("HELD", "OAK", "ASH1", 5, buyer_hold=True), later)
    codes = [[each.code for each in explain(folder, ref, account=ASH).obstacles] for ref in ("HELD", "LATER")]
    assert codes == [["PREA"], ["FUTU"]]
    assert [each.act for each in worklist(folder, party=ASH)] == ["ASH1", None]


def test_an_unmatched_instruction_is_compared_only_with_those_that_name_its_party(day):
    theirs = instruct("TO-FIR", "receive", "OAK", "FIR", 5), instruct("TO-ASH", "receive", "ELM", "ASH1", 6)
    folder = day(
        *theirs, instruct("A", "deliver", "ASH1", "OAK", 5, 1), instruct("B", "deliver", "ASH1", "ELM", 5)
    )
    assert "TO-FIR" in explain(folder, "A").text and "TO-FIR" not in explain(folder, "A", account=ASH).text
    assert [each.code for each in explain(folder, "B", account=ASH).obstacles] == ["DQUA"]


def test_a_firms_shortage_clears_its_own_trades_and_the_operators_count_goes_down_the_chain(day):
    folder = day(trade("T1", "ASH1", "OAK", 5), trade("T2", "OAK", "FIR", 5))
    assert [each.clears for each in worklist(folder, causes=True)] == [2]
    assert [each.clears for each in worklist(folder, party=ASH, causes=True)] == [1]


def test_a_firm_is_not_told_of_the_order_in_anothers_queue(day):
    purchases = trade("T1", "OAK", "ASH1", 5), trade("T2", "OAK", "ASH2", 5, priority=3)
    folder = day(*purchases, trade("T3", "OAK", "FIR", 5), stock("OAK", 7))
    assert explain_order(folder, "T2", "T1", account=OAK).cause == "priority"
    assert explain_order(folder, "T2", "T1", account=ASH).cause == "withheld"
    with pytest.raises(InputError, match="no instruction 'T3'"):
        explain_order(folder, "T2", "T3", account=ASH)


def test_a_firms_audit_has_its_own_balances_and_inversions(day, capsys):
    folder = day(
        stock("BANK", 7), money("BANK", 9), trade("BIG", "BANK", "OAK", 8), trade("T", "BANK", "FIR", 1)
    )
    assert [each.first for each in audit(folder).only(BAY).inversions] == ["T"]
    found = json.loads(call(capsys, "audit", folder, "--account", ELM, "--json")[1])
    assert (found["inversions"], found["positions"], found["cash"]) == ([], [], [])


# Followers.


def test_the_log_names_the_sender_of_a_message_and_has_no_stamps(tmp_path):
    fields = {"StmtReqd/Nb/LngNb": "semt.002.001.11", "SfkpgAcct/Id": "OAK"}
    with closing(SandboxMarket(scenario(accounts=ACCOUNTS), tmp_path, {})) as market:
        for sender in (OAK, FIR):
            market.take_messages(headed("semt.021.001.08", "SctiesStmtQry", fields, sender).encode(), "in")
    told = [(each["event"], each["party"]) for each in audit_entries(tmp_path) if "party" in each]
    assert told == [("reportasked", OAK), ("rejected", FIR)]
    assert not any("stamp" in each for each in audit_entries(tmp_path))


def test_every_follower_takes_a_repeated_command_and_a_refusal_that_stands(tmp_path):
    commands = [
        Report(kind="holdings", account="OAK", ref="R1"),
        Limit(account="ELM", amount=5, ref="R2"),
        Block(isin=ISIN, ref="R3"),
        Define(accounts=[Account(account="NEW")], ref="R4"),
        Subscribe(kind="holdings", account="OAK", ref="R5"),
        Enquire(account="OAK", ref="T", request="R6"),
        Withdraw(account="ASH1", amount=1, ref="R7"),
        Hold(ref="NONE", account="OAK", request="R8"),
    ]
    start = scenario(trade("T", "OAK", "FIR", 1), accounts=ACCOUNTS)
    for morning in ("2026-03-03", "2026-03-04"):
        with closing(SandboxMarket(start, tmp_path, {})) as market:
            receipts = market.take_steps([*commands, *commands, at("09:00", morning)])["receipts"]
            count = sum(map(len, market.outboxes.values()))
        assert [each.repeated for each in receipts[8:16]] == [True] * 6 + [False] * 2
    assert len(list(messages(tmp_path))) == count
    assert "UNKNOWN" not in {each.recipient for each in messages(tmp_path)}
    assert sum(each["event"] == "repeated" for each in audit_entries(tmp_path)) == 18
    assert explain(tmp_path, "R7", account=ASH).status == "rejected" and not audit(tmp_path).violations


@pytest.mark.parametrize("played", [OAK, OAK[:8], "UNLISTED", "ZZZZDEFFXXX"])
def test_the_sandbox_plays_a_firm_by_its_bic_and_an_account_that_is_not_listed(tmp_path, played):
    start = scenario(stock("ASH1", 5), accounts=ACCOUNTS, settings={"unlisted": "auto"})
    with closing(SandboxMarket(start, tmp_path, {played: "match"})) as market:
        market.take_steps([instruct("T", "deliver", "ASH1", played, 5, 50)])
        assert [each.status for each in market.ledger.register.named("T")] == ["settled"]


# All of it at once.


class Secrets:
    """A day in which every reference and every figure is unique, and who may know each."""

    def __init__(self, seed):
        self.random, self.known_to, self.trades = random.Random(seed), {}, []

    def secret(self, text, *firms):
        self.known_to[str(text)] = set(firms)
        return text

    def ref(self, *firms):
        return self.secret(f"REF{self.random.randrange(10**8, 10**9)}", *firms)

    def figure(self, *firms):
        return self.secret(self.random.randrange(10**8, 10**9), *firms)

    def command(self):
        """Return one, and the party that sends it."""
        choice = self.random.choice
        one, other = self.random.sample(sorted(OWNERS), 2)
        firm, both = OWNERS[one], (OWNERS[one], OWNERS[other])
        # A bank sees what is paid to and from its cash account.
        paying = (*both, BAY) if "ELM" in (one, other) else both
        earlier = choice(self.trades) if self.trades else "NONE"
        kind = choice(["trade"] * 5 + ["instruct", "stock", "stock", "cash", "cash", "request", "report"])
        if kind == "trade":
            self.trades.append(ref := self.ref(*paying))
            options = [{"after": [earlier]}, {"with_": [earlier]}, {"seller_hold": True}, {"priority": 3}]
            options += [{"pool": Pool(ref="P", count=3)}, {}, {}, {}, {}]
            return trade(ref, one, other, self.figure(*both), self.figure(*paying), **choice(options)), None
        if kind == "instruct":
            side = choice(["deliver", "receive"])
            return instruct(self.ref(*both), side, one, other, self.figure(*both)), firm
        if kind == "stock":
            return Deposit(ref=self.ref(firm), account=one, isin=ISIN, quantity=self.figure(firm)), None
        if kind == "cash":
            account, *owner = choice([("POOL",), ("BANK", BAY), ("ASH-EUR", ASH), ("ASH1", ASH)])
            return Deposit(ref=self.ref(*owner), account=account, amount=self.figure(*owner)), None
        if kind == "report":
            account, recipient = choice(["POOL", "BANK", "ASH1"]), choice([None, firm])
            return Report(kind="cash-statement", account=account, recipient=recipient), None
        if not self.trades:
            return Hold(ref="NONE"), firm
        party = choice([None, *sorted(self.known_to[earlier])])
        return choice([Hold(ref=earlier), Cancel(ref=earlier), Amend(ref=earlier, priority=3)]), party

    def check(self, firm, shown):
        for text in re.findall(r"(?:REF)?\d{9}", str(shown)):
            assert firm in self.known_to.get(text, {firm}), f"{firm} is shown {text} in {shown}"


@pytest.mark.long(first=1)
@pytest.mark.parametrize("seed", range(6))
def test_nothing_that_is_for_one_firm_has_a_secret_of_another(tmp_path, seed):
    secrets, firms = Secrets(seed), sorted(set(OWNERS.values()))
    with opened(tmp_path) as engine:
        for step in range(70):
            command, party = secrets.command()
            secrets.check(party, engine.submit(command, party=party) if party else "")
            if step == 40:
                engine.submit(at("09:00", "2026-03-03"))
        for firm in firms:
            asked = [engine.open_instructions(firm), engine.positions(firm)]
            asked += [
                engine.statement(kind, firm) for kind in ("holdings", "postings", "pending", "allegements")
            ]
            asked += [engine.statement("cash-statement", name, recipient=firm) for name in ("POOL", "BANK")]
            secrets.check(firm, [*asked, *engine.updates(account=firm, follow=False)])
    for message in messages(tmp_path):
        if message.recipient in firms:
            secrets.check(message.recipient, message)
    audited = audit(tmp_path)
    for firm in firms:
        asked = [worklist(tmp_path, party=firm), worklist(tmp_path, party=firm, causes=True)]
        asked += [audited.only(firm).as_dict() | {"journal_hash": None}]
        with suppress(InputError):
            asked += [penalties(tmp_path, "2026-03", party=firm).as_dict()]
        own = [ref for ref in secrets.trades if firm in secrets.known_to[ref]]
        for ref in secrets.trades:
            with suppress(InputError):
                asked += [explain(tmp_path, ref, account=firm).as_dict()]
        for first, second in pairwise(own[:4]):
            with suppress(InputError):
                asked += [explain_order(tmp_path, second, first, account=firm).as_dict()]
        for answer in asked:
            secrets.check(firm, answer)
