"""The platform's reference for an instruction: its event's number, and for the buyer of a trade a B."""

import re


def platform_ref(id: int) -> str:
    return f"{abs(id)}{'B' if id < 0 else ''}"


def id_of(ref: str) -> int | None:
    """Return the id that a platform reference stands for, or None if it is not of that form."""
    if not re.fullmatch("[1-9][0-9]{0,17}B?", ref):
        return None
    return -int(ref[:-1]) if ref.endswith("B") else int(ref)
