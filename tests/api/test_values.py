"""Equal inputs give equal journals, however they were made, and what acts differently is not equal."""

import copy
import pickle
import shutil
from pathlib import Path

import msgspec
import pytest

import finality
from finality import (
    Account,
    BlockingEngine,
    CreditLine,
    Currency,
    Define,
    Hold,
    JournalError,
    Market,
    Pool,
    Release,
    Scenario,
    Security,
    Settings,
    Subscribe,
)
from finality.core.model import commands
from finality.core.model.commands import Claims
from finality.core.model.statement_kinds import REPORT_KINDS
from finality.lab.stress.markets import START, case
from support.market import ISIN, instruct, restrict, stock, trade

OTHER = "XS00FINAL033"
# Each states defaults, which a journal leaves out.
STATING_DEFAULTS = [
    Define(
        securities=[Security(isin=OTHER, quoted_in="units", currency="EUR", liquid=True, sme_market=False)],
        accounts=[Account(account=name) for name in "BC"],
        credit_lines=[CreditLine(cash_account="A", limit=5, currency="EUR", provider="CENTRAL-BANK")],
    ),
    Define(securities=[Security(isin=OTHER, price=3)], currencies=[Currency(code="USD", closing_days=[])]),
    stock("A", 9, OTHER),
    restrict("V1", "AWAS", "RESE", 2, isin=OTHER),
    trade("V2", "A", "B", 1, 5, isin=OTHER, type="TRAD", partial="PART", currency="EUR", pool=Pool("VP", 2)),
    trade("V3", "A", "B", 1, isin=OTHER, seller_sub_balance="AWAS", seller_holds=["csd"], pool=Pool("VP", 2)),
    instruct("V4", "deliver", "A", "B", 1, isin=OTHER, sub_balance="AWAS", blocks="securities", priority=2),
    Hold(ref="V2", kind="party", request="H"),
    Release(ref="V2", kind="party"),
    Release(ref="V3", kind="csd", account="A"),
    Subscribe(kind="holdings", account="A", mode="complete"),
]


def respelt(value):
    """Return an equal value, none of whose strings is an object that finality has seen."""
    if isinstance(value, msgspec.Struct):
        return type(value)(**{name: respelt(each) for name, each in msgspec.structs.asdict(value).items()})
    if isinstance(value, list | tuple):
        return type(value)([respelt(each) for each in value])
    return value.encode().decode() if isinstance(value, str) else value


def pickled(value):
    return pickle.loads(pickle.dumps(value))


COPIES = (copy.copy, copy.deepcopy, pickled)


def hash_of_run(market, steps):
    return finality.run(Scenario.of(steps, market=market, start=START)).journal_hash


def hash_of_engine(market, steps):
    with BlockingEngine(market=market, start=START) as engine:
        engine.submit_batch([member for step in steps for member in getattr(step, "steps", [step])])
        return list(engine.events(follow=False))[-1].hash


@pytest.mark.parametrize("hash_of", [hash_of_run, hash_of_engine])
@pytest.mark.parametrize("seed", range(8))
def test_equal_markets_and_commands_give_one_journal(seed, hash_of):
    drawn = case(seed)
    given = drawn.market, [*STATING_DEFAULTS, *drawn.steps]
    expected = hash_of(*given)
    for remake in (*COPIES, respelt):
        assert remake(given) == given
        assert hash_of(*remake(given)) == expected


@pytest.mark.parametrize("seed", range(8))
def test_a_copy_of_a_scenario_gives_the_same_journal(seed):
    drawn = case(seed)
    day = Scenario.of([*STATING_DEFAULTS, *drawn.steps], market=drawn.market, start=START)
    expected = finality.run(day).journal_hash
    for remake in COPIES:
        assert remake(day) == day
        assert finality.run(remake(day)).journal_hash == expected


@pytest.mark.parametrize(
    ("silent", "stating"),
    [
        (Settings(), Settings(partials=True)),
        (Security(isin=ISIN), Security(isin=ISIN, liquid=True)),
        (Security(isin=ISIN), Security(isin=ISIN, currency="EUR")),
        (
            CreditLine(cash_account="A", limit=1),
            CreditLine(cash_account="A", limit=1, provider="CENTRAL-BANK"),
        ),
        (trade("T", "A", "B", 1, type="CNCB"), trade("T", "A", "B", 1, type="CNCB", priority=4)),
        (Hold(ref="T"), Hold(ref="T", claims=Claims(message_type="sese.030", sender="AAAADEFFXXX"))),
    ],
)
def test_what_acts_differently_is_not_equal(silent, stating):
    assert silent != stating
    assert all(remake(silent) != remake(stating) for remake in COPIES)


def test_a_market_made_from_a_generator_or_a_set_is_the_same_each_time():
    accounts = [Account(account=name) for name in "ABCDEFGH"]
    assert Market(accounts=iter(accounts)) == Market(accounts=set(accounts)) == Market(accounts=accounts)


def test_an_engines_market_is_whole():
    with BlockingEngine(market=Market(securities=[Security(isin=ISIN)]), start=START) as engine:
        engine.submit(Define(credit_lines=[CreditLine(cash_account="A", limit=1)]))
        market = engine.market
    (security,), (line,) = market.securities, market.credit_lines
    assert (security.quoted_in, security.currency, security.liquid) == ("units", "EUR", True)
    assert line.provider == "CENTRAL-BANK"
    assert market.settings.partials is Settings().partials is dict(market)["settings"]["partials"] is True


def test_settings_as_data_have_only_what_was_stated():
    assert dict(Market(settings=Settings(partials=True))) == {"settings": {"partials": True}}


def test_the_statements_that_a_type_checker_allows_are_those_that_exist():
    assert commands.StatementKind.__args__ == REPORT_KINDS


BEGUN = Path(__file__).parent / "begun"


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_run_that_an_earlier_release_began_resumes_with_its_own_input_only(release, tmp_path):
    shutil.copy(BEGUN / f"{release}.db", tmp_path / "journal.db")
    day = finality.load(BEGUN / "day.yaml")
    for other in (day.with_settings({"netting": False}), day.with_steps([stock("A", 1)])):
        with pytest.raises(JournalError, match="another input"):
            finality.run(other, out=tmp_path, resume=True)
    assert finality.run(day, out=tmp_path, resume=True).counts["settled"] == 2
    with BlockingEngine(tmp_path) as engine:
        assert "redefined" not in [event.kind for event in engine.events(follow=False)]


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_journal_of_an_earlier_release_accepts_the_unlisted_until_it_is_told_otherwise(release, tmp_path):
    shutil.copy(BEGUN / f"{release}.db", tmp_path / "journal.db")
    for settings, unlisted in (
        (Settings(), "accept"),
        (Settings(netting=False), "accept"),
        (Settings(unlisted="auto"), "auto"),
        (Settings(), "auto"),
    ):
        with BlockingEngine(tmp_path, Market(settings=settings)) as engine:
            assert engine.market.settings.unlisted == unlisted


def test_a_new_journal_has_unlisted_auto():
    with BlockingEngine(start=START) as engine:
        assert engine.market.settings.unlisted == Settings().unlisted == "auto"


def test_a_choice_that_only_equals_an_earlier_trades_is_checked_afresh():
    def sale(ref, **choices):
        return finality.Trade(ref=ref, seller="A", buyer="B", isin="XS00FINAL017", quantity=1, **choices)

    with pytest.raises(finality.InputError, match=r"steps\[1\], hold"):
        finality.Scenario.of([sale("T1", hold=True), sale("T2", hold=1)])
