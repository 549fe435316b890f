"""Here because the hosts' docstrings need Blender."""

from devtools import reference_pages


def test_the_reference_is_what_the_code_says():
    stale = [
        name
        for name, text in reference_pages.pages().items()
        if (reference_pages.FOLDER / name).read_text(encoding="utf-8") != text
    ]
    assert not stale, "run: python3 dev.py reference"
