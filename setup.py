"""Map the top-level folders into the `finality` package, and compile `_speedups` where possible."""

import os
import platform
from pathlib import Path

from setuptools import Extension, setup

FOLDERS = ["_speedups", "core", "journal", "actors", "analysis", "formats", "lab", "cli"]


def packages() -> dict[str, str]:
    found = {"finality": "api"}
    for folder in FOLDERS:
        for marker in sorted(Path(folder).rglob("__init__.py")):
            found[".".join(["finality", *marker.parent.parts])] = marker.parent.as_posix()
    return found


def extensions() -> list[Extension]:
    if os.environ.get("FINALITY_PURE") == "1" or platform.python_implementation() != "CPython":
        return []
    from Cython.Build import cythonize

    sources = sorted(path for path in Path("_speedups").glob("*.py") if not path.name.startswith("_"))
    modules = cythonize(
        [Extension(f"finality._speedups.{path.stem}", [path.as_posix()]) for path in sources],
        build_dir="build/cython",
        language_level=3,
    )
    for module in modules:
        # Without a C compiler the install still succeeds, and runs the same source uncompiled.
        module.optional = os.environ.get("FINALITY_REQUIRE_COMPILED") != "1"
    return modules


setup(
    packages=list(packages()),
    package_dir=packages(),
    package_data={"": ["py.typed", "*.yaml", "*.html", "*.css", "*.json"]},
    ext_modules=extensions(),
)
