"""Excel and OpenDocument workbooks."""

from pathlib import Path

from finality.core.errors import InputError
from finality.formats.extras import require
from finality.formats.tables.grid import Grid
from finality.formats.tables.typed import Rows


class Workbook:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._calamine = require("python_calamine", "tables")
        try:
            with path.open("rb") as file:
                self._book = self._calamine.CalamineWorkbook.from_filelike(file)
        except self._calamine.CalamineError as error:
            raise InputError(f"it cannot be read as a workbook: {error}", str(path)) from None
        self.sheets: list[str] = self._book.sheet_names

    def label(self, sheet: str) -> str:
        return f"{self._path}, sheet {sheet}"

    def grid(self, sheet: str) -> Grid:
        try:
            rows = self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        except self._calamine.CalamineError as error:
            raise InputError(f"it cannot be read: {error}", self.label(sheet)) from None
        return Rows(self.label(sheet), rows)
