"""Judge what lies beside a market's tables. What looks like input is refused, since it would not be read.

A file or a sheet, also in a subfolder, looks like input if it has all the headings that a table needs. So it
does if it has a table's name in its own (`trades_tuesday.csv`, `trades.zip`), and is not empty or mere prose.
An instruction message outside `inbox/` is refused too, and so is a folder of files within that.

Not looked at are names that start with `_`, documents, pictures, scripts, YAML, `.bak` files, a run's folder,
and folders called `archive`, `old`, `backup`, `done` or `processed`. A subfolder with a scenario or several
tables is another market, and earns a warning.
"""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from pathlib import Path

from finality.analysis.stored import has_journal
from finality.core.model.errors import InputError
from finality.formats.files import visible_files, visible_folders
from finality.formats.scenario_parts import Findings
from finality.formats.tables.header import HeaderFinder
from finality.formats.tables.hints import ROW_KINDS, plain_name, words_of

SET_ASIDE = "_"  # A name that starts so is the user's word that it is no input.
_FILES_MAX, _DEPTH_MAX = 200, 3  # No more of a subfolder is looked at.
_PUT_AWAY = re.compile(r"(archived?|old|backup|done|processed|outbox)s?([_0-9]*)")
# Documents, pictures, scripts, backups, and what a download leaves beside a file.
_NO_DATA = re.compile(
    r"(?i).*(notes|readme)[^.]*(\.txt)?|.*\.(md|rst|pdf|docx?|odt|rtf|pptx?|html|eml|msg|png|svg|jpe?g|gif|py|sh|bat|cmd"
    r"|ps1|r|sql|ipynb|log|ya?ml|xsd|bak|orig|.*~|md5|sha[0-9]+|sig|url|lnk|identifier)"
)
_INSTRUCTING = re.compile(
    r"\{2:[IO]5(30|4[0-3])|<(\w+:)?(SctiesSttlmTxInstr|SctiesTxCxlReq|SctiesSttlmCondsModReq"
    r"|Intra(Pos|Bal)MvmntInstr|LqdtyCdtTrf)[\s>]"
)
_ROW_IN_JSON = re.compile(r"\s*(?:[^\[]*\[\s*)?\{([^{}]*)\}")  # A step has another brace within.
_PACKED = re.compile(rb"[\x04-\x08]")  # No text has these bytes, and an archive soon does.
Rows = list[list[str]]


class Strays:
    def __init__(
        self, finders: Mapping[str, HeaderFinder], findings: Findings, head: Callable[[Path], Rows | None]
    ) -> None:
        """`head` gives the first rows of a file in one of the tables' formats, and None for another."""
        self._finders, self._findings, self._head = finders, findings, head

    def judge_path(self, path: Path) -> None:
        for file in islice(self._files_in(path, _DEPTH_MAX), _FILES_MAX):
            try:
                rows = self._rows_of(file)
            except (InputError, OSError):
                rows = None
            self.judge(file.name.partition(".")[0], str(file), rows)

    def judge(self, name: str, label: str, rows: Rows | None) -> None:
        """Refuse what has the headings of a table, or its name and either columns or no readable text."""
        if name.startswith(SET_ASIDE):
            return
        headed = [table for table, finder in self._finders.items() if any(map(finder.is_header, rows or ()))]
        headed.sort(key=lambda table: -max(map(self._finders[table].known_columns, rows or ())))
        has_columns = rows is None or any(sum(map(bool, row)) > 1 for row in rows)
        if tables := [*(self._named_like(name) if has_columns else ()), *headed]:
            advice = (
                f"did you mean {tables[0]!r}? A table is one CSV, .xlsx or Parquet file, or sheet, of just "
                f"that name. Put these rows there, or start the name with {SET_ASIDE} to leave them out"
            )
            self._findings.fault(InputError(f"it looks like a table, and would not be read; {advice}", label))
        elif rows and has_columns:
            self._findings.warnings.append(f"{label}: ignored, as no table is called {plain_name(name)}")

    def _named_like(self, name: str) -> list[str]:
        words = "_".join(["", *(word.removesuffix("s") for word in words_of(name)), ""])
        within = [table for table in self._finders if f"_{table.removesuffix('s')}_" in words]
        return [*difflib.get_close_matches(plain_name(name), self._finders, cutoff=0.85), *within]

    def _files_in(self, path: Path, depth: int) -> Iterator[Path]:
        if path.name.startswith(SET_ASIDE) or path.suffix == ".history":  # A journal's own Parquet files.
            return
        if not path.is_dir():
            if not _NO_DATA.fullmatch(path.name) and path.stat().st_size:
                yield path
        elif depth and not (_PUT_AWAY.fullmatch(plain_name(path.name)) or has_journal(path)):
            files = visible_files(path)
            has_a_scenario = any(each.suffix in (".yaml", ".yml") for each in files)
            if has_a_scenario or sum(plain_name(each.stem) in ROW_KINDS for each in files) > 1:
                self._findings.warnings.append(f"{path}: ignored, as it has a market of its own")
                return
            for each in (*files, *visible_folders(path)):
                yield from self._files_in(each, depth - 1)

    def _rows_of(self, file: Path) -> Rows:
        """In a file of no known format, only a line that has a column's name counts as a row."""
        with file.open("rb") as opened:
            start = opened.read(4096)
        if (rows := self._head(file)) is not None:
            return rows
        if _PACKED.search(start):
            raise InputError("it is not text")
        # The headings and tags that we look for are ASCII, in any encoding once its zero bytes are out.
        text = start.replace(b"\0", b"").decode("ascii", "ignore")
        if _INSTRUCTING.search(text) and "trades" in self._finders:
            advice = f"move it to inbox/, or start its name with {SET_ASIDE} to leave it out"
            self._findings.fault(InputError(f"it is a message, and would not be read; {advice}", str(file)))
            return []
        if found := _ROW_IN_JSON.match(text):
            return [re.findall(r'"([^"]+)"\s*:', found[1])]
        lines = [[cell.strip('" ') for cell in re.split("[,;|\t]", line)] for line in text.splitlines()]
        return [
            line for line in lines if any(finder.known_columns(line) for finder in self._finders.values())
        ]
