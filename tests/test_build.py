"""The settlement path is plain Python, with its C types in `.pxd` files beside it."""

import ast
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import finality

ROOT = Path(__file__).parents[1]
FOLDERS = [marker.parent for marker in ROOT.glob("*/__init__.py")]
SOURCES = [file for folder in FOLDERS for file in folder.rglob("*.py")]
TYPED = [file for folder in FOLDERS for file in folder.rglob("*.pxd") if file.with_suffix(".py").exists()]


def test_the_modules_that_have_c_types_are_compiled_all_or_none():
    names = [".".join(file.relative_to(ROOT).with_suffix("").parts) for file in TYPED]
    compiled = {not import_module(f"finality.{name}").__file__.endswith(".py") for name in names}
    assert compiled == {finality.BUILD == "compiled"}
    if os.environ.get("FINALITY_PURE") == "1":
        assert finality.BUILD == "pure"
    elif os.environ.get("FINALITY_REQUIRE_COMPILED") == "1":
        assert finality.BUILD == "compiled"


def test_each_field_that_compiled_code_reads_quickly_has_its_own_name_and_number():
    declared = re.findall(
        r'(\w+)\(self\).*self, (\d+), "(\w+)"', (ROOT / "_speedups/structs.pxd").read_text()
    )
    assert 0 < len(declared) <= 64
    assert [(name, str(number), name) for number, (name, _, _) in enumerate(declared)] == declared


@pytest.mark.one_build
def test_the_pure_build_needs_no_cython():
    program = """
import sys
sys.modules["cython"] = sys.modules["Cython"] = None
import finality
assert finality.run("examples/first-trade.yaml").counts["settled"] == 1
"""
    subprocess.run(
        [sys.executable, "-c", program], check=True, cwd=ROOT, env={**os.environ, "FINALITY_PURE": "1"}
    )


def test_no_field_hides_a_class_from_the_annotations_beside_it():
    """From Python 3.14 they are evaluated late, when `date: date` finds the field and not the class."""
    for path in SOURCES:
        for kind in (
            node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ClassDef)
        ):
            fields = [each for each in kind.body if isinstance(each, ast.AnnAssign)]
            named = {
                node.id for each in fields for node in ast.walk(each.annotation) if isinstance(node, ast.Name)
            }
            assert not named & {each.target.id for each in fields}, f"{path}: {kind.name}"
