"""Here because some pages need a scene."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = {
    str(page.relative_to(ROOT)): blocks
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if (blocks := BLOCK.findall(page.read_text(encoding="utf-8")))
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PAGES)
def test_a_pages_examples_run(name, tmp_path, monkeypatch, qapp):
    import napari

    monkeypatch.chdir(tmp_path)
    namespace = {}
    try:
        for block in PAGES[name]:
            exec(compile(block, name, "exec"), namespace)
    finally:
        napari.Viewer.close_all()
