"""What a public docstring must hold."""

import inspect

from numpydoc.docscrape import NumpyDocString


def described(doc, *sections):
    entries = [entry for section in sections for entry in doc[section]]
    return {
        name.strip().lstrip("\\*")
        for entry in entries
        if entry.desc
        for name in (entry.name or entry.type).split(",")
    }


def faults(item):
    """What is missing from the numpydoc of a function or class, or is in it and does not exist."""
    if not inspect.getdoc(item):
        return ["no docstring"]
    if isinstance(item, type) and issubclass(item, BaseException):
        return []
    doc, signature = NumpyDocString(inspect.getdoc(item)), inspect.signature(item)
    taken = {name for name in signature.parameters if name not in ("self", "cls")}
    listed = described(doc, "Parameters", "Other Parameters")
    known = listed | described(doc, "Attributes")
    found = [f"{name} is left out" for name in sorted(taken - known) if not name.startswith("_")]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
    found += [f"{name} is no argument" for name in sorted(listed - taken) if not takes_any]
    gives = not isinstance(item, type) and signature.return_annotation not in (None, "None")
    if gives and taken and not doc["Returns"] and not doc["Yields"]:
        found.append("no Returns")
    return found


def with_methods(items):
    """The items by name, and the public methods of those that are classes."""
    result = dict(items)
    for name, item in items.items():
        for member, value in vars(item).items() if isinstance(item, type) else ():
            is_method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
            if is_method and not member.startswith("_"):
                result[f"{name}.{member}"] = getattr(item, member)
    return result
