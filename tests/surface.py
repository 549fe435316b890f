"""The public surface, as plain data, and what a release's record of it has lost since.

Everything is reached as a user reaches it, so that modules can move. A section of the surface maps
an entry's name to its facts. Additions are no loss. A release's record is never made again:
``python tests/surface.py NEW.json`` writes that of a new one.
"""

import argparse
import contextlib
import dataclasses
import enum
import inspect
import json
import re
import sys
import typing
from pathlib import Path
from unittest import mock

import scalecraft as sc

SAMPLES = Path(__file__).parent / "samples"
RECORDS = sorted(SAMPLES.glob("surface*.json"))

#: Released defaults that were wrong, each with its new value, spelled as in the record. An argument
#: is named as in ``"sc.denoise(strength)": "1.5"``. Say in a comment why each one changed.
CORRECTIONS = {
    # A file's unit decides what is conserved. For an array, None still means the mean.
    "magnify --conserve": None,
    **{
        f"sc.{name}(conserve)": None
        for name in ("magnify", "magnify_pyramid", "magnify_ensemble", "fractal_zoom")
    },
    "sc.deconvolve_ensemble(count)": None,  # 8 as before without calibrate, and 32 with it
    "WindowManager.scalecraft_material": "pebbles",  # the gallery opens on a strong material
}


def released(section, record=RECORDS[-1]):
    return json.loads(record.read_text(encoding="utf-8"))[section]


def losses_of_all_releases(section, new):
    return [loss for record in RECORDS for loss in losses(released(section, record), new)]


def losses(old, new, corrections=CORRECTIONS):
    """One line for each thing that the section `old` promises and `new` does not keep."""
    found = []
    for name, facts in old.items():
        if name not in new:
            found.append(f"{name} is gone")
            continue
        if name in corrections:
            facts = {**facts, "default": corrections[name]}
        for fact, was in facts.items():
            now = new[name].get(fact)
            if fact == "arguments" and now is not None:
                found += _argument_losses(name, was, now, corrections)
            elif not _is_kept(fact, was, now):
                found.append(f"{name}: {fact} was {was!r}, and is {now!r}")
    for name, facts in new.items():
        if facts.get("required") and not old.get(name, {}).get("required"):
            command = re.split(r" [-#]", name)[0]
            found += [f"{name} is now required"] * (command in old)
    return found


def _is_kept(fact, was, now):
    match fact:
        case "min":
            return now is None or now <= was
        case "max":
            return now is None or now >= was
        case "required":
            return True
        case "count":  # -1 is any number of values
            return now in (was, -1)
        case "choices":  # without a list, any text is taken
            return now is None or set(map(str, was)) <= set(map(str, now))
        case "items":
            return set(was) <= set(now or ())
        case "numbers":
            return was.items() <= (now or {}).items()
    return was == now


def _argument_losses(owner, was, now, corrections):
    """The order of keyword-only arguments is free, since no call can depend on it."""
    old, new = _parsed(was), _parsed(now)
    for name, (position, is_named, default) in old.items():
        label = f"{owner}({name})"
        if name not in new:
            yield f"{label} is gone"
            continue
        new_position, is_still_named, new_default = new[name]
        if position is not None and new_position != position:
            yield f"{label} is no longer at position {position}"
        if is_named and not is_still_named:
            yield f"{label} can no longer be given by name"
        default = corrections.get(label, default)
        if default is not None and new_default != default:
            yield f"{label}: default was {default}, and is {new_default or 'missing'}"
    for name, (_, _, default) in new.items():
        if name not in old and default is None and not name.startswith("*"):
            yield f"{owner}({name}) is now required"


def _parsed(arguments):
    """For each name: its position, whether it can be given by name, and its default."""
    found, is_positional = {}, True
    for text in arguments:
        name, _, default = text.partition("=")
        if name == "/":
            found = {key: (at, False, value) for key, (at, _, value) in found.items()}
        elif name != "*":
            has_place = is_positional and not name.startswith("**")
            found[name] = (len(found) if has_place else None, True, default or None)
        is_positional &= not name.startswith("*")
    return found


def _plain(value):
    if isinstance(value, enum.Enum):
        return _plain(value.value)
    if isinstance(value, float):
        return float(f"{value:.6g}")  # Blender keeps single precision
    if value is None or isinstance(value, int | str):
        return value
    return str(value) if isinstance(value, Path) else [_plain(item) for item in value]


# Python


def python_names(prefix, package, others=()):
    """A package's public names and these others, and the public members of the classes."""
    found = {}
    for name in [*package.__all__, *(name for name in others if hasattr(package, name))]:
        item, label = getattr(package, name), f"{prefix}.{name}"
        if not inspect.isclass(item):
            found[label] = {"arguments": _arguments(item)} if callable(item) else {}
        elif issubclass(item, BaseException):
            bases = [base.__name__ for base in item.__mro__ if base.__module__ == "builtins"]
            found[label] = {"items": bases[:-2]}
        else:
            found[label] = {"arguments": _arguments(item)}
            found |= {f"{label}.{member}": facts for member, facts in _members(item).items()}
    return found


def core():
    # A release listed io's helpers in its __all__, so they stay importable.
    helpers = [name.split(".")[2] for name in released("core") if name.startswith("sc.io.")]
    found = python_names("sc", sc) | python_names("sc.io", sc.io, helpers)
    measure = sc.io.read_measure(SAMPLES / "version1.measure")  # its class does not show them all
    return found | {f"sc.MeasureImage.{name}": {} for name in vars(measure) if name[0] != "_"}


def _members(owner):
    """A field, a property and a constant are alike to whoever reads them."""
    special = {"__array__", "__call__", "__enter__", "__getitem__", "__iter__", "__len__"}
    special |= {f"__{side}{op}__" for side in ("", "r") for op in ("add", "sub", "mul", "truediv")}
    found = {}
    for name in sorted({*dir(owner), *_fields(owner)}):
        member = getattr(owner, name, None)
        if name in special:
            found[name] = {}
        elif not name.startswith("_"):
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            arguments = _arguments(member) if is_method else None
            found[name] = {"arguments": [a for a in arguments if a != "self"]} if is_method else {}
    return found


def _fields(owner):
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    return {field.name: field for field in fields}


def _arguments(function):
    """A signature as it is written, without the annotations."""
    found, fields = [], _fields(function)
    parameters = list(inspect.signature(function).parameters.values())
    for parameter in parameters:
        name, default = parameter.name, parameter.default
        if name in fields and fields[name].default_factory is not dataclasses.MISSING:
            default = fields[name].default_factory()
        if parameter.kind is parameter.KEYWORD_ONLY and not any(a[0] == "*" for a in found):
            found.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        if name.startswith("_"):
            continue
        found.append(stars + name + ("" if default is parameter.empty else f"={_spelled(default)}"))
    if unnamed := sum(parameter.kind is parameter.POSITIONAL_ONLY for parameter in parameters):
        found.insert(unnamed, "/")
    return found


def _spelled(default):
    if isinstance(default, float) and default.is_integer():
        return repr(int(default))
    return default.__name__ if inspect.isroutine(default) else repr(default)


# Commands


def commands():
    """Each command, its arguments by position, and each spelling of its flags."""
    import typer

    from scalecraft.cli import main

    with mock.patch.object(typer.Typer, "__call__", autospec=True) as call:
        main([])
    group = typer.main.get_command(call.call_args.args[0])
    context, found = typer.Context(group), {}
    for name in group.list_commands(context):
        found[name], position = {}, 0
        for parameter in group.get_command(context, name).params:
            facts = _parameter(parameter)
            if parameter.param_type_name == "argument":
                position += 1
                found[f"{name} #{position}"] = facts
            else:
                found |= {f"{name} {flag}": facts for flag in parameter.opts}
                found |= {f"{name} {flag}": {"negates": True} for flag in parameter.secondary_opts}
    return found


def _parameter(parameter):
    facts = {"count": 0 if getattr(parameter, "is_flag", False) else parameter.nargs}
    facts |= {"required": True} if parameter.required else {"default": _plain(parameter.default)}
    if parameter.multiple:
        facts["repeats"] = True
    if hasattr(parameter, "type"):  # Typer while it stood on Click's types
        limits, choices = parameter.type, getattr(parameter.type, "choices", ())
    else:
        limits, choices = parameter, _choices(parameter.type_descriptor.annotation)
    for fact in ("min", "max"):
        if getattr(limits, fact, None) is not None:
            facts[fact] = getattr(limits, fact)
    return facts | ({"choices": _plain(choices)} if choices else {})


def _choices(annotation):
    if isinstance(annotation, enum.EnumMeta):
        return list(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return typing.get_args(annotation)
    return [choice for inner in typing.get_args(annotation) for choice in _choices(inner)]


def run_blender_command(*arguments):
    """The exit status of ``scalecraft-blender ARGUMENTS``, run in this process."""
    from scalecraft_blender.batch.cli import run

    return run([str(argument) for argument in arguments], "scalecraft-blender")


def blender_commands():
    stop = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with stop as parse:
        run_blender_command()
    found = {}
    for name, parser in parse.call_args.args[0]._actions[-1].choices.items():
        found[name], position = {}, 0
        for action in parser._actions:
            facts = {"count": 1 if action.nargs is None else action.nargs}
            facts |= {"required": True} if action.required else {"default": action.default}
            position += not action.option_strings
            found |= {f"{name} {flag}": facts for flag in action.option_strings or [f"#{position}"]}
    return {name: facts for name, facts in found.items() if not name.endswith((" -h", " --help"))}


# Blender, with the add-on registered


def blender_names():
    import scalecraft_blender

    return python_names("sb", scalecraft_blender)


def operators():
    import bpy

    found = {}
    for name in dir(bpy.ops.scalecraft):
        label = f"scalecraft.{name}"
        values = bpy.context.window_manager.operator_properties_last(label)
        found[label] = {}
        for rna in getattr(bpy.ops.scalecraft, name).get_rna_type().properties:
            found |= _property(label, rna, values)
    return found


def properties():
    """What the add-on hangs on Blender's own types, by data path: .blend files hold these."""
    import bpy

    found = {}
    for name in dir(bpy.types):
        owner = getattr(getattr(bpy.types, name), "bl_rna", None)
        for rna in getattr(owner, "properties", ()):
            if not rna.identifier.startswith("scalecraft"):
                continue
            if owner.base is None or rna.identifier not in owner.base.properties:
                is_saved = name != "WindowManager"
                found |= _property(name, rna, None if is_saved else bpy.context.window_manager)
    return found


def _property(owner, rna, unsaved=None):
    """`unsaved` holds the property if no file does. Its enum's numbers are then free."""
    import bpy

    if rna.identifier == "rna_type":
        return {}
    label, facts, inner = f"{owner}.{rna.identifier}", {"type": rna.type}, {}
    if rna.type in ("POINTER", "COLLECTION"):
        if isinstance(rna.fixed_type, bpy.types.PropertyGroup):
            for member in rna.fixed_type.properties:
                inner |= _property(label, member) if member.identifier != "name" else {}
        else:
            facts["of"] = rna.fixed_type.identifier
    elif rna.type == "ENUM" and unsaved is not None:
        facts["default"] = rna.default if rna.enum_items else getattr(unsaved, rna.identifier)
        facts["items"] = _identifiers(unsaved, rna.identifier)
    elif rna.type == "ENUM":
        facts["default"] = rna.default
        facts["numbers"] = {item.identifier: item.value for item in rna.enum_items}
    else:
        is_array = getattr(rna, "is_array", False)
        facts["default"] = _plain(rna.default_array if is_array else rna.default)
        if rna.type in ("INT", "FLOAT"):
            facts |= {"min": _plain(rna.hard_min), "max": _plain(rna.hard_max)}
    return {label: facts, **inner}


def _identifiers(values, name):
    """Blender lists the items that a callback gives only when it refuses another."""
    try:
        setattr(values, name, "?")
    except TypeError as error:
        return re.findall(r"'([^']*)'", str(error).partition("not found in")[2])
    raise AssertionError(f"{name} takes any text")


def sockets():
    import scalecraft_blender as sb

    textures = {
        "cascade": sc.Cascade(),
        "leaves": sc.DeadLeaves(),
        "polygons": sc.DeadLeaves(leaf="polygon"),
        "replication": sc.preset("brick"),
    }
    found = {}
    for name, texture in textures.items():
        for solid in (False, True):
            for item in sb.texture_node_group(texture, solid=solid).interface.items_tree:
                if item.item_type != "SOCKET":
                    continue
                facts = {"type": item.socket_type}
                if item.in_out == "INPUT":
                    for fact in ("default", "min", "max"):
                        with contextlib.suppress(AttributeError):
                            facts[fact] = _plain(getattr(item, f"{fact}_value"))
                found[f"{name}{' solid' * solid} {item.in_out.lower()} {item.name}"] = facts
    return found


# napari


def napari_names():
    import napari_scalecraft

    return python_names("napari_scalecraft", napari_scalecraft)


def contributions():
    """Each command id, and what the manifest offers it as."""
    from npe2 import PluginManifest

    import napari_scalecraft

    path = Path(napari_scalecraft.__file__).with_name("napari.yaml")
    offered = PluginManifest.from_file(path).contributions
    found = {command.id: {} for command in offered.commands}
    for widget in offered.widgets:
        found[widget.command]["widget"] = widget.display_name
    for reader in offered.readers:
        found[f"{reader.command} reads"] = {"items": list(reader.filename_patterns)}
    for writer in offered.writers:
        found[f"{writer.command} writes"] = {"items": list(writer.filename_extensions)}
    for sample in offered.sample_data:
        found[sample.command]["sample"] = sample.key
    return found


CORE = {"core": core, "commands": commands}
BLENDER = {
    "blender": blender_names,
    "blender commands": blender_commands,
    "operators": operators,
    "properties": properties,
    "sockets": sockets,
}
NAPARI = {"napari": napari_names, "contributions": contributions}


def write_record(path):
    """One line an entry. Job keys and the words a flag takes cannot be collected: add new ones."""
    import bpy  # noqa: F401

    import scalecraft_blender

    scalecraft_blender.register()
    record = {name: collect() for name, collect in (CORE | BLENDER | NAPARI).items()}
    for name, facts in released("commands").items():
        if "choices" in facts:
            record["commands"][name] = {"choices": facts["choices"], **record["commands"][name]}
    blocks = []
    for name, entries in (record | {"jobs": released("jobs")}).items():
        lines = [f"  {json.dumps(key)}: {json.dumps(facts)}" for key, facts in entries.items()]
        blocks.append(f' "{name}": {{\n' + ",\n".join(lines) + "\n }")
    with path.open("x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    write_record(Path(sys.argv[1]))
