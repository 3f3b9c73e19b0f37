"""OAK trades 10,000 shares at 20, so each day of late matching costs a basis point of 200,000, or 20.00."""

import html
import json
import shutil

import pytest

import finality
from finality import InputError, Security, readiness
from finality.formats.report.readiness import page
from support.command_line import EXAMPLES, call
from support.market import ISIN, at, instruct, money, scenario, stock

pytestmark = [pytest.mark.one_build, pytest.mark.filterwarnings("ignore::UserWarning")]

SHARE = {"isin": ISIN, "cfi": "ESVUFR", "price": "20"}
MONDAY, TUESDAY, WEDNESDAY = "2026-03-02", "2026-03-03", "2026-03-04"


def sale(matched, traded=MONDAY, isd=WEDNESDAY, **more):
    """Unless it says otherwise, it matched as OAK's instruction arrived."""
    terms = {"ref": "S", "side": "deliver", "account": "OAK", "counterparty": "ELM", "isin": ISIN}
    times = {
        "trade_date": traded,
        "isd": isd,
        "accepted_at": matched,
        "matched_at": matched,
        "settled_on": isd,
    }
    return terms | {"quantity": "10000", "amount": "200000"} | times | more


def ready(*records, share=SHARE, **how):
    return readiness({"records": list(records), "securities": [share]}, "OAK", **how)


def counts(share):
    return share.count, share.of


@pytest.mark.parametrize(
    ("traded", "isd", "matched", "penalty"),
    [
        (MONDAY, WEDNESDAY, f"{TUESDAY} 15:59", None),
        (MONDAY, WEDNESDAY, f"{TUESDAY} 16:00", 20),
        (MONDAY, WEDNESDAY, f"{WEDNESDAY} 09:00", 20),
        (MONDAY, "2026-03-05", f"{WEDNESDAY} 17:00", 40),
        ("2026-03-06", "2026-03-10", "2026-03-09 15:00", None),  # Friday's trade is due on Monday.
        ("2026-04-02", "2026-04-08", "2026-04-07 15:00", None),  # Easter closes Friday and Monday.
        ("2026-04-02", "2026-04-08", "2026-04-07 17:00", 20),
        (MONDAY, TUESDAY, f"{TUESDAY} 15:00", None),  # It was T+1 already.
        (MONDAY, TUESDAY, f"{TUESDAY} 17:00", None),  # It still settled, so that cut-off was postponed.
        (MONDAY, MONDAY, f"{MONDAY} 15:00", None),
    ],
)
def test_each_cut_off_missed_from_the_day_after_the_trade_is_charged(traded, isd, matched, penalty):
    found = ready(sale(matched, traded, isd))
    assert [each.penalty for each in found.late] == ([penalty] if penalty else [])
    assert counts(found.matched_late) == (0, 1)


def test_a_same_day_trade_stays_so_and_has_no_night_to_miss():
    found = ready(sale(f"{MONDAY} 17:00", MONDAY, MONDAY, settled_on=TUESDAY))
    assert [(str(each.isd), each.was_late, each.penalty) for each in found.late] == [(MONDAY, True, 20)]
    assert found.costs == found.costs_t1
    assert (counts(found.matched_for_night_t1), found.matched_for_night_t1.share) == ((0, 0), None)


def test_the_trade_date_ends_at_midnight_and_the_night_is_an_assumption():
    sales = sale(f"{MONDAY} 23:59:30"), sale(f"{TUESDAY} 00:00:30", ref="T")
    found, later = ready(*sales), ready(*sales, night="00:00")
    assert (counts(found.instructed_on_trade_date), counts(found.matched_for_night)) == ((1, 2), (2, 2))
    assert (counts(found.matched_for_night_t1), counts(later.matched_for_night_t1)) == ((0, 2), (1, 2))
    assert "starts at 00:00, and not 20:00 as today" in later.assumptions[1]


def test_a_later_cut_off_saves_a_match_at_half_past_four():
    late = sale(f"{TUESDAY} 16:30")
    assert (len(ready(late).late), len(ready(late, cut_off="17:00").late)) == (1, 0)


def test_the_side_that_instructed_last_pays():
    matched = f"{TUESDAY} 17:00"
    found = ready(
        sale(matched),
        sale(matched, ref="THEIRS", counterparty="ASH", accepted_at=f"{MONDAY} 12:00"),
        sale(matched, ref="UNTOLD", counterparty="ASH", accepted_at=""),
        details={"cash_rates": {"EUR": "7.2"}},
    )
    assert [each.last for each in found.late] == ["you", "counterparty", "unknown"]
    [cost] = found.costs_t1  # A late buyer pays the cash rate: 7.2% of 200,000 over 360 days.
    assert (cost.pays.whole, cost.receives.whole, cost.unallocated.whole) == (20, 40, 20)
    parties = [(each.counterparty, each.late, each.you_last, each.they_last) for each in found.counterparties]
    assert parties == [("ASH", 2, 0, 1), ("ELM", 1, 1, 0)]


def test_without_a_price_the_cost_is_unknown_and_not_zero():
    found = ready(sale(f"{TUESDAY} 17:00"), share={"isin": ISIN, "cfi": "ESVUFR"})
    assert (found.late[0].penalty, found.costs_t1[0].pays.whole) == (None, None)
    assert found.missing == [f"prices: {ISIN}, for {TUESDAY}"]
    assert "Penalties to pay: unknown" in page(found)


def test_what_has_no_date_or_never_matched_is_counted_beside_the_shares():
    unmatched = sale("", ref="OPEN", accepted_at=f"{TUESDAY} 09:00", settled_on="")
    found = ready(sale(f"{MONDAY} 12:00"), sale(f"{MONDAY} 12:00", "", ref="UNDATED"), unmatched)
    assert (counts(found.instructed_on_trade_date), counts(found.matched_late_t1)) == ((1, 2), (0, 1))
    assert list(found.left_out.values()) == [1, 1]


def test_unusable_records_are_told_what_they_lack():
    with pytest.raises(InputError, match=r"fills: `trade_date` \(.*\), `accepted_at` \([^`]*$"):
        readiness(EXAMPLES / "csdr/records", "OAK")
    with pytest.raises(InputError, match="S of OAK, trade_date: 2026-03-05 is after"):
        ready(sale(f"{MONDAY} 12:00", "2026-03-05"))
    with pytest.raises(InputError, match="party: FIR is no account"):
        readiness(EXAMPLES / "readiness", "FIR")


def run_of(isd, **options):
    """OAK instructs on Wednesday morning what it sold on Monday."""
    terms = {"trade_date": MONDAY, "isd": isd, **options}
    steps = (
        *(stock("OAK", 10_000), money("ELM", 200_000)),
        instruct("BUY", "receive", "ELM", "OAK", 10_000, 200_000, **terms),
        at("09:00", WEDNESDAY),
        instruct("SALE", "deliver", "OAK", "ELM", 10_000, 200_000, **terms),
        at("18:00", WEDNESDAY),
    )
    return finality.run(scenario(*steps, securities=[Security(**SHARE)]))


def test_the_cost_is_what_the_engine_charges_when_the_same_flow_settles_at_t1():
    [charged] = finality.penalties(run_of(TUESDAY), "2026-03").penalties
    run = run_of(WEDNESDAY)
    seller, buyer = readiness(run, "OAK"), readiness(run, "ELM")
    assert seller.costs_t1[0].pays.whole == buyer.costs_t1[0].receives.whole == charged.amount == 20
    assert (seller.instructed_on_trade_date.count, buyer.instructed_on_trade_date.count) == (0, 1)


def test_a_runs_table_of_records_tells_the_same_as_the_run():
    run = run_of(WEDNESDAY)
    records = {"records": finality.table(run, "records"), "securities": [SHARE]}
    assert readiness(records, "OAK").late == readiness(run, "OAK").late != []


@pytest.mark.parametrize("channel", [None, "mt"])
def test_the_firms_messages_tell_the_same_as_the_run(channel, tmp_path):
    run = run_of(WEDNESDAY, channel=channel)
    (post := tmp_path / "post").mkdir()
    for number, message in enumerate(finality.messages(run)):
        if message.recipient == "OAK":
            (post / f"{number}.{'fin' if channel else 'xml'}").write_bytes(message.body)
    shutil.copy(EXAMPLES / "readiness/securities.csv", post)
    assert readiness(post, "OAK").late == readiness(run, "OAK").late != []


def test_the_page_keeps_names_as_text_and_has_no_empty_panel():
    name = "<b>ELM</b>"
    late, ready_page = (
        page(ready(sale(f"{TUESDAY} 17:00", counterparty=name))),
        page(ready(sale(f"{MONDAY} 12:00"))),
    )
    assert html.escape(name) in late and name not in late
    assert "none of 1 instruction of OAK would have matched late" in ready_page
    assert "With whom" not in ready_page


def test_the_command_prints_json_and_never_writes_over_its_input(tmp_path, capsys):
    records = shutil.copytree(EXAMPLES / "readiness", tmp_path / "records")
    status, printed, _ = call(capsys, "readiness", records, "--party", "OAK", "--json")
    assert (status, json.loads(printed)["costs_t1"][0]["pays"]) == (0, {"known": "20.00", "unknown": 0})
    status, _, errors = call(
        capsys, "readiness", records, "--party", "OAK", "--html", records / "records.csv"
    )
    assert (status, "overwritten" in errors) == (2, True)


@pytest.mark.parametrize("typed", ["oak", "OAK.", "\uff2f\uff21\uff2b"])
def test_a_record_whose_account_is_misspelled_is_not_left_out_in_silence(typed):
    found = ready(sale(f"{MONDAY} 15:00"), sale(f"{MONDAY} 16:00", ref="S2", account=typed))
    assert found.matched_late.of == 1
    assert f"{typed!r} is spelled almost like" in found.warnings[-1]


def test_a_market_that_has_not_been_run_is_told_from_records(tmp_path):
    finality.generate(tmp_path, trades=5, seed=1)
    with pytest.raises(InputError, match="finality run"):
        readiness(tmp_path, "ACC0001")
