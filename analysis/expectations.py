"""Compare a result with a scenario's `expect` block."""

from collections.abc import Iterator, Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from finality.core.model.values import suggest, zoned_text

_NUMBERS = {"quantity", "amount", "remaining", "remaining_amount", "credit", "sub_balances"}
# Rows of these are found by their key, and the others may be left out. Other lists are compared whole.
_KEYS = {
    "positions": ("account", "isin"),
    "cash": ("account", "currency"),
    "instructions": ("ref", "account"),
}
_EMPTY = {"positions": {"quantity": "0", "sub_balances": {}}, "cash": {"amount": "0", "sub_balances": {}}}


def unmet(expect: Mapping[str, Any], result: Mapping[str, Any]) -> list[str]:
    """Return a sentence for each expectation that the result does not meet."""
    faults: list[str] = []
    for section, wanted in expect.items():
        if section in _KEYS and isinstance(wanted, list) and wanted:
            for index, row in enumerate(wanted):
                faults += _row_faults(section, f"{section}[{index}]", row, result[section])
        else:
            faults += _differences({section: wanted}, result, "")
    return faults


def _row_faults(section: str, place: str, row: Any, rows: list[dict[str, Any]]) -> Iterator[str]:
    if not isinstance(row, dict):
        yield f"{place}: expected a row with fields, not {row!r}"
        return
    key = {field: row[field] for field in _KEYS[section] if field in row}
    found = [each for each in rows if all(each[field] == value for field, value in key.items())]
    if not found and section in _EMPTY:  # A result leaves out the balances that are empty.
        found = [{**key, **_EMPTY[section]}]
    if not found:
        yield f"{place}: there is none with {key}"
    for each in found:
        name = " ".join(each[field] for field in _KEYS[section] if field in each)
        yield from _differences(row, each, f"{place} ({name})")


def _differences(wanted: Any, got: Any, place: str, numeric: bool = False) -> Iterator[str]:
    if isinstance(wanted, dict) and isinstance(got, Mapping):
        for field, value in wanted.items():
            within = f"{place}, {field}" if place else field
            if field in got or numeric:
                yield from _differences(value, got.get(field, "0"), within, numeric or field in _NUMBERS)
            else:
                yield f"{within}: the result has no such field{suggest(field, got)}"
    elif isinstance(wanted, list) and isinstance(got, list):
        if place.endswith("reasons"):
            wanted = sorted(wanted, key=str)
        if len(wanted) != len(got):
            shown = [each.get("ref", each) if isinstance(each, dict) else each for each in got[:20]]
            yield f"{place}: expected {len(wanted)} but got {len(got)}: {shown}"
        else:
            for index, (one, other) in enumerate(zip(wanted, got, strict=True)):
                yield from _differences(one, other, f"{place}[{index}]")
    elif isinstance(got, dict) and isinstance(wanted, str) and "ref" in got:
        # A row may be given by its ref alone.
        yield from _differences(wanted, got["ref"], place)
    elif not _same(wanted, got, numeric):
        yield f"{place}: expected {wanted} but got {got}"


def _same(wanted: object, got: object, numeric: bool) -> bool:
    if isinstance(got, bool):
        return str(wanted).lower() == str(got).lower()
    try:
        if numeric:
            return Decimal(str(wanted)) == Decimal(str(got))
        return zoned_text(str(wanted)) == zoned_text(str(got))  # A time may leave its offset out.
    except InvalidOperation:
        return False
