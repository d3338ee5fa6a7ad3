import ast
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "breathscore"
DEPTHS = {
    "cli": 0, "batch": 1, "output": 2, "analyses": 3, "readers": 4,
    "detect": 4, "model": 5,
}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            prefix = f"{node.module}." if hasattr(node, "module") else ""
            for alias in node.names:
                top, *rest = (prefix + alias.name).split(".")
                if top == "breathscore" and rest and rest[0] in DEPTHS:
                    yield rest[0]


def test_imports_point_down():
    imports = {
        (path.parent.name, part)
        for path in PACKAGE.glob("*/*.py")
        for part in imported_parts(path)
        if part != path.parent.name
    }
    assert imports
    assert not {(a, b) for a, b in imports if DEPTHS[a] >= DEPTHS[b]}
