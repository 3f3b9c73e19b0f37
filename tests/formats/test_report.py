import html
import json
import os
import re
import shutil
import subprocess
from decimal import Decimal

import pytest

import finality
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.history.history import history_of
from finality.analysis.statistics.summary import statistics
from finality.analysis.worklist import still_failing
from finality.formats.report import words
from finality.formats.report.pages import run_page, sweep_page
from finality.lab.generate import tables
from finality.lab.sweep import sweep
from support.market import at, scenario, stock, trade

pytestmark = pytest.mark.one_build

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
NAME = "<script>alert(1)</script>"
# Each page is shown in frames, since a browser's own window cannot be as narrow as a phone.
INSPECTOR = """<script>onload = () => document.body.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    text: page.body.innerText,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    charts: [...page.querySelectorAll("svg")].filter(svg => svg.getBoundingClientRect().width)
      .map(svg => svg.getBoundingClientRect().width / svg.viewBox.baseVal.width),
    outside: page.querySelectorAll("script, [src], [href]").length,
  })))</script>"""


@pytest.fixture(scope="module")
def pages():
    named = scenario(
        trade("T1", NAME, "B", 5), stock(NAME, 1), at("18:00"), settings={"calendar": "always-open"}
    )
    failed = scenario(trade("T1", NAME, "B", 5), at("18:00"))
    runs = {
        "empty": scenario(),
        "open": named,
        "failed": failed,
        "busy": tables(trades=1500, seed=1, days=30),
    }
    results = {name: finality.run(source) for name, source in runs.items()}
    found = {
        name: run_page(statistics(result), still_failing(Excerpt(history_of(result))))
        for name, result in results.items()
    }
    return found | {
        "sweep": sweep_page(sweep(failed, orderings={NAME: None, "other": None}, seeds=2, workers=1))
    }


def test_pages_are_small_and_keep_names_as_text(pages):
    assert all(len(page) < 400_000 and "<script" not in page for page in pages.values())
    assert html.escape(NAME) in pages["failed"]


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
def test_pages_read_well_in_a_browser_wide_and_narrow(pages, tmp_path):
    views = [(name, width) for name in pages for width in (1280, 360)]
    frames = (f'<iframe width={width} srcdoc="{html.escape(pages[name])}"></iframe>' for name, width in views)
    (file := tmp_path / "frames.html").write_text(
        '<meta charset="utf-8">' + INSPECTOR + "".join(frames), "utf-8"
    )
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", file.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", shown, re.DOTALL)[1]))
    expected = {
        "empty": ("No trade was booked", 0),
        "open": ("1 of 1 bookings", 2),
        "failed": (NAME, 1),
        "busy": ("of 1,500 trades due", 3),
        "sweep": (f"ordering={NAME}", 1),  # Nothing settled, so only the penalties are drawn.
    }
    for (name, width), view in zip(views, seen, strict=True):
        text, charts = expected[name]
        assert text in view["text"], (name, width)
        assert (view["overflow"], view["outside"], len(view["charts"])) == (0, 0, charts), (name, width)
        assert all(0.8 < scale < 1.4 for scale in view["charts"]), (name, width)


@pytest.mark.parametrize(
    ("share", "shown"),
    [("0.943249", "94.32%"), ("0.999999", "99.99%"), ("0.000001", "0.01%"), ("1", "100.00%")],
)
def test_rounding_hides_no_fail(share, shown):
    assert words.figure("count_on_isd", Decimal(share)) == shown
