"""Rules of docs/architecture.md that the import linter cannot state."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text())
    for path in (ROOT / "vccm_cmg").rglob("*.py")
}


def test_only_the_released_class_names_are_used_twice():
    nodes = (node for tree in MODULES.values() for node in ast.walk(tree))
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert {name: count for name, count in counts.items() if count > 1} == {"Controller": 2, "Gains": 2}


def imported_by(tree):
    """Those inside functions and under TYPE_CHECKING count too."""
    statements = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    names = {f"{node.module}.{alias.name}" for node in statements for alias in node.names}
    return (names | {node.module for node in statements}) & MODULES.keys()


def test_no_modules_import_each_other_in_a_circle():
    imports = {name: imported_by(tree) for name, tree in MODULES.items()}
    assert "vccm_cmg.core.signals" in imports["vccm_cmg.core.run"]
    assert set(graphlib.TopologicalSorter(imports).static_order()) == MODULES.keys()  # a circle raises


def test_every_source_file_that_the_docs_name_exists():
    files = [f"/{path.relative_to(ROOT)}" for path in ROOT.glob("[a-z]*/**/*.py")]
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    named = {name for page in pages for name in re.findall(r"`([a-z_][a-z0-9_/]*\.py)`", page.read_text())}
    assert "sim/loop.py" in named
    assert {name for name in named if not any(file.endswith(f"/{name}") for file in files)} == set()
