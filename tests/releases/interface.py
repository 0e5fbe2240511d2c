"""What a program may rely on, as plain data that can be stored and compared with a later release's."""

import inspect
from dataclasses import fields
from pkgutil import resolve_name

import reelmend
import reelmend.solvers
from reelmend.cli.commands import app
from reelmend.settings.options import DETECTORS, Options
from reelmend.settings.region import Region
from reelmend.settings.review import ReviewEntry
from reelmend.solvers.registry import describe, method_names
from reelmend.studio.routes import create_app

# What the docs offer to those who add a solver or a detector, with the types that it hands them.
EXTENSION_POINTS = [
    "reelmend.solvers.method:Method",
    "reelmend.solvers.method:Problem",
    "reelmend.solvers.method:parameter",
    "reelmend.solvers.linear.method:LinearMethod",
    "reelmend.solvers.linear.energy:plate",
    "reelmend.solvers.linear.energy:uniform_links",
    "reelmend.masks.source:MaskSource",
    "reelmend.masks.source:Survey",
    "reelmend.masks.neighbours:neighbourhoods",
    "reelmend.masks.neighbours:scene_flow",
    "reelmend.masks.neighbours:Neighbourhood",
    "reelmend.masks.confine:confined",
    "reelmend.damage:Hole",
    "reelmend.damage:Estimate",
    "reelmend.geometry:Box",
    "reelmend.media.clip:Clip",
    "reelmend.media.frame:Frame",
    "reelmend.media.frame:Layout",
]


def python_names():
    public = [f"{module.__name__}:{name}" for module in (reelmend, reelmend.solvers) for name in module.__all__]
    return public + EXTENSION_POINTS


def names():
    """One line for each command, flag, key, value, route and report field."""
    lines = [f"detector {name}" for name in DETECTORS]
    for name, command in app.commands.items():
        lines.append(" ".join(["command", name, *(p.name for p in command.params if p.param_type_name == "argument")]))
        for flag in (param for param in command.params if param.param_type_name == "option"):
            lines += [f"flag {name} {spelling}{'' if flag.is_flag else ' VALUE'}" for spelling in flag.opts]
            lines += [f"repeatable {name} {spelling}" for spelling in flag.opts if flag.multiple]
    tables = {"key": Options, "region key": Region, "review key": ReviewEntry, "report field": reelmend.Report}
    for label, table in tables.items():
        lines += [f"{label} {field.name}" for field in fields(table)]
    for solver in map(describe, method_names()):
        lines.append(f"solver {solver.name}")
        for parameter in solver.parameters:
            line = f"solver {solver.name} {parameter.name}"
            lines += [line, *(f"{line}={choice}" for choice in parameter.choices)]
    for rule in create_app(None, 0, "").url_map.iter_rules():
        lines += [f"route {method} {rule}" for method in rule.methods - {"HEAD", "OPTIONS"}]
    return sorted(lines)


def signatures(name):
    """The parameters of a function; or of a class, and of each of its public members. An attribute has None."""
    target = resolve_name(name)
    if not inspect.isclass(target):
        return {name: parameters(target)}
    own = [base for base in target.__mro__ if base.__module__.startswith("reelmend")]
    is_record = hasattr(target, "_fields") or hasattr(target, "__dataclass_fields__")
    found = {name: parameters(target) if is_record else None}
    for member in {key for base in own for key in (*vars(base), *inspect.get_annotations(base)) if key[0] != "_"}:
        value = getattr(target, member, None)
        is_method = inspect.isfunction(value) or inspect.ismethod(value)
        found[f"{name}.{member}"] = parameters(value) if is_method else None
    return found


def breaks(old, new):
    """The reasons why a call that fits the parameters `old` might not fit `new`."""
    positional = [[name for name, (kind, _) in each.items() if kind.startswith("POSITIONAL")] for each in (old, new)]
    if positional[1][: len(positional[0])] != positional[0]:
        yield f"the positional parameters were {positional[0]}, and are {positional[1]}"
    for name, (_, default) in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif default is not None and new[name][1] != default:
            yield f"the default of {name} was {default}, and is {new[name][1]}"
    for name, (kind, default) in new.items():
        if name not in old and default is None and not kind.startswith("VAR_"):
            yield f"{name} is new, and has no default"


def parameters(function):
    return {
        name: [parameter.kind.name, None if parameter.default is parameter.empty else repr(parameter.default)]
        for name, parameter in inspect.signature(function).parameters.items()
    }
