"""The manual is true: its examples run as shown, and its links lead somewhere."""

import re

import pytest

from support.manual import BLOCK, ROOT, follow, follow_slow, rewrite

pytestmark = pytest.mark.one_build

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_print_what_it_shows(page, tmp_path):
    follow(page, tmp_path)


@pytest.mark.parametrize(
    "example",
    [
        "$ finality audit nowhere\nnowhere",
        "$ finality audit nowhere\n$ echo $?\n1",
        "$ finality --version\n$ echo $?\n2",
    ],
)
def test_an_example_with_the_wrong_exit_status_fails(example, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```console\n{example}\n```\n")
    with pytest.raises(AssertionError, match="exit status"):
        follow(page, tmp_path)


def test_a_slow_example_is_checked_only_on_request_and_can_be_rewritten(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- slow -->\n```console\n$ echo new\nold\n```\n")
    follow(page, tmp_path / "quick")
    with pytest.raises(AssertionError, match="'old' is not printed"):
        follow_slow(page, tmp_path / "stale")
    rewrite(page, tmp_path / "rewriting")
    assert page.read_text() == "<!-- slow -->\n```console\n$ echo new\nnew\n```\n"


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES if page.name != "README.md" and page.name not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_and_named_tests_exist(page):
    text = BLOCK.sub("", page.read_text())
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
    tests = "".join(file.read_text() for file in (ROOT / "tests").rglob("test_*.py"))
    for name in re.findall(r"`(test_\w+)`", text):
        assert f"def {name}" in tests, name
