"""Imports point down the layout, and the subjects do not know each other."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "breathscore"
SUBJECTS = ("night", "study", "infant", "venturi", "flow", "compare")
LAYERS = [
    ["cli", "results"], ["subjects"], SUBJECTS, ["batch"], ["output"],
    ["formats"], ["core"],
]
DEPTHS = {part: depth for depth, row in enumerate(LAYERS) for part in row}
FILES = [
    path for path in PACKAGE.rglob("*.py")
    if path.parent != PACKAGE or not path.name.startswith("__")
]


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imported(path):
    """Yield the dotted name of everything that a file imports."""
    for node in nodes(path):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            assert not getattr(node, "level", 0), f"relative import in {path}"
            prefix = f"{node.module}." if hasattr(node, "module") else ""
            yield from (prefix + alias.name for alias in node.names)


def test_every_file_has_a_layer():
    assert {part_of(path) for path in FILES} <= set(DEPTHS)


def test_imports_point_down_and_never_sideways():
    imports = {
        (part_of(path), name.split(".")[1])
        for path in FILES
        for name in imported(path)
        if name.startswith("breathscore.")
    }
    assert imports
    crossing = {(a, b) for a, b in imports if a != b}
    assert not {(a, b) for a, b in crossing if DEPTHS[a] >= DEPTHS[b]}


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.glob("core/**/*.py")), ids=lambda path: path.name
)
def test_core_does_no_input_or_output(path):
    used = {name.split(".")[-1] for name in imported(path)}
    used |= {node.id for node in nodes(path) if isinstance(node, ast.Name)}
    assert not used & {"open", "print", "open_text", "write_atomically"}
