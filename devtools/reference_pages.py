"""The pages of the reference, as Markdown. This runs in the project's environment."""

import functools
import inspect
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import typer
from numpydoc.docscrape import NumpyDocString

import napari_scalecraft
import scalecraft as sc
import scalecraft_blender
from scalecraft.base import Option, declared
from scalecraft.cli import application

from .environments import ROOT

FOLDER = ROOT / "docs" / "reference"
_ORIGIN = "Made by `python3 dev.py reference` from {}. [All public names](../api.md)."
_TABLES = ("Parameters", "Other Parameters", "Attributes")
_LISTS = ("Returns", "Yields", "Raises", "Warns")


def public_io() -> list[str]:
    """`io` also exports what the commands and hosts need, so the overview says what is public."""
    overview = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    section = overview.partition("## scalecraft.io")[2].partition("\n## ")[0]
    return sorted(re.findall(r"`(\w+)`(?=,| \|)", section))


def pages() -> dict[str, str]:
    """Each page's text, by its file's name."""
    from_docstrings = _ORIGIN.format("the docstrings")
    from_options = _ORIGIN.format("the declared options")
    hosts = (scalecraft_blender, napari_scalecraft)
    parts = {
        "core.md": ["# scalecraft", from_docstrings, *_items(sc, set(_names(sc)) - {"io"})],
        "io.md": ["# scalecraft.io", from_docstrings, *_items(sc.io, public_io())],
        "hosts.md": ["# The hosts' functions", from_docstrings]
        + [part for host in hosts for part in _items(host, _names(host))],
        "commands.md": ["# Commands", from_options, *_commands()],
        "jobs.md": ["# The keys of a job", from_options, *_jobs()],
    }
    return {name: "\n\n".join(filter(None, blocks)) + "\n" for name, blocks in parts.items()}


def _names(package: Any) -> list[str]:
    return list(package.__all__)


def _items(package: Any, names: Iterable[str]) -> Iterator[str]:
    for name in sorted(names, key=lambda name: (name.lower(), name)):
        item = getattr(package, name)
        yield from _described(f"## {name}", f"{package.__name__}.{name}", item)
        facts = []
        for member, value in vars(item).items() if isinstance(item, type) else ():
            if member.startswith("_"):
                continue
            if inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
                yield from _described(f"### {name}.{member}", member, getattr(item, member))
            elif isinstance(value, property | functools.cached_property):
                facts.append([f"`{member}`", _plain(inspect.getdoc(value) or "")])
        if facts:
            yield f"### The properties of {name}"
            yield _table(["property", "meaning"], facts)


def _described(title: str, name: str, item: Any) -> Iterator[str]:
    doc = NumpyDocString(inspect.getdoc(item) or "")
    yield title
    if not (isinstance(item, type) and issubclass(item, BaseException)):
        yield f"```\n{name}({', '.join(_arguments(item))})\n```"
    yield from _paragraphs([*doc["Summary"], "", *doc["Extended Summary"]])
    for section in _TABLES:
        rows = [[f"`{row.name or row.type}`", _plain(" ".join(row.desc))] for row in doc[section]]
        yield _table(["attribute" if section == "Attributes" else "argument", "meaning"], rows)
    for section in _LISTS:
        texts = [[row.name, row.type, ":" if row.desc else "", *row.desc] for row in doc[section]]
        text = _plain(" ".join(word for words in texts for word in words)).replace(" :", ":")
        yield text and f"**{section}** {text}"
    yield from _paragraphs(doc["Notes"])
    yield "```pycon\n{}\n```".format("\n".join(doc["Examples"])) if doc["Examples"] else ""


def _arguments(item: Any) -> Iterator[str]:
    is_named = False
    for name, parameter in inspect.signature(item).parameters.items():
        if name == "self" or name.startswith("_"):
            continue
        if parameter.kind is parameter.KEYWORD_ONLY and not is_named:
            yield "*"
        is_named |= parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_POSITIONAL)
        text = str(parameter.replace(annotation=parameter.empty))
        yield re.sub(r"=.*(<.*>|\w\(.+\)).*", "=...", text)


def _commands() -> Iterator[str]:
    group: Any = typer.main.get_command(application())
    for name, command in sorted(group.commands.items()):
        yield f"## scalecraft {name}"
        yield _plain(command.help)
        yield _table(["argument", "meaning", "default"], map(_flag, command.params))


def _flag(parameter: Any) -> list[str]:
    is_flag = parameter.opts[0].startswith("-")
    name = parameter.opts[0] if is_flag else (parameter.metavar or parameter.name).upper()
    shown = parameter.show_default
    default = shown if isinstance(shown, str) else _default(parameter.default)
    return [f"`{name}`", _plain(parameter.help or ""), default]


def _jobs() -> Iterator[str]:
    from scalecraft_blender.batch.schema import SECTIONS

    for name, section in SECTIONS.items():
        yield f"## [[{name}]]" if section.repeatable else f"## [{name}]"
        specs: Mapping[str, Option] = declared(section.options) if section.options else {}
        own = (key for key in section.keys if key not in specs)
        keys = (f"**`{key}`**" if key in section.required else f"`{key}`" for key in own)
        yield f"Its own keys, the required ones in bold ([jobs](../batch.md)): {', '.join(keys)}."
        yield _table(["key", "meaning", "values", "default"], map(_key, specs.values()))


def _key(spec: Option) -> list[str]:
    limits = {"above": spec.above, "from": spec.minimum, "to": spec.maximum}
    values = [f"{word} {limit:.10g}" for word, limit in limits.items() if limit is not None]
    values = [", ".join(map(str, spec.choices))] if spec.choices else [*values, spec.unit]
    default = _default(spec.default) or spec.unset
    return [f"`{spec.name}`", spec.help, " ".join(values).strip(), default]


def _default(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float | str | tuple) else ""


def _plain(text: str) -> str:
    """On one line, with Markdown's marks for code."""
    return re.sub(r" ?\[\d\]_", " the paper", " ".join(text.split()).replace("``", "`"))


def _paragraphs(lines: list[str]) -> Iterator[str]:
    for paragraph in "\n".join(lines).split("\n\n"):
        yield f"```pycon\n{paragraph}\n```" if ">>>" in paragraph else _plain(paragraph)


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    body = [[cell.replace("|", "\\|") for cell in row] for row in rows]
    lines = (f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *body])
    return "\n".join(lines) if body else ""


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for file_name, page in pages().items():
        (FOLDER / file_name).write_text(page, encoding="utf-8")
