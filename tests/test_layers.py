"""Imports run one way."""

import ast

from tests.support.footage import ROOT

LAYERS = [
    {"__main__"},
    {"cli"},
    {"__init__"},
    {"studio", "api"},
    {"execution"},
    {"masks", "fill"},
    {"motion"},
    {"media"},
    {"settings", "damage", "report"},
    {"imaging", "geometry", "storage"},
    {"errors", "lazy"},
    {"solvers"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imported_parts(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("reelmend."):
            yield node.module.split(".")[1]


def test_each_part_imports_only_from_those_below_it():
    files = dict.fromkeys((ROOT / "solvers").rglob("*.py"), "solvers")
    for file in (ROOT / "pipeline").rglob("*.py"):
        files[file] = file.relative_to(ROOT / "pipeline").parts[0].removesuffix(".py")
    upward = [
        (str(file.relative_to(ROOT)), other)
        for file, own in files.items()
        for other in imported_parts(file)
        if other != own and DEPTH[other] <= DEPTH[own]
    ]
    assert upward == []
