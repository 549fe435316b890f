"""The public names: those that the reference lists."""

from pathlib import Path

from devtools.reference_pages import public_io

import scalecraft as sc

REFERENCE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
CORE = {name: getattr(sc, name) for name in sc.__all__ if name != "io"}
CORE |= {f"io.{name}": getattr(sc.io, name) for name in public_io()}
