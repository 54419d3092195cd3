"""Imports point one way, and a name has one meaning."""

import ast
import re
from collections import Counter, defaultdict
from graphlib import TopologicalSorter

from launching import ROOT

LAYERS = [
    ["arguments"],
    ["boundaries"],
    ["runtime", "weights"],
    ["toeplitz", "sparse"],
    ["geometry"],
    ["operators"],
    ["preconditioners"],
    ["exterior", "files", "gallery", "high_order"],
    ["solving", "description"],
    ["evolution", "hosts"],
    ["__init__"],
    ["command"],
    ["__main__"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


def test_no_module_imports_from_its_own_layer_or_above():
    offences = []
    for path in (ROOT / "petsc_fraclap").rglob("*.py"):
        parts = path.relative_to(ROOT / "petsc_fraclap").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module:
                target = node.module.split(".")[0]
                if HEIGHT[target] >= HEIGHT[parts[0]]:
                    offences.append(f"{path.name} imports {target}")
        if parts[0] in ("weights", "toeplitz", "sparse") and "PETSc." in path.read_text():
            offences.append(f"{path.name} uses PETSc")
    assert offences == []


def test_no_private_name_crosses_a_package():
    used, defined = defaultdict(set), defaultdict(set)
    for path in (ROOT / "petsc_fraclap").rglob("*.py"):
        package = path.relative_to(ROOT / "petsc_fraclap").parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not any(alias.name.startswith("_") for alias in node.names), path
            elif isinstance(node, ast.Attribute):
                (defined if isinstance(node.ctx, ast.Store) else used)[package].add(node.attr)
            elif isinstance(node, ast.FunctionDef | ast.Name):
                defined[package].add(getattr(node, "name", None) or node.id)
    for package, names in used.items():
        foreign = {name for name in names - defined[package] if re.match("_[a-z]", name)}
        assert foreign <= {"_replace", "_handleof"}, package  # of namedtuple and mpi4py


def imported_modules(path):
    """The package's files that this one imports, also within functions or only for typing."""

    def file_of(stem):
        candidates = stem / "__init__.py", stem.with_suffix(".py")
        return next((candidate for candidate in candidates if candidate.exists()), None)

    found = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            found |= {file_of(source / alias.name) or file_of(source) for alias in node.names}
    return found - {None, path}


def test_there_is_no_circle_of_imports():
    graph = {path: imported_modules(path) for path in (ROOT / "petsc_fraclap").rglob("*.py")}
    assert sum(map(len, graph.values())) > 5 * len(HEIGHT)
    TopologicalSorter(graph).prepare()  # raises a CycleError that names the files


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for path in (ROOT / "petsc_fraclap").rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
