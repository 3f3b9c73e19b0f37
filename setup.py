"""Map the top-level folders into the `finality` package, and compile the settlement path where possible.

A module is compiled if a `.pxd` file beside it gives its C types.
"""

import multiprocessing
import os
import platform
import shutil
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

# Each folder with an `__init__.py` is a subpackage, except that `api` is the package itself.
FOLDERS = sorted({marker.parent.name for marker in Path().glob("*/__init__.py")} - {"api"})
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # The annotations are for mypy. As C types they would refuse subclasses.
    "binding": False,  # It builds faster. A module that has public functions turns it on.
    "nonecheck": True,  # A mistake raises as it does uncompiled, and does not crash the host's process.
}
# Fused multiply-add would round the netting search's floats otherwise than the pure build does.
UNIX_FLAGS = ["-O2", "-g0", "-ffp-contract=off", *(["-fno-plt"] if sys.platform == "linux" else [])]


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

    # `cimport` looks for a file under the module's full name, which the folders here do not spell.
    for package in packages():
        marker = Path("build/include", *package.split("."), "__init__.pxd")
        if not marker.exists():
            marker.parent.mkdir(parents=True, exist_ok=True)
            marker.touch()
    modules = []
    # Cython overlooks new directives, and some of the modules that depend on a changed `.pxd`.
    used = Path("build/include/directives")
    retyped = not used.exists() or used.read_text() != repr(DIRECTIVES)
    used.write_text(repr(DIRECTIVES))
    for types in sorted(path for folder in FOLDERS for path in Path(folder).rglob("*.pxd")):
        copy = Path("build/include/finality", types)
        retyped = retyped or not (copy.exists() and copy.read_bytes() == types.read_bytes())
        shutil.copy2(types, copy)
        if (source := types.with_suffix(".py")).exists():
            modules.append(
                Extension(".".join(["finality", *source.with_suffix("").parts]), [source.as_posix()])
            )
    # A worker that is not forked would run this file again.
    workers = os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0
    return cythonize(
        modules,
        build_dir="build/cython",
        include_path=["build/include"],
        compiler_directives=DIRECTIVES,
        nthreads=workers,
        force=retyped,
    )


class AllOrNothing(build_ext):
    """The binaries call one another in C, so if one cannot be built the package goes without them all."""

    def run(self) -> None:
        self.parallel = self.parallel or os.cpu_count()
        try:
            super().run()
        except (BaseError, CCompilerError) as error:
            if os.environ.get("FINALITY_REQUIRE_COMPILED") == "1":
                raise
            self.warn(f"finality will run uncompiled: {error}")
            for extension in self.extensions:
                Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
            self.extensions = []

    def build_extension(self, extension: Extension) -> None:
        if self.compiler.compiler_type == "unix":
            extension.extra_compile_args = UNIX_FLAGS
        super().build_extension(extension)


setup(
    packages=list(packages()),
    package_dir=packages(),
    package_data={"": ["py.typed", "*.pyi", "*.pxd", "*.yaml", "*.html", "*.css", "*.json"]},
    ext_modules=extensions(),
    cmdclass={"build_ext": AllOrNothing},
)
