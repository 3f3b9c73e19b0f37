"""A program that follows the manual of a release keeps working. What no manual shows may change.

The other promise, that a release's journals open, is held by `journal/test_released_formats.py`.
"""

from pathlib import Path

import pytest

from support.surface import Manual, broken, described, surface

pytestmark = pytest.mark.one_build

# Each line stands in the list of one release.
RELEASES = sorted((Path(__file__).parent / "released").glob("*.txt"))


def test_every_name_signature_flag_and_route_that_a_released_manual_shows_is_still_there():
    released = [line for release in RELEASES for line in release.read_text().splitlines()]
    assert "Engine.submit is async" in released
    assert broken(released, surface()) == []


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda ref, account=None, at=None: None, []),
        (lambda ref=None, account=None: None, []),
        (lambda ref, at=None, account=None: None, ["explain takes account in place 2"]),
        (lambda ref, *, account=None: None, ["explain takes account in place 2"]),
        (lambda ref, account: None, ["explain needs account"]),
        (lambda ref, account=None, *, at: None, ["explain needs at"]),
        (
            lambda name, account=None: None,
            ["explain takes ref in place 1", "explain takes ref by name", "explain needs name"],
        ),
    ],
)
def test_a_signature_may_only_gain_optional_parameters_at_its_end(changed, breaks):
    released = list(described("explain", lambda ref, account=None: None))
    assert broken(released, list(described("explain", changed))) == breaks


def test_only_what_a_manual_shows_is_promised(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "README.md").write_text(
        "`finality audit DIR --json` is `audit(source)`, which says if it is `intact`."
    )
    (tmp_path / "docs" / "api.md").write_text("`run` takes `progress`.\nThe `audit` has no firms.")
    shown = ["audit", "audit takes source in place 1", "audit needs source", "audit().intact"]
    shown += ["finality audit takes --json alone", "run takes progress by name"]
    unshown = ["audit takes progress by name", "audit().firms", "finality audit takes --csv with a value"]
    assert Manual(tmp_path).shown(shown + unshown) == shown
