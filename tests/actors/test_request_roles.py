"""Every kind of request, from every role, in every state of a conditional delivery of 10 from S to B."""

import pytest

import finality
from finality import Account, Amend, Cancel, Hold, Release
from support.market import money, settle, stock, trade

OWNER = "SSSSDEFFXXX"  # Of S.
STATES = {
    "short": [],
    "blocked": [stock("S", 10)],
    "held": [stock("S", 10)],  # It arrives with the seller's hold.
    "cleared": [stock("S", 10), "release"],  # The buyer cannot pay yet.
    "settled": [stock("S", 10), "release", money("B", 5)],
    "cancelled": ["cancel"],
}
REQUESTS = {
    "hold": Hold,
    "release": Release,
    "cancel": Cancel,
    "amend": lambda **own: Amend(priority=1, **own),
}

# What comes of a request when the delivery is short, blocked, held by the seller, or cleared.
# A code is a refusal. The letter f frees the seller's side.
SELLER = {
    "hold": "OTHR OTHR OTHR OTHR",
    "release": "OTHR OTHR f OTHR",
    "cancel": "DPRG DPRG DPRG DPRG",
    "amend": "OTHR OTHR OTHR OTHR",
}
BUYER = {**SELLER, "release": "OTHR OTHR OTHR OTHR"}
POWERS = {"release": "OTHR clears OTHR OTHR", "cancel": "ends ends ends ends"}
TABLE = {
    ("S", "AGENT"): SELLER,
    (OWNER, "AGENT"): SELLER,
    ("SSSSDEFF", "AGENT"): SELLER,
    ("B", "AGENT"): BUYER,
    (None, "AGENT"): SELLER,
    ("Z", "AGENT"): dict.fromkeys(REQUESTS, "NRGN NRGN NRGN NRGN"),
    ("AGENT", "AGENT"): dict.fromkeys(REQUESTS, "OTHR OTHR OTHR OTHR") | POWERS,
    ("S", "S"): SELLER | POWERS | {"release": "OTHR clears f OTHR"},
    (OWNER, OWNER): SELLER | POWERS | {"release": "OTHR clears f OTHR"},
    ("B", "B"): BUYER | POWERS,
}
EFFECTS = {
    "f": [("hold", "S", False)],
    "clears": [("cleared", "S", None)],
}


def changes(day):
    kinds = ("hold", "cleared", "amended", "cancelled")
    entries = finality.audit_entries(day.result)
    return [(each["event"], each["account"], each.get("on")) for each in entries if each["event"] in kinds]


@pytest.mark.long(first=8)
@pytest.mark.parametrize("kind", REQUESTS)
@pytest.mark.parametrize(("sender", "administrator"), TABLE)
def test_a_request_does_only_what_it_says(sender, administrator, kind):
    ended = ["NRGN"] * 2 if sender == "Z" else ["DSET", "DCAN"]
    for (state, lead), expected in zip(
        STATES.items(), [*TABLE[sender, administrator][kind].split(), *ended], strict=True
    ):
        steps = [
            REQUESTS[step](ref="T", account=administrator) if isinstance(step, str) else step for step in lead
        ]
        steps.insert(0, trade("T", "S", "B", 10, 5, administrator=administrator, seller_hold=state == "held"))
        accounts = [Account(account="S", owner=OWNER), Account(account="B")]
        before = settle(*steps, accounts=accounts)
        after = settle(*steps, REQUESTS[kind](ref="T", account=sender), accounts=accounts)
        made = changes(after)[len(changes(before)) :]
        assert after.rejected == [("T", expected)] * expected.isupper(), state
        if expected == "ends":
            assert [change[0] for change in made] == ["cancelled"], state
        else:
            assert made == EFFECTS.get(expected, []), state
        assert after.bookings == before.bookings, state


def test_the_hold_of_an_administrator_that_is_the_seller_settles_nothing():
    day = settle(stock("A", 100), trade("T1", "A", "B", 100, administrator="A"), Hold(ref="T1", account="A"))
    assert (day.status("T1"), day.holds("A")) == ("pending CDLR", {"COSD": 100})
