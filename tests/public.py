"""The public names: those that the reference lists."""

import re
from pathlib import Path

import scalecraft as sc

REFERENCE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
_IO_SECTION = REFERENCE.partition("## scalecraft.io")[2].partition("\n## ")[0]
#: `io` also exports what the commands and hosts need, which is not public.
IO_NAMES = re.findall(r"`(\w+)`(?=,| \|)", _IO_SECTION)
CORE = {name: getattr(sc, name) for name in sc.__all__ if name != "io"}
CORE |= {f"io.{name}": getattr(sc.io, name) for name in IO_NAMES}
