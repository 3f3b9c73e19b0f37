"""Run the `finality` command in this process."""

import gc
import sys
from pathlib import Path
from unittest.mock import patch

from finality.cli.main import main

EXAMPLES = Path(__file__).parents[2] / "examples"


def call(capture, *arguments):
    """Return the exit status, the output and the errors. `capture` is pytest's `capsys`."""
    thresholds, status = gc.get_threshold(), 0
    try:
        with patch.object(sys, "argv", ["finality", *map(str, arguments)]):
            main()
    except SystemExit as ending:
        status = ending.code or 0
    finally:
        gc.set_threshold(*thresholds)
    return status, *capture.readouterr()
