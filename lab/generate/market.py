"""Draw a whole market, day by day, as rows of text."""

from finality.lab.generate.clock import Ticks
from finality.lab.generate.deals import Dealing
from finality.lab.generate.funding import Funding
from finality.lab.generate.instructing import Instructing
from finality.lab.generate.listing import Row, firms_of, securities_of
from finality.lab.generate.options import Options

_TERMS = "isin quantity amount payment trade_date isd type gated priority partial"
HEADERS = {
    "securities": "isin quoted_in minimum multiple cfi price",
    "accounts": "account owner lei",
    "trades": f"at ref seller buyer seller_hold {_TERMS}",
    "instructions": f"at ref common_ref side account counterparty hold {_TERMS}",
    "releases": "at ref account",
    "deposits": "at account isin quantity amount",
    "positions": "account isin quantity",
    "cash": "account currency amount",
}


def rows_of(options: Options) -> dict[str, list[Row]]:
    """Return the rows of each table, with their cells as in `HEADERS`."""
    clock, firms, securities = Ticks(options), firms_of(options), securities_of(options)
    dealing = Dealing(options.seed, firms, securities)
    funding, instructing = Funding(options, clock, firms, dealing.brokers), Instructing(options, clock)
    for day, isd in enumerate(clock.isds):
        first, stop = (1 + options.trades * each // options.days for each in (day, day + 1))
        # Repos take the day's last references, so the trades before them are the same with and without.
        first_repo = stop - round((stop - first) * options.repos)
        deals = list(dealing.outright(day, first_repo - first))
        funding.provide(deals, isd, funding.sell_short(deals, day))
        instructing.send(deals, day, range(first, first_repo), are_repos=False)
        if repos := list(dealing.repos(day, stop - first_repo)):
            funding.provide(repos, day, set())
            instructing.send(repos, day, range(first_repo, stop), are_repos=True)
    listed = {"securities": [each.row() for each in securities], "accounts": [each.row() for each in firms]}
    return listed | instructing.tables() | funding.tables()
