"""Exact arithmetic on minor units. Figures are Python integers, so no size overflows."""


def plain_minor(text: str, decimals: int) -> int | None:
    """Read short, plain digits such as `1250.5` as minor units, or give None for anything else."""
    if len(text) + decimals > 18:  # Up to 18 digits fit a C integer.
        return None
    minor = digits = 0
    places = -1  # Digits after the point, once there is one.
    for character in text:
        if "0" <= character <= "9":
            minor = minor * 10 + (ord(character) - 48)
            digits += 1
            if places >= 0:
                places += 1
        elif character == "." and places < 0:
            places = 0
        else:
            return None
    if places > decimals or not digits:
        return None
    for _place in range(decimals - max(places, 0)):
        minor *= 10
    return minor


def half_up(numerator: int, denominator: int) -> int:
    """Divide, and round a half up."""
    return (2 * numerator + denominator) // (2 * denominator)


def part_amount(part: int, remaining_quantity: int, remaining_amount: int) -> int:
    """Return the cash owed for `part` of the remaining quantity, rounded half up."""
    # Pro rata on the remainder, so the last part takes the residue and the parts add up.
    return half_up(part * remaining_amount, remaining_quantity)


def part_for_amount(amount: int, remaining_quantity: int, remaining_amount: int) -> int:
    """Return the least quantity for which `part_amount` reaches `amount`."""
    return -(-(2 * amount - 1) * remaining_quantity // (2 * remaining_amount))


def largest_part(
    available: int, remaining: int, least: int, multiple: int, deviating: tuple[int, ...]
) -> int:
    """Return the largest part short of the whole that `available` covers, or 0 if there is none.

    A part is a whole number of multiples, at least `least`, and leaves a remainder that can
    itself settle: a whole number of multiples, or a deviating unit.
    """
    most = min(available, remaining - 1)
    if remaining % multiple == 0:
        part = most - most % multiple
    else:
        part = 0
        for unit in deviating:
            if part < remaining - unit <= most and (remaining - unit) % multiple == 0:
                part = remaining - unit
    return part if part >= least else 0


def smallest_part(remaining: int, least: int, multiple: int, deviating: tuple[int, ...]) -> int:
    """Return the smallest part that `largest_part` could choose, or the whole remainder."""
    if remaining % multiple == 0:
        return min(remaining, least + -least % multiple)
    part = remaining
    for unit in deviating:
        if least <= remaining - unit < part and (remaining - unit) % multiple == 0:
            part = remaining - unit
    return part
