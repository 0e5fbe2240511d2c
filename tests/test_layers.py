"""Imports run one way."""

import ast
from importlib.util import resolve_name

import pytest

from tests.support.footage import ROOT

LAYERS = [
    {"__main__"},
    {"cli"},
    {"__init__"},
    {"studio", "api"},
    {"execution"},
    {"correct"},
    {"masks", "fill"},
    {"motion"},
    {"media"},
    {"settings", "damage", "report"},
    {"imaging", "geometry", "storage"},
    {"errors", "lazy", "version"},
    {"solvers"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imported_parts(source, package):
    """The parts of Reelmend that a module in `package` imports. Any other name of the top package is `__init__`'s."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            continue
        for top, part, *_ in (f"{name}.".split(".") for name in names):
            if top == "reelmend":
                yield part if part in DEPTH else "__init__"


def modules():
    """Each source file, with its dotted name as a list."""
    for folder, prefix in {"pipeline": ["reelmend"], "solvers": ["reelmend", "solvers"]}.items():
        for file in (ROOT / folder).rglob("*.py"):
            yield file, [*prefix, *file.relative_to(ROOT / folder).with_suffix("").parts]


def test_each_part_imports_only_from_those_below_it():
    upward = [
        (str(file.relative_to(ROOT)), other)
        for file, name in modules()
        for other in imported_parts(file.read_text(encoding="utf-8"), ".".join(name[:-1]))
        if other != name[1] and DEPTH[other] <= DEPTH[name[1]]
    ]
    assert upward == []


@pytest.mark.parametrize(
    ("line", "parts"),
    [
        ("import reelmend", ["__init__"]),
        ("import os, reelmend.cli.main as main", ["cli"]),
        ("from reelmend import restore, studio", ["__init__", "studio"]),
        ("from reelmend.masks.source import Survey", ["masks"]),
        ("from . import frame", ["media"]),
        ("from .. import api, Report", ["api", "__init__"]),
        ("def late():\n    from ..fill.stream import fill_frames", ["fill"]),
        ("import reelmender", []),
    ],
)
def test_every_form_of_import_is_seen(line, parts):
    assert list(imported_parts(line, "reelmend.media")) == parts
