"""The inner loops. Each module is plain Python that Cython compiles where it can.

`FINALITY_PURE=1` runs the source even when a binary is there.
"""

import importlib
import importlib.util
import os
import sys
from pathlib import Path

_MODULES = ("amounts", "arrivals", "booking", "bookkeeping", "netting", "queue")


def _load(name: str) -> bool:
    """Import one module and say whether it is compiled."""
    qualified = f"{__name__}.{name}"
    if os.environ.get("FINALITY_PURE") == "1":
        # Python prefers the binary, so the source has to be named.
        spec = importlib.util.spec_from_file_location(qualified, Path(__file__).with_name(f"{name}.py"))
        if spec is None or spec.loader is None:
            raise ImportError(f"the source of {qualified} is not installed")
        sys.modules[qualified] = globals()[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[qualified])
    return not str(importlib.import_module(qualified).__file__).endswith(".py")


BUILD = "compiled" if set(map(_load, _MODULES)) == {True} else "pure"
