import subprocess
import sys
from pathlib import Path

import pytest

import finality

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*.yaml")), ids=lambda file: file.name)
def test_a_scenario_meets_its_own_expectations(file):
    assert finality.load(file).expect
    assert finality.run(file).unmet == []


@pytest.mark.one_build
@pytest.mark.parametrize(
    ("program", "printed"),
    [
        ("embed_trio.py", "accepted: True\nsettled\nA has 500.00\n"),
        ("embed_asyncio.py", "200 settled\nthe issuer has 50.000000\n"),
        ("embed_blocking.py", "pending LACK PART 60\n1 booking\n"),
    ],
)
def test_a_program_prints_the_same_when_it_is_run_again_on_its_journal(program, printed, tmp_path):
    for _ in range(2):
        assert (
            subprocess.check_output([sys.executable, EXAMPLES / program], cwd=tmp_path, text=True) == printed
        )
