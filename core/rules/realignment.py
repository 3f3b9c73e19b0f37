"""Cross-CSD realignment: keep each investor CSD's omnibus and mirror accounts in step with its holdings."""

from collections.abc import Iterator, Sequence

from finality.core.model.bics import short_bic, short_name
from finality.core.model.events import Movement, Place
from finality.core.model.market import CsdLink
from finality.core.model.static_data import StaticData

Hop = tuple[str, str]  # An investor CSD, and the CSD at which it holds the security.


def chain(static: StaticData, account: str, isin: str) -> list[Hop] | None:
    """Return the shortest chain of links from an account's CSD to the issuer's, or None if there is none."""
    return route(static.csd_links, static.directory.csd(account), static.listing(isin).security.issuer_csd)


def route(links: Sequence[CsdLink], start: str | None, issuer: str | None) -> list[Hop] | None:
    if start is None or issuer is None:
        return []
    reached = [short_bic(start)]
    chains: dict[str, list[Hop]] = {reached[0]: []}
    for csd in reached:
        for link in links:
            if short_bic(link.investor) == csd and short_bic(link.issuer) not in chains:
                chains[short_bic(link.issuer)] = [*chains[csd], (link.investor, link.issuer)]
                reached.append(short_bic(link.issuer))
    return chains.get(short_bic(issuer))


def is_routable(static: StaticData, seller: str, buyer: str, isin: str) -> bool:
    if short_name(static.directory.csd(seller)) == short_name(static.directory.csd(buyer)):
        return True
    return chain(static, seller, isin) is not None and chain(static, buyer, isin) is not None


def realign(
    static: StaticData, seller: str | None, buyer: str | None, isin: str, size: int, instruction: int | None
) -> Iterator[Movement]:
    """Yield the generated legs of a delivery. None stands for the world outside, as in a deposit."""
    leaving, entering = _hops(static, seller, isin), _hops(static, buyer, isin)
    for hops, others, outwards in ((leaving, entering, True), (entering, leaving, False)):
        for investor, issuer in (hop for hop in hops if hop not in others):
            omnibus = Place(investor, isin, False, f"OMNIBUS {issuer}")
            mirror = Place(investor, isin, False, f"MIRROR {issuer}")
            ends = (omnibus, mirror) if outwards else (mirror, omnibus)
            yield Movement("realignment", *ends, size, instruction)


def _hops(static: StaticData, account: str | None, isin: str) -> list[Hop]:
    return [] if account is None else chain(static, account, isin) or []
