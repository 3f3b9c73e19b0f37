"""The fails report and the penalties from recorded outcomes."""

from decimal import Decimal
from pathlib import Path

import pytest

import finality
from finality import At, InputError, Scenario, fails, fails_xml, load_records, penalties, penalties_xml
from finality.core.model.errors import InputErrors
from finality.core.model.settings import values_of
from finality.lab.stress.markets import START, case
from support import mt
from support.csdr import DETAILS, cell, details, example_month
from support.market import ISIN, at, instruct, money, scenario, stock

pytestmark = pytest.mark.one_build
CASE = Path(__file__).parent / "cases"
RATES = {"cash_rates": {"EUR": "1.80"}}
SHARE = [{"isin": ISIN, "cfi": "ESVUFR", "price": 20}]
MON, TUE, WED, THU = (f"2026-03-0{day}" for day in range(2, 6))


def record(side="deliver", **changes):
    """A sells 10,000 shares to B for EUR 360,000. A day costs the seller 20.00, and the buyer 10.00."""
    own = ("D", "A", "B") if side == "deliver" else ("R", "B", "A")
    terms = {"side": side, "isin": ISIN, "quantity": 10_000, "amount": 360_000, "isd": MON}
    return dict(zip(("ref", "account", "counterparty"), own, strict=True)) | terms | changes


def day(date, ref="D", **more):
    return {"ref": ref, "account": "A" if ref == "D" else "B", "date": date, **more}


def tables(*records, days=()):
    return {"records": list(records), "securities": SHARE} | ({"record_days": list(days)} if days else {})


def charged(source, month="2026-03"):
    found = penalties(source, month, RATES).penalties
    return [f"{each.date:%d} {each.kind} {each.payer}>{each.payee} {each.amount}" for each in found]


def test_three_pairs_fail_ten_times_and_cost_64_euro():
    totals, found = fails(CASE, "2026-03", RATES).totals, penalties(CASE, "2026-03", RATES)
    assert (totals.failed.volume, totals.settled.volume) == (10, 6)
    assert [(each.payer, each.payee, str(each.amount)) for each in found.nets] == [
        ("A", "B", "60.00"),
        ("A", "C", "4.00"),
    ]


@pytest.mark.parametrize(
    "rows",
    [
        [record(settled_on=WED, reason="LACK")],
        [record("receive", settled_on=WED, reason="CLAC")],
        [record(settled_on=WED, reason="LACK"), record("receive", settled_on=WED, reason="CLAC")],
        [record("receive", settled_on=WED, reason="LACK"), record(settled_on=WED)],
    ],
)
def test_either_side_or_both_give_the_same_fails_and_penalties(rows):
    assert charged(tables(*rows)) == ["02 SEFP A>B 20.00", "03 SEFP A>B 20.00"]
    assert cell(fails(tables(*rows), "2026-03").totals) == "2/720000 4/1440000 0/0"


def test_esmas_partial_of_50_20_0_30_counts_as_settled_and_as_failed():
    parts = day(MON, settled_quantity=50), day(TUE, settled_quantity=20)
    report = fails(
        tables(record(quantity=100, amount=100, settled_on=THU, reason="LACK"), days=parts), "2026-03"
    )
    assert [cell(totals) for totals in list(report.days.values())[:4]] == [
        "2/100 2/100 0/0",
        "2/40 2/60 0/0",
        "0/0 2/60 0/0",
        "2/60 0/0 0/0",
    ]


def test_a_days_own_reason_comes_before_the_records():
    days = day(TUE, reason="CMON"), day(WED, reason="PREA PRCY")
    assert charged(tables(record(settled_on=THU, reason="LACK"), days=days)) == [
        "02 SEFP A>B 20.00",
        "03 SEFP B>A 10.00",
        "04 SEFP A>B 20.00",
        "04 SEFP B>A 10.00",
    ]


@pytest.mark.parametrize(
    ("delivery", "receipt", "expected"),
    [
        ({"accepted_at": f"{WED} 09:00"}, {"accepted_at": f"{MON} 09:00"}, "A>B 40.00"),
        ({"accepted_at": f"{MON} 09:00"}, None, "B>A 20.00"),
        ({"reason": "LATE"}, {}, "A>B 40.00"),
        ({"reason": "CLAT"}, None, "B>A 20.00"),
        ({"matched_at": f"{MON} 09:00"}, {}, "B>A 20.00"),
        ({}, {"sent_both": True}, "B>B 40.00"),
    ],
)
def test_the_side_that_instructed_last_pays_for_a_late_match(delivery, receipt, expected):
    late = {"matched_at": f"{WED} 09:00", "settled_on": WED}
    rows = [record(**late | delivery), *([] if receipt is None else [record("receive", **late | receipt)])]
    assert charged(tables(*rows)) == [f"04 LMFP {expected}"]
    assert penalties(tables(*rows), "2026-03", RATES).warnings == []


def test_a_late_match_that_does_not_say_whose_fault_it_was_is_warned_of():
    found = penalties(tables(record(matched_at=f"{MON} 16:00", settled_on=TUE)), "2026-03")
    assert (found.nets, "which side" in found.warnings[0], found.totals) == (
        [],
        True,
        {"EUR": Decimal("20.00")},
    )


@pytest.mark.parametrize(
    ("cancelled", "days", "count"),
    [(f"{WED} 15:59", (), 2), (f"{WED} 16:00", (), 3), (WED, (), 2), (WED, [day(WED, reason="LACK")], 3)],
)
def test_cancelled_before_the_cut_off_it_is_absent_that_day(cancelled, days, count):
    assert len(charged(tables(record(cancelled_on=cancelled, reason="LACK"), days=days))) == count


def test_what_is_open_is_charged_up_to_the_last_day_shown_unless_the_user_names_a_later_one():
    source = tables(record(reason="LACK"), record(ref="OTHER", isd=TUE, settled_on=TUE))
    assert (len(charged(source)), len(charged(load_records(source, until=THU)))) == (2, 4)
    assert "up to 2026-03-03" in penalties(source, "2026-03").warnings[0]


def test_what_is_left_out_is_issued_as_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match="ignored columns: desk") as issued:
        records = load_records(tables(record(settled_on=MON, desk="north")))
    assert [(str(each.message), each.filename) for each in issued] == [(records.warnings[0], __file__)]


def test_look_alikes_are_paired_by_what_became_of_them():
    ends = {"settled_on": TUE}
    rows = (
        *(record(ref="D1", **ends, reason="LACK"), record(ref="D2", **ends, reason="CMON")),
        *(
            record("receive", ref="R2", **ends, reason="MONY"),
            record("receive", ref="R1", **ends, reason="CLAC"),
        ),
    )
    found = penalties(tables(*rows), "2026-03", RATES).penalties
    assert [(each.ref, each.payee_ref) for each in found] == [("D1", "R1"), ("R2", "D2")]


def test_long_figures_are_exact_to_the_cent():
    size = 10**28 + 50
    source = tables(record(quantity=size, amount=f"{20 * size}.01", settled_on=TUE, reason="LACK"))
    assert charged(source) == [f"02 SEFP A>B {2 * 10**25}.10"]
    assert str(fails(source, "2026-03").totals.failed.value) == f"{40 * size}.02"


@pytest.mark.parametrize(("digits", "count"), [(60, 1), (36, 1), (35, 20)])
def test_figures_that_are_too_long_to_count_are_refused(digits, count):
    rows = [record(ref=f"D{n}", amount=10**digits - 1, settled_on=MON) for n in range(count)]
    with pytest.raises(InputError, match="too long to be counted exactly"):
        fails(tables(*rows), "2026-03")


def test_a_journals_penalties_are_exact_where_its_fails_are_too_long_to_count():
    trade = finality.Trade(ref="T", seller="A", buyer="B", isin=ISIN, quantity=10**50 + 5, isd=MON)
    run = finality.run(scenario(trade, at("18:30", MON)))
    given = {"prices": {ISIN: 20}, "cfis": {ISIN: "ESVUFR"}}
    assert str(penalties(run, "2026-03", given, party="B").nets[0].amount) == f"{2 * 10**47}.01"
    with pytest.raises(InputError, match="too long to be counted exactly"):
        fails(run, "2026-03", given)


def test_names_that_look_like_sql_are_only_names():
    name = "x'); DROP TABLE legs; --"
    source = tables(record(ref="$first {a}", account=name, settled_on=TUE, reason="LACK"))
    [found] = penalties(source, "2026-03", party=name).penalties
    assert (found.ref, found.payer) == ("$first {a}", name)


def test_a_bic_keeps_the_spelling_of_the_first_row_that_has_it():
    rows = (
        record(counterparty="BBBBDEFF", settled_on=MON),
        record(ref="X", account="BBBBDEFFXXX", counterparty="C", settled_on=TUE, reason="LACK"),
    )
    assert [each.account for each in penalties(tables(*rows), "2026-03").penalties] == ["BBBBDEFF"]


def test_an_unmatched_instruction_does_not_fail():
    rows = record(reason="PREA"), record(ref="OTHER", matched_at="2026-02-27", settled_on=MON)
    report = fails(tables(*rows), "2026-03")
    assert (report.totals.failed.volume, "count as unmatched" in report.warnings[0]) == (0, True)


def test_every_contradiction_is_named_by_its_row_in_one_pass(tmp_path):
    (tmp_path / "records.csv").write_text(
        "ref,side,account,counterparty,isin,quantity,isd,matched_at,settled_on,cancelled_on,reason\n"
        f"EARLY,deliver,A,B,{ISIN},1,{MON},{WED} 09:00,{TUE},,LACK\n"
        f"MUCH,deliver,A,B,{ISIN},2,{MON},,{THU},,LACK\n"
        f"MUTE,deliver,A,B,{ISIN},3,{MON},,{TUE},,\n"
        f"BOTH,deliver,A,B,{ISIN},4,{MON},,{MON},{TUE},\n"
        f"OURS,deliver,A,B,{ISIN},5,{MON},,{MON},,\n"
        f"THEIRS,receive,B,A,{ISIN},5,{MON},,{TUE},,CLAC\n"
        f"SUNDAY,deliver,A,B,{ISIN},6,{MON},,2026-03-08,,LACK\n"
        f"MUTE,deliver,A,B,{ISIN},7,{MON},,{MON},,\n"
        f"TYPO,deliver,A,B,{ISIN},8,{MON},,{TUE},,LAKC\n"
    )
    (tmp_path / "record_days.csv").write_text(
        f"ref,account,date,settled_quantity\nMUCH,A,{MON},3\nLOST,A,{MON},1\n"
    )
    with pytest.raises(InputErrors) as caught:
        fails(tmp_path, "2026-03")
    found = {
        each.place.removeprefix(f"{tmp_path}/").rpartition(",")[0]: each.cause for each in caught.value.errors
    }
    causes = {
        "records.csv, row 2": "before it was matched",
        "record_days.csv, row 2": "exceeds its quantity of 2",
        "records.csv, row 4": "has no reason",
        "records.csv, row 5": "also settled",
        "records.csv, row 7": "OURS in row 6, differs",
        "records.csv, row 8": "not a settlement day",
        "records.csv, row 9": "is in row 4 too",
        "records.csv, row 10": "did you mean 'LACK'",
        "record_days.csv, row 3": "no record has the reference LOST",
    }
    assert found.keys() == causes.keys() and all(causes[place] in found[place] for place in causes)


def figures(source, rates):
    report, found = fails(source, "2026-03", rates).as_dict(), penalties(source, "2026-03", rates).as_dict()
    of_the_source = "journal", "warnings", "penalties", "missing_to_file", "uncovered"
    for each in report["days"]:
        del each["covered"]
    listed = sorted(found["penalties"], key=lambda each: each["id"])
    return {name: part for name, part in report.items() if name not in of_the_source}, listed, found["nets"]


def static_tables(market):
    names = "currencies", "securities", "accounts", "prices"
    return {name: [dict(each) for each in getattr(market, name)] for name in names if getattr(market, name)}


@pytest.mark.long(first=4)
@pytest.mark.parametrize("seed", range(40))
def test_the_records_of_a_seeded_run_give_the_report_and_the_penalties_of_its_journal(seed):
    market = case(seed)
    run = finality.run(
        Scenario.of([*market.steps, At("2026-03-31 18:00")], market=market.market, start=START)
    )
    exported = {name: finality.table(run, name) for name in ("records", "record_days")}
    records = load_records(
        exported | static_tables(market.market),
        settings=values_of(market.market.settings),
        until="2026-03-31 18:00",
    )
    rates = {"cash_rates": {"EUR": "1.80", "DKK": "2"}, "exchange_rates": {"DKK": "7.5"}}
    rates["prices"] = {"XS00FINAL017": "21.5", "XS00FINAL025": "0.98"}
    rates["confirmed_prices"] = list(rates["prices"])  # The amounts are random.
    assert figures(records, rates) == figures(run, rates)


def test_the_records_of_a_generated_week_give_the_same_too(tmp_path):
    finality.generate(tmp_path, trades=1500, seed=3)
    market = finality.load(tmp_path)
    run = finality.run(market)
    exported = {name: finality.table(run, name) for name in ("records", "record_days")}
    records = load_records(exported | static_tables(market.market), until=fails(run, "2026-03").journal.end)
    ours, theirs = figures(records, RATES), figures(run, RATES)
    assert ours == theirs and len(ours[1]) > 20


@pytest.mark.long(first=2)
@pytest.mark.parametrize("channel", [None, "mt"])
@pytest.mark.parametrize("party", ["AAAADEFFXXX", "BBBBDEFFXXX", None])
def test_the_messages_that_a_party_received_give_its_penalties(tmp_path, channel, party):
    def both(ref, quantity, **held):
        terms = {"isd": MON, "channel": channel}
        yield instruct(f"{ref}-A", "deliver", "A", "B", quantity, 36 * quantity, **terms)
        yield instruct(f"{ref}-B", "receive", "B", "A", quantity, 36 * quantity, **terms, **held)

    early, late = both("LATE", 500)
    steps = (
        *(
            stock("A", 4000),
            money("B", 500_000),
            *both("PARTS", 10_000),
            *both("HELD", 100, hold=True),
            early,
        ),
        *(at("11:00", TUE), stock("A", 1000), at("17:00", TUE), late, at("09:00", WED)),
        *(finality.Cancel(ref=f"HELD-{each}", account=each) for each in "AB"),
        *(at("09:00", THU), stock("A", 5500), at("18:00", THU)),
    )
    accounts = [finality.Account(account=each, owner=f"{each * 4}DEFFXXX") for each in "AB"]
    run = finality.run(scenario(*steps, accounts=accounts))
    for message in finality.messages(run):
        for copy in ("", "copy-") if party in (None, message.recipient) else ():
            (tmp_path / f"{copy}{message.file_name}").write_bytes(message.body)
    rates = RATES | {"prices": {ISIN: 20}, "cfis": {ISIN: "ESVUFR"}}

    def listed(source):
        found = penalties(source, "2026-03", rates).penalties
        return sorted((str(each.date), each.kind, each.payer[0], str(each.amount)) for each in found)

    assert (
        listed(tmp_path)
        == listed(run)
        == [
            (MON, "SEFP", "A", "12.00"),  # 6,000 are left of PARTS.
            (MON, "SEFP", "B", "0.10"),
            (TUE, "LMFP", "B", "1.00"),
            (TUE, "SEFP", "A", "10.00"),
            (TUE, "SEFP", "B", "0.10"),
            (WED, "SEFP", "A", "1.00"),
            (WED, "SEFP", "A", "10.00"),
        ]
    )
    assert cell(fails(tmp_path, "2026-03", rates).totals) == cell(fails(run, "2026-03", rates).totals)


def test_a_party_sees_what_it_pays_and_receives_even_if_one_rate_is_missing():
    rows = (
        record(settled_on=WED, reason="LACK"),
        record(ref="P", quantity=5000, settled_on=TUE, reason="CMON"),
    )
    others = record(ref="X", account="C", settled_on=TUE, reason="LACK")
    known = penalties(tables(*rows, others), "2026-03", RATES, party="A").party_totals["EUR"]
    assert [str(each) for each in (known.pays, known.receives, known.net)] == ["40.00", "5.00", "-35.00"]
    found = penalties(tables(*rows, others), "2026-03", party="A")
    own = found.party_totals["EUR"]
    assert (own.pays, own.receives, own.net, own.known_net, own.unknown) == (40, None, None, -40, 1)
    assert (found.totals["EUR"], found.known_totals["EUR"].known, found.nets[0].known_amount) == (
        None,
        40,
        40,
    )
    with pytest.raises(InputError, match="Z is no account"):
        penalties(tables(*rows), "2026-03", party="Z")


def test_no_false_zero_is_filed_for_what_the_source_does_not_cover():
    run, silent = example_month(), details(no_activity=None)
    march = fails(run, "2026-03", silent)
    assert march.as_dict()["penalties"] == {"month": "2026-02", "volume": None, "value": None}
    refused = {
        "penalties_collected: of 2026-02": march,
        "does not cover 2026-01": fails(run, "2026-01", DETAILS, no_activity=["2025-12"]),
        "does not cover 2025": finality.annual_fails(run, 2025, DETAILS),
        "does not cover 2026-05": fails(CASE, "2026-05", DETAILS, no_activity=["2026-04"]),
    }
    for cause, report in refused.items():
        with pytest.raises(InputError, match=cause):
            fails_xml(report)
    with pytest.raises(InputError, match="does not cover 2026-02"):
        penalties_xml(penalties(run, "2026-02", silent))
    stated_details = silent | {"penalties_collected": {"volume": 3, "value": "7.50"}}
    stated = fails(run, "2026-03", stated_details)
    with pytest.raises(
        InputError, match=r"--no-activity 2026-03-02\.\.2026-03-04 --no-activity 2026-03-11\.\.2026-03-31"
    ):
        fails_xml(stated)
    assert [day["date"][-2:] for day in stated.as_dict()["days"] if day["covered"]] == [
        "05",
        "06",
        "09",
        "10",
    ]
    assert (
        b"<Val>7.50</Val>" in fails_xml(fails(run, "2026-03", stated_details, no_activity=["2026-03"])).body
    )
    assert fails_xml(fails(run, "2026-01", silent, no_activity=["2025-12", "2026-01"])).body


def test_a_fail_that_is_carried_over_does_not_cover_the_months_before():
    rows = record(isd="2025-11-03", settled_on=TUE, reason="LACK"), record(ref="NEW", settled_on=MON)
    assert not fails(tables(*rows), "2026-03").knows_penalties
    assert fails(
        tables(*rows, record(ref="FEB", isd="2026-02-02", settled_on="2026-02-02")), "2026-03"
    ).knows_penalties
    assert not fails(load_records(tables(*rows), until="2026-09-01"), "2026-08").journal.any_of_period


def test_what_is_not_yet_due_needs_no_reason():
    rows = record(settled_on=MON), record(ref="APRIL", isd="2026-04-01", matched_at="2026-03-31 10:00")
    assert (charged(tables(*rows)), fails(tables(*rows), "2026-04").journal.any_of_period) == ([], False)


def advice(at, status, reason):
    statuses = (
        mt.sequence("STAT", ":25D::MTCH//MACH"),
        mt.sequence("STAT", f":25D::SETT//{status}", mt.sequence("REAS", f":24B::{status}//{reason}")),
    )
    terms = mt.sequence("SETTRAN", *TERMS, ":36B::SETT//UNIT/10000,", ":22H::REDE//DELI")
    return mt.message(548, at, terms, function="INST", general=[f":98C::PREP//{at}", OURS, *statuses])


def confirmation(id, quantity):
    return mt.message(
        546,
        id,
        *TERMS,
        f":36B::ESTT//UNIT/{quantity},",
        ":98A::ESET//20260303",
        general=[":98C::PREP//20260303090000", OURS],
    )


OURS = mt.sequence("LINK", ":20C::RELA//S1")
TERMS = (
    f":35B:ISIN {ISIN}",
    ":97A::SAFE//A",
    ":98A::SETT//20260302",
    mt.sequence("SETPRTY", ":95P::REAG//BBBBDEFFXXX"),
)
FAILED = advice("20260227100000", "PEND", "FUTU"), advice("20260302180500", "PENF", "LACK")


def received(folder, *texts):
    (folder / "received.fin").write_text("\n".join(texts))
    (folder / "securities.csv").write_text(f"isin,cfi,price\n{ISIN},ESVUFR,20")
    return folder


def test_another_csd_says_why_it_failed_just_after_the_cut_off(tmp_path):
    assert charged(received(tmp_path, *FAILED, confirmation("C", 10_000))) == ["02 SEFP A>BBBBDEFFXXX 20.00"]


def test_a_copy_of_a_confirmation_settles_nothing_more(tmp_path):
    copy = confirmation("C2", 4000).replace("NEWM", "NEWM/COPY")
    folder = received(tmp_path, *FAILED, copy, confirmation("C1", 4000))
    assert charged(folder)[1] == "03 SEFP A>BBBBDEFFXXX 12.00"


def test_confirmations_may_neither_exceed_the_advised_quantity_nor_end_it_early(tmp_path):
    with pytest.raises(InputError, match="add up to 14000, which exceeds its quantity of 10000"):
        charged(received(tmp_path, *FAILED, confirmation("C1", 8000), confirmation("C2", 6000)))
    assert charged(received(tmp_path, *FAILED, confirmation("C", 4000)))[1] == "03 SEFP A>BBBBDEFFXXX 12.00"


def test_an_accepted_cancellation_ends_its_fails(tmp_path):
    done = ":98C::PREP//20260303090000", mt.link("S1"), mt.sequence("STAT", ":25D::CPRC//CAND")
    assert len(charged(received(tmp_path, *FAILED, mt.message(548, "X", function="CAST", general=done)))) == 1
