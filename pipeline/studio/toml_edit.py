"""Change a TOML document in place, keeping its comments and its spelling."""

import re
from collections.abc import Mapping, MutableMapping
from typing import Any

import tomlkit
from tomlkit.items import Table

from reelmend.settings.options import Options
from reelmend.settings.values import several
from reelmend.studio.edits import plain

_MARKING_KEYS = ("mask", "box", "track", "track_from", "invert_mask", "region")
_GAP_ABOVE_TABLE = re.compile(r"^([^#\n].*)\n+(?=\[\[(?:region|review)]])", re.MULTILINE)


def put(table: MutableMapping[str, Any], name: str, value: Any) -> None:
    """Set a key, or with None remove it."""
    key = _spelling(table, name)
    if value is None:
        table.pop(key, None)
    elif isinstance(value, dict):  # a [section] would swallow the keys that are added after it
        table[key] = inline = tomlkit.inline_table()
        inline.update(value)
    elif table.get(key) != value:
        table[key] = value


def region_tables(document: tomlkit.TOMLDocument, options: Options) -> list[Table]:
    """A [[region]] table for each of `options.regions()`, those that `mask` and `box` give included."""
    written = document.unwrap()
    tracking = {name: written.get(_spelling(written, name)) for name in ("track", "track_from")}
    masks = [{"mask": name, "invert_mask": options.invert_mask or None} for name in _listed(written.get("mask", []))]
    boxes = [{"box": plain(box.box), "during": " ".join(map(str, box.during)) or None} for box in options.box]
    return [*(new_table(keys | tracking) for keys in masks + boxes), *tables_under(document, "region")]


def tables_under(document: tomlkit.TOMLDocument, name: str) -> list[Table]:
    """The [[name]] tables, however they are spelled."""
    written = _listed(document.get(name, []))
    return [table if isinstance(table, Table) else new_table(table.unwrap()) for table in written]


def put_regions(document: tomlkit.TOMLDocument, tables: list[Table]) -> None:
    for name in _MARKING_KEYS:
        put(document, name, None)
    put_tables(document, "region", tables)


def put_tables(document: tomlkit.TOMLDocument, name: str, tables: list[Table]) -> None:
    put(document, name, None)
    if tables:
        document[name] = array = tomlkit.aot()
        array.extend(tables)


def dumps(document: tomlkit.TOMLDocument) -> str:
    """With one blank line above each region or decision that follows a key, however the tables were shuffled."""
    return _GAP_ABOVE_TABLE.sub(r"\1\n\n", tomlkit.dumps(document)).rstrip("\n") + "\n"


def _spelling(table: Mapping[str, Any], name: str) -> str:
    return next((key for key in table if key.replace("-", "_") == name), name)


def _listed(value: object) -> tuple[Any, ...]:
    return several(lambda item: item)(value)


def new_table(keys: Mapping[str, Any]) -> Table:
    table = tomlkit.table()
    table.update({key: value for key, value in keys.items() if value is not None})
    return table
