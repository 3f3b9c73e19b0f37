"""One generated week and one funded market, in every form that a door takes."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import inputs

PARTY = "ACC0001"


def prepared(folder: Path, count: int, seed: int) -> dict[str, object]:
    """Return what the doors' placeholders stand for. A process of its own writes the files.

    A child reports at least the memory that its parent had, so the process that measures has to stay small.
    """
    subprocess.run([sys.executable, __file__, folder, str(count), str(seed)], check=True)
    places = {"inputs": folder, "week": folder / "week", "funded": folder / "funded", "run": folder / "run"}
    return places | json.loads((folder / "names.json").read_text()) | {"count": count}


def run_by(python: Path, places: dict[str, object]) -> dict[str, object]:
    """Return the same places, with a run that another release has made and been asked about."""
    run, program = Path(places["inputs"], "released-run"), python.with_name("finality")
    for words in ("run", places["week"], "--out", run), ("report", run, "--json"):
        subprocess.run([program, *words], check=True, capture_output=True)
    return places | {"run": run}


def write(folder: Path, count: int, seed: int) -> None:
    import finality

    week, run = folder / "week", folder / "run"
    inputs.generated(week, count, seed)
    (week / "details.yaml").rename(folder / "details.yaml")
    result = finality.run(week, out=run)
    finality.statistics(run)
    finality.table(run, "postings")
    failing = next(each for each in finality.worklist(run, party=PARTY) if "LACK" in each.reasons)
    (folder / "names.json").write_text(json.dumps({"ref": failing.ref, "isin": result.positions[0].isin}))
    _write_tables(folder, {file.stem: _rows(file) for file in week.glob("*.csv")})
    _write_what_a_run_leaves(folder, run)
    _write_funded(folder, count)


def _rows(file: Path) -> list[list[str]]:
    with file.open(newline="") as stream:
        return list(csv.reader(stream))


def _write_tables(folder: Path, tables: dict[str, list[list[str]]]) -> None:
    import xlsxwriter
    from pyarrow import csv as arrow_csv, decimal128, parquet

    (folder / "semicolons").mkdir()
    (folder / "parquet").mkdir()
    exact = arrow_csv.ConvertOptions(column_types={"amount": decimal128(20, 2), "price": decimal128(20, 4)})
    with xlsxwriter.Workbook(folder / "week.xlsx") as workbook:
        for name, rows in tables.items():
            with (folder / "semicolons" / f"{name}.csv").open("w", newline="") as file:
                writer = csv.writer(file, delimiter=";", quoting=csv.QUOTE_ALL)
                writer.writerows([cell.replace(".", ",") for cell in row] for row in rows)
            typed = arrow_csv.read_csv(folder / "week" / f"{name}.csv", convert_options=exact)
            parquet.write_table(typed, folder / "parquet" / f"{name}.parquet")
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, [float(cell) if _is_a_number(cell) else cell for cell in row])


def _is_a_number(cell: str) -> bool:
    return cell.replace(".", "", 1).isdigit()


def _write_what_a_run_leaves(folder: Path, run: Path) -> None:
    def finality(*words: object) -> bytes:
        return subprocess.check_output([Path(sys.executable).with_name("finality"), *words])

    (folder / "log.jsonl").write_bytes(finality("audit", run, "--log"))
    month = "--month", "2026-03", "--details", folder / "details.yaml"
    finality("penalties", run, *month, "--party", PARTY, "--xml", folder / "charged")
    (folder / "records").mkdir()
    for name in "records", "record_days":
        (folder / "records" / f"{name}.csv").write_bytes(finality("query", run, f"FROM {name}", "--csv"))
    for name in "securities.csv", "accounts.csv":
        shutil.copy(folder / "week" / name, folder / "records")


def _write_funded(folder: Path, count: int) -> None:
    funded = inputs.funded(folder / "funded", count)
    for name in "balances", "iso":
        shutil.copytree(funded, folder / name, ignore=shutil.ignore_patterns("trades.csv"))
    parts = {}
    for name in "positions", "cash", "trades":
        headings, *rows = _rows(funded / f"{name}.csv")
        parts[name] = [dict(zip(headings, row, strict=True)) for row in rows]
    trades = parts.pop("trades")
    parts["steps"] = [{"trade": trade} for trade in trades]
    (folder / "funded.json").write_text(json.dumps(parts))
    lines = [
        f"{name}:\n" + "".join(f"  - {json.dumps(row)}\n" for row in rows) for name, rows in parts.items()
    ]
    (folder / "funded.yaml").write_text("".join(lines).replace('"', ""))
    (folder / "iso" / "inbox").mkdir()
    (folder / "iso" / "inbox" / "all.xml").write_text("".join(_SESE_023.format(**trade) for trade in trades))


_SESE_023 = """<Document xmlns="urn:iso:std:iso:20022:tech:xsd:sese.023.001.11"><SctiesSttlmTxInstr>
<TxId>{ref}</TxId><SttlmTpAndAddtlParams><SctiesMvmntTp>DELI</SctiesMvmntTp><Pmt>APMT</Pmt>
</SttlmTpAndAddtlParams>
<TradDtls><SttlmDt><Dt><Dt>{isd}</Dt></Dt></SttlmDt><MtchgSts><Cd>MACH</Cd></MtchgSts></TradDtls>
<FinInstrmId><ISIN>{isin}</ISIN></FinInstrmId>
<QtyAndAcctDtls><SttlmQty><Qty><Unit>{quantity}</Unit></Qty></SttlmQty>
<SfkpgAcct><Id>{seller}</Id></SfkpgAcct></QtyAndAcctDtls>
<SttlmParams><SctiesTxTp><Cd>TRAD</Cd></SctiesTxTp></SttlmParams>
<RcvgSttlmPties><Pty1><Id><PrtryId><Id>{buyer}</Id><Issr>BENCH</Issr></PrtryId></Id>
<SfkpgAcct><Id>{buyer}</Id></SfkpgAcct></Pty1></RcvgSttlmPties>
<SttlmAmt><Amt Ccy="EUR">{amount}</Amt><CdtDbtInd>CRDT</CdtDbtInd></SttlmAmt>
</SctiesSttlmTxInstr></Document>
"""

if __name__ == "__main__":
    write(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
