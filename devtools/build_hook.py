"""hatchling's hook that writes a wheel's version into its core, for ``scalecraft.__version__``."""

import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class VersionHook(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        if version != "editable":
            stamp = Path(self._scratch.name, "VERSION")
            stamp.write_text(self.metadata.version, encoding="utf-8")
            build_data["force_include"][str(stamp)] = "scalecraft/VERSION"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
