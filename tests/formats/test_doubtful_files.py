"""A doubtful file is read rightly, refused or warned about. It is never read wrongly in silence."""

import io
import os
import random
import re
import subprocess
import sys
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import pytest
import xlsxwriter

import finality
from finality import Account, CsdLink, InputError, JournalError, Pool, Release, Security, load, read_messages
from finality.core.model import values
from finality.core.model.commands import Refuse
from finality.formats.messages.read import read_bytes
from support import mt
from support.back_office import sale
from support.market import ISIN, instruct, money, settle, stock, trade
from support.parsers import PARSERS

pytestmark = pytest.mark.one_build
CASES = Path(__file__).parent / "cases"
HEADER = ("ref", "seller", "buyer", "isin", "quantity")


def workbook(folder, fill, **options):
    with xlsxwriter.Workbook(folder / "trades.xlsx", options) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        for row in (1, 2):
            sheet.write_row(row, 0, (f"T{row}", "A", "B", ISIN, 10))
        fill(sheet)
    return folder / "trades.xlsx"


def trades(scenario):
    return [each for step in scenario.steps if isinstance(step, list) for each in step]


def test_a_formulas_placeholder_is_refused_and_its_true_value_is_read(tmp_path):
    with pytest.raises(InputError, match=r"row 2, column amount: .* never calculated"):
        load(CASES / "xlsx-formula-zero" / "market.xlsx")
    assert (
        trades(load(workbook(tmp_path, lambda sheet: sheet.write_formula("E2", "=5*5", None, 25))))[
            0
        ].quantity
        == 25
    )


def test_text_merged_down_a_column_holds_for_each_row():
    cash = finality.run(CASES / "xlsx-merged-cells" / "market.xlsx").cash
    assert [(each.currency, str(each.amount)) for each in cash if each.account == "A"] == [("USD", "12.00")]


@pytest.mark.parametrize(
    ("cells", "value", "cause"), [("E2:E3", 20, "may be their total"), ("B2:C2", "A", "to its left")]
)
def test_any_other_merge_in_the_data_is_refused(tmp_path, cells, value, cause):
    with pytest.raises(InputError, match=cause):
        load(workbook(tmp_path, lambda sheet: sheet.merge_range(cells, value)))


def test_a_serial_number_counts_from_its_workbooks_own_zero(tmp_path):
    file = workbook(tmp_path, lambda sheet: sheet.write_column("F1", ("isd", 46083 - 1462)), date_1904=True)
    assert str(trades(load(file))[0].terms.isd) == "2026-03-02"


def test_a_name_that_has_become_a_number_is_warned_of_and_if_rounded_refused(tmp_path):
    assert (
        "stored as numbers or dates, such as 42"
        in load(workbook(tmp_path, lambda sheet: sheet.write("B2", 42))).warnings[0]
    )
    (tmp_path / "cash.csv").write_text("account,amount\n1.23457E+11,5\n")
    with pytest.raises(InputError, match=r"row 2, column account: .* rounded like a number"):
        load(tmp_path / "cash.csv")


def test_a_column_without_a_heading_is_called_by_its_number():
    market = CASES / "csv-unnamed-column" / "m"
    with pytest.raises(InputError, match=r"holds currencies.* --column '#8=currency'"):
        load(market)
    assert trades(load(market, columns={"#8": "currency"}))[0].terms.currency == "USD"


def test_nanoseconds_are_read_without_pandas(tmp_path):
    (tmp_path / "pandas.py").write_text("raise ImportError")  # It hides the real one.
    program = "import sys, finality; print(finality.run(sys.argv[1]).counts['settled'])"
    command = [sys.executable, "-c", program, CASES / "parquet-nanoseconds" / "m"]
    assert subprocess.check_output(command, cwd=tmp_path).strip() == b"1"


def test_the_repeated_hour_keeps_its_order_and_its_instants():
    result = finality.run(CASES / "dst-repeated-hour" / "m", settings={"calendar": "always-open"})
    assert [each.ref for each in result.bookings] == ["FIRST"]
    assert b"2026-10-25T01:15:00Z" in next(
        each.body for each in finality.messages(result) if each.ref == "SECOND"
    )
    assert finality.run(CASES / "dst-repeated-hour" / "s.yaml").rejected == []
    instants = [
        datetime.fromtimestamp(1_792_886_000 + 7 * step, UTC) for step in range(1500)
    ]  # 23:53 to 02:48.
    times = [values.moment(instant, "at") for instant in instants]
    assert times == sorted(set(times)) and list(map(values.in_utc, times)) == instants


LONG, SHORT, CSD = "OAKBDEFFXXX", "OAKBDEFF", "CSDXDEFF"


def test_a_bic_is_the_same_with_xxx_and_without():
    owners = {"A": SHORT, "A2": LONG, "B": "ELMBDEFFXXX", "C": None}
    accounts = [Account(account=name, owner=bic) for name, bic in owners.items()]
    steps = (
        stock("A", 9),
        instruct("D", "deliver", "A", "ELMBDEFF", 1, client=LONG, administrator=SHORT),
        instruct("R", "receive", "B", LONG, 1, counterparty_client=SHORT, administrator=LONG),
        Release(ref="D", account=LONG),
        trade("LATER", "B", "C", 1, after=["FIRST"], link_owner=SHORT),
        trade("FIRST", "A", "B", 1),
        *(trade(f"P{len(bic)}", "A", "B", 1, pool=Pool("P", 2, bic)) for bic in (LONG, SHORT)),
        trade("FIRST", "A2", "C", 1),
    )
    day = settle(*steps, accounts=accounts)
    assert (day.order, day.rejected) == (["D", "FIRST", "LATER", "P11", "P8"], [("FIRST", "REFE")])


def test_so_is_a_csds():
    market = {
        "accounts": [Account(account="A", csd=CSD), Account(account="B", csd="CSDYFRPPXXX")],
        "securities": [Security(isin=ISIN, issuer_csd=f"{CSD}XXX")],
        "csd_links": [CsdLink(investor="CSDYFRPP", issuer=CSD)],
    }
    assert settle(stock("A", 1), trade("T", "A", "B", 1), **market).order == ["T"]


@pytest.mark.parametrize(
    ("step", "advice"),
    [
        (money("A", 1, "eur"), "write EUR"),
        (money("A", 1, "GBp"), "pence: divide the amounts by 100"),
        (money("A", 1, "GBX"), "pence: divide the amounts by 100"),
        (stock("A", 1, "XS00FINAL018"), "if the rest is right, it is 7"),
    ],
)
def test_an_error_says_what_to_write(step, advice):
    with pytest.raises(InputError, match=advice):
        settle(step)


def test_a_table_is_not_taken_for_a_journal():
    for given in CASES / "csv-unnamed-column" / "m", CASES / "csv-unnamed-column" / "m" / "trades.csv":
        with pytest.raises(JournalError, match="which is input"):
            finality.explain(given, "T1")


def test_output_works_in_any_encoding(tmp_path):
    (tmp_path / "trades.csv").write_text(
        f"ref,seller,buyer,isin,quantity\n\u20ac\u4e00,A,B,{ISIN},1", "utf-8"
    )
    command = [sys.executable, "-m", "finality.cli", "run", tmp_path]
    assert rb"\u20ac\u4e00" in subprocess.check_output(
        command, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )


@pytest.mark.parametrize("write", [sale, lambda ref: mt.instruction(ref, 1, 1)])
@pytest.mark.parametrize(("old", "new"), [(b"XS00", b"XS\xe9"), (b"2026", b"YEAR")])
def test_a_bad_byte_or_field_costs_only_its_own_message_and_is_reported_on_its_own_line(write, old, new):
    first, second, third = (write(ref).replace("><", ">\n<").encode() for ref in ("M1", "M2", "M3"))
    before, _, after = second.rpartition(old)
    read = read_bytes(b"\n".join([first, before + new + after, third]), "in").commands
    assert [(each.ref, isinstance(each, Refuse)) for each in read] == [
        ("M1", False),
        ("M2", True),
        ("M3", False),
    ]
    line = (first + before).count(b"\n") + 2
    assert read[1].message.startswith(f"in, line {line}")


def test_what_admission_objects_to_has_its_line_too(tmp_path):
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox" / "m.fin").write_text(mt.instruction("M", 1, 1).replace("FINAL017", "FINAL018"))
    assert finality.run(tmp_path).rejected[0].message.startswith("m.fin, line 9, isin")


def test_what_the_network_rejected_is_no_instruction():
    [refusal] = read_messages(CASES / "mt-nak" / "m.fin").commands
    assert (type(refusal), refusal.ref, "T27004" in refusal.message) == (Refuse, "M1", True)
    accepted = (CASES / "mt-nak" / "m.fin").read_bytes().replace(b"{451:1}{405:T27004}", b"{451:0}")
    assert type(read_bytes(accepted, "in").commands[0]) is finality.Instruct


def test_wrapped_text_is_not_a_field():
    reading = read_messages(CASES / "mt-wrapped-line" / "m.fin")
    assert (reading.commands[0].quantity, [each[:27] for each in reading.warnings]) == (
        "250000",
        ["m.fin, line 12, 70a::SPRO: "],
    )


def test_two_already_matched_legs_of_one_deal_are_remarked_on():
    [warning] = load(CASES / "matched-pair-twice" / "s.yaml").warnings
    assert "R1 looks like the other leg of D1" in warning


def repacked(folder, member, change):
    with zipfile.ZipFile(workbook(folder, lambda sheet: None)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (
            parts | {name: edit(parts[name]) for name, edit in zip(member, change, strict=True)}
        ).items():
            archive.writestr(name, content)
    (folder / "trades.xlsx").write_bytes(packed.getvalue())
    return folder / "trades.xlsx"


def test_a_small_workbook_that_would_cost_much_is_refused_by_cause(tmp_path):
    cells = b"".join(
        b'<row r="%d"><c r="A%d" t="s"><v>0</v></c></row>' % (row, row) for row in range(4, 5000)
    )
    edits = (
        lambda xml: xml.replace(b"ref", b"x" * 30_000),
        lambda xml: xml.replace(b"</sheetData>", cells + b"</sheetData>"),
    )
    causes = {
        CASES / "xlsx-stray-cell" / "trades.xlsx": "1,048,576 rows by 28 columns.* stray cell",
        CASES / "xlsx-big-styles" / "trades.xlsx": "chiefly xl/styles.xml",
        repacked(tmp_path, ("xl/sharedStrings.xml", "xl/worksheets/sheet1.xml"), edits): "repeat long texts",
    }
    for file, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            load(file)


def test_a_padded_message_is_refused_alone_and_a_flood_of_broken_ones_is_cut_short():
    padded = sale("BIG").replace("<TradDtls>", "<a/>" * 60_000 + "<TradDtls>")
    big, sound = read_bytes((padded + sale()).encode(), "in").commands
    assert (big.ref, "limit of 50,000 tags" in big.message, sound.ref) == ("BIG", True, "S1")
    flood = read_bytes(b"{1:" * 20_000, "in").commands
    assert (len(flood), "the rest was not read" in flood[-1].message) == (201, True)


@pytest.mark.parametrize("name", PARSERS)
def test_any_damage_ends_in_a_result_or_an_input_error(name):
    (parse, seeds), draw = PARSERS[name], random.Random(name)
    sound = seeds()
    assert sound
    for _ in range(50):  # `make fuzz` goes on from here.
        data = bytearray(draw.choice(sound))
        for _ in range(draw.randint(1, 4)):
            at, other = draw.randrange(len(data) + 1), draw.choice(sound)
            start = draw.randrange(len(other))
            data[at : at + draw.choice((0, 1, 9))] = draw.choice(
                (other[start : start + 9], draw.randbytes(1), b"", b"9" * 40)
            )
        parse(bytes(data))


def test_a_formula_without_a_value_is_refused_in_the_last_row_too(tmp_path):
    row = b'<row r="4"><c r="A4"><f>A3</f><v/></c></row></sheetData>'
    file = repacked(tmp_path, ["xl/worksheets/sheet1.xml"], [lambda xml: xml.replace(b"</sheetData>", row)])
    with pytest.raises(InputError, match=r"row 4, column ref: .* never calculated"):
        load(file)


def test_a_number_stored_as_text_and_merged_down_may_be_a_total_too(tmp_path):
    with pytest.raises(InputError, match=r"row 3, column quantity: .* may be their total"):
        load(workbook(tmp_path, lambda sheet: sheet.merge_range("E2:E3", "20")))


def formatted_cash(folder, code, currency):
    with xlsxwriter.Workbook(folder / "cash.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ("account", "A"))
        sheet.write_column("B1", ("amount", 125), book.add_format({"num_format": code}))
        sheet.write_column("C1", ("currency", currency) if currency else ())
    return folder / "cash.xlsx"


@pytest.mark.parametrize(
    ("code", "currency"),
    [
        *[(code, None) for code in ("[$USD] 0.00", "£0.00", '0.00 "CHF"', r"0\ \U\S\D", '0 "kr"', "$0.00")],
        *[("[$€-407] 0.00", "USD"), ("£0.00", "EUR"), ("[$CAD] 0", "USD")],
    ],
)
def test_money_whose_format_names_another_currency_is_refused(tmp_path, code, currency):
    with pytest.raises(InputError, match="row 2, column amount: its format or heading shows"):
        load(formatted_cash(tmp_path, code, currency))


@pytest.mark.parametrize(
    ("code", "currency"),
    [
        ("[$€-407] 0.00", None),
        ("[$-409]0;[RED]0", None),
        ("[$USD] 0", "USD"),
        ("$0", "CAD"),
        ('0 "kr"', "DKK"),
    ],
)
def test_a_format_that_agrees_with_the_currency_is_harmless(tmp_path, code, currency):
    [cash] = load(formatted_cash(tmp_path, code, currency)).opening
    assert (cash.asset, cash.size) == (currency or "EUR", 12500)


def test_a_cell_beyond_the_last_heading_of_a_sheet_is_a_column_too(tmp_path):
    [warning] = load(workbook(tmp_path, lambda sheet: sheet.write("H3", "checked"))).warnings
    assert "ignored columns: #8" in warning


def test_a_heading_may_have_a_line_break(tmp_path):
    (tmp_path / "cash.csv").write_text('account,"Settlement\namount"\nA,5\nB,x\n')
    with pytest.raises(InputError, match="row 4, column Settlement"):
        load(tmp_path)


def test_a_float_of_32_bits_is_taken_only_while_it_keeps_its_cents():
    import pandas as pd

    def cash(amount):
        return {"cash": pd.DataFrame({"account": ["A"], "amount": pd.Series([amount], dtype="float32")})}

    assert str(finality.run(load(cash(12345.67))).cash[0].amount) == "12345.67"
    with pytest.raises(InputError, match="32-bit"):
        load(cash(1234567.89))


def outcomes(text):
    return [(each.ref, isinstance(each, Refuse)) for each in read_bytes(text.encode(), "in").commands]


def numbered(number):
    header = f"{{1:F01AAAADEFFAXXX0001{number:06}}}"
    return header + mt.instruction(f"M{number}", 1, 1).partition("}")[2]


def nak(number):
    return f"{{1:F21AAAADEFFAXXX0001{number:06}}}{{4:{{451:1}}{{405:T27004}}}}"


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([numbered(1), nak(1), numbered(2)], [("M1", True), ("M2", False)]),
        ([numbered(1), nak(2), numbered(2)], [("M1", False), ("M2", True)]),
        ([numbered(1), nak(0) + numbered(2)], [("M1", False), ("M2", True)]),
        ([numbered(1), nak(0), numbered(2)], [("M1", True), ("M2", True)]),  # It may be of either.
        ([numbered(1), nak(1)], [("M1", True)]),
        ([nak(7), numbered(8)], [(None, True), ("M8", False)]),
    ],
)
def test_a_network_rejection_finds_its_message_by_number_or_by_place(parts, expected):
    assert outcomes("\n".join(parts)) == expected


@pytest.mark.parametrize("line", [" :22F::PRIR//0001", ":22F:STCO/NPAR", ":22F::PRIR0001"])
def test_a_line_that_may_be_a_field_or_text_is_refused(line):
    assert outcomes(mt.instruction("M", 1, 1).replace("FINAL017", f"FINAL017\n{line}")) == [("M", True)]


@pytest.mark.parametrize("wrapped", [True, False])
@pytest.mark.parametrize("damage", ["<!--", "&", "<![CDATA["])
def test_malformed_xml_hides_no_other_message(wrapped, damage):
    batch = sale("X1") + sale("X2").replace("<TradDtls>", damage + "<TradDtls>") + sale("X3")
    batch = batch if wrapped else re.sub("</?Document[^>]*>", "", batch)
    assert outcomes(batch) == [("X1", False), ("X2", True), ("X3", False)]


def test_a_batch_in_two_encodings_is_refused():
    batch = b"".join(
        f'<?xml version="1.0" encoding="{name}"?>{sale("É")}'.encode(name) for name in ("ISO-8859-1", "UTF-8")
    )
    [refusal] = read_bytes(batch, "in").commands
    assert "save it all in one encoding" in refusal.message


def test_a_flood_of_messages_without_a_reference_is_cut_short_too():
    assert len(outcomes("{2:I543}{4:-}" * 5000)) == 201
