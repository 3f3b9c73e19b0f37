from datetime import date
from decimal import Decimal

import pytest

from finality.core.model.errors import InputError, InputErrors
from finality.core.model.market import Account, Currency, Market, Price, Security
from finality.core.model.settings import Settings
from finality.core.model.static_data import StaticData

pytestmark = pytest.mark.one_build
ISIN = "XS00FINAL017"


def test_an_unlisted_security_is_in_whole_units():
    listing = StaticData(Market()).listing(ISIN)
    assert (listing.decimals, listing.minimum, listing.multiple) == (0, 1, 1)


def test_a_security_has_as_many_decimals_as_its_units():
    security = Security(isin=ISIN, minimum=10, multiple="0.5", deviating=["0.25"])
    listing = StaticData(Market(securities=[security])).listing(ISIN)
    assert (listing.decimals, listing.minimum, listing.multiple, listing.deviating) == (2, 1000, 50, (25,))


def test_decimals_come_from_iso_4217_or_the_market():
    static = StaticData(Market(currencies=[Currency(code="TOK", decimals=18)]))
    assert [static.money(code).decimals for code in ("EUR", "JPY", "KWD", "TOK")] == [2, 0, 3, 18]
    with pytest.raises(InputError, match="not an ISO currency"):
        static.money("EURO")


def test_other_identifiers_need_a_setting():
    with pytest.raises(InputError, match="not an ISIN"):
        StaticData(Market()).listing("BOND")
    assert StaticData(Market(settings=Settings(identifiers="any"))).listing("BOND").security.isin == "BOND"


def test_the_price_is_the_latest_known():
    prices = [Price(isin=ISIN, date=date(2026, 3, day), price=day) for day in (5, 3)]
    static = StaticData(Market(securities=[Security(isin=ISIN, price="0.98")], prices=prices))
    assert [static.price(ISIN, date(2026, 3, day)) for day in (2, 3, 4, 5)] == [Decimal("0.98"), 3, 3, 5]


def test_every_faulty_record_is_reported():
    market = Market(
        securities=[Security(isin="XS00FINAL018"), Security(isin=ISIN), Security(isin=ISIN, minimum=5)],
        accounts=[Account(account="A", owner="bank"), Account(account="B", lei="0" * 20)],
    )
    with pytest.raises(InputErrors) as caught:
        StaticData(market)
    places = ["securities[0], isin", "securities[2]", "accounts[0], owner", "accounts[1], lei"]
    assert [error.place for error in caught.value.errors] == places
