"""The limits that keep the code easy to find and to follow."""

import ast
import re
from collections import Counter, defaultdict
from pathlib import Path

from radon.visitors import ComplexityVisitor

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "breathscore"
MAIN_JOB = ROOT / "cpap_measurements.py"
MODULES = sorted(PACKAGE.rglob("*.py"))
TOOLS = sorted((ROOT / "tools").rglob("*.py"))

MOST_MODULES_IN_A_FOLDER = 14
MOST_IMPORTERS_OF_THE_MAIN_JOB = 8
MOST_COMPLEXITY = 15


def text_of(path):
    return path.read_text(encoding="utf-8")


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def complexities(path):
    """Yield the name and radon's score of each function and method."""
    visitor = ComplexityVisitor.from_code(text_of(path))
    methods = [method for each in visitor.classes for method in each.methods]
    waiting = [*visitor.functions, *methods]
    while waiting:
        function = waiting.pop()
        waiting += function.closures
        yield f"{name_of(path)}: {function.name}", function.complexity


def homes_of(kind, paths):
    """Return the modules that define each public name of one kind."""
    homes = defaultdict(list)
    for path in paths:
        for node in ast.parse(text_of(path)).body:
            if isinstance(node, kind) and not node.name.startswith("_"):
                homes[node.name].append(name_of(path))
    return homes


def test_no_folder_is_crowded():
    counts = Counter(name_of(path.parent) for path in MODULES + TOOLS)
    assert max(counts.values()) <= MOST_MODULES_IN_A_FOLDER, counts


def test_few_modules_import_the_main_job():
    statement = re.compile(r"(?m)^\s*(from|import) cpap_measurements\b")
    importers = [name_of(p) for p in MODULES if statement.search(text_of(p))]
    assert 0 < len(importers) <= MOST_IMPORTERS_OF_THE_MAIN_JOB, importers


def test_no_function_has_too_many_branches():
    scores = [score for p in MODULES + TOOLS for score in complexities(p)]
    assert scores
    assert not [each for each in scores if each[1] > MOST_COMPLEXITY]


def test_no_two_classes_share_a_name():
    homes = homes_of(ast.ClassDef, [MAIN_JOB, *MODULES])
    assert "Result" in homes
    assert not {name: at for name, at in homes.items() if len(at) > 1}


def test_no_two_functions_share_a_name():
    # These give the same job one name, for each command or each format.
    by_design = {"main", "run", "add_to", "read"}
    homes = homes_of(ast.FunctionDef, [MAIN_JOB, *MODULES])
    assert "score_study" in homes
    shared = {name: at for name, at in homes.items() if len(at) > 1}
    assert not {n: at for n, at in shared.items() if n not in by_design}


def test_no_test_skips_for_want_of_a_package():
    tests = [ROOT / "test_cpap_measurements.py", *ROOT.glob("tests/**/*.py")]
    call = re.compile(r"\bimportorskip\(")
    assert not [name_of(path) for path in tests if call.search(text_of(path))]


def test_requirements_are_the_main_jobs_four():
    names = re.findall(r"(?m)^\w+", text_of(ROOT / "requirements.txt"))
    assert names == ["numpy", "scipy", "pytest", "flake8"]
