"""All that a release made public is still there, and the comparison sees it when it is not."""

import pytest
import surface

import scalecraft as sc


@pytest.mark.parametrize("section", surface.CORE)
def test_nothing_released_is_gone(section):
    assert surface.losses_of_all_releases(section, surface.CORE[section]()) == []


def test_a_name_taken_from_the_package_is_missed(monkeypatch):
    monkeypatch.setattr(sc, "__all__", [name for name in sc.__all__ if name != "denoise"])
    assert surface.losses(surface.released("core"), surface.core()) == ["sc.denoise is gone"]


@pytest.mark.parametrize("section", [*surface.CORE, *surface.BLENDER, *surface.NAPARI])
def test_any_entry_taken_away_is_missed(section):
    old = surface.released(section)
    assert old
    for name, facts in old.items():
        assert surface.losses({name: facts}, {}) == [f"{name} is gone"]


@pytest.mark.parametrize(
    ("now", "is_kept"),
    [
        ("a b=1 * c=2", True),
        ("a=0 b=1 new=3 * other=4 c=2", True),
        ("a b=1 c=2", True),
        ("a b=1", False),
        ("a b=1 **options", False),
        ("a new=3 b=1 * c=2", False),
        ("a * b=1 c=2", False),
        ("a / b=1 * c=2", False),
        ("a b * c=2", False),
        ("a b=5 * c=2", False),
        ("a b=1 * c=2 new", False),
    ],
)
def test_a_signature_may_only_grow(now, is_kept):
    old = {"f": {"arguments": ["a", "b=1", "*", "c=2"]}}
    assert (surface.losses(old, {"f": {"arguments": now.split()}}) == []) == is_kept


@pytest.mark.parametrize(
    ("fact", "was", "kept", "lost"),
    [
        ("type", "INT", "INT", "FLOAT"),
        ("default", 1, 1.0, 2),
        ("min", 4, 2, 16),
        ("max", 4, 16, 2),
        ("count", 1, -1, 0),
        ("choices", ["a", "b"], ["c", "b", "a"], ["a"]),
        ("items", ["a", "b"], ["c", "b", "a"], ["a"]),
        ("numbers", {"a": 0, "b": 1}, {"a": 0, "c": 2, "b": 1}, {"a": 0, "c": 1, "b": 2}),
    ],
)
def test_a_fact_may_only_widen(fact, was, kept, lost):
    old = {"x": {fact: was}}
    assert not surface.losses(old, {"x": {fact: kept}, "new": {}})
    assert surface.losses(old, {"x": {fact: lost}})


def test_only_a_new_command_may_require_a_new_flag():
    assert surface.losses({"old": {}}, {"old": {}, "old --size": {"required": True}})
    assert not surface.losses({"old": {}}, {"old": {}, "new": {}, "new --size": {"required": True}})


def test_a_default_changes_only_to_its_correction():
    old = {"f": {"arguments": ["a=1"]}, "run --a": {"default": 1}}
    new = {"f": {"arguments": ["a=2"]}, "run --a": {"default": 2}}
    assert not surface.losses(old, new, {"f(a)": "2", "run --a": 2})
    assert len(surface.losses(old, new, {"f(a)": "3", "run --a": 3})) == 2
