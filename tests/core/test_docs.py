import doctest
import importlib
import re
from pathlib import Path

import numpy as np
import pytest
from public import CORE, REFERENCE

import scalecraft as sc
import scalecraft_blender

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = sorted({item.__module__ for item in CORE.values() if ">>>" in (item.__doc__ or "")})


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name):
    results = doctest.testmod(importlib.import_module(name), extraglobs={"np": np, "sc": sc})
    assert (results.failed, results.attempted > 0) == (0, True)


def test_the_reference_lists_every_public_name():
    names = [*sc.__all__, *scalecraft_blender.__all__]
    assert not [name for name in names if not re.search(rf"`(\w+\.)?{name}\b", REFERENCE)]
