"""The add-on's preferences, with Check Installation and its report."""

import textwrap
import warnings
from typing import Any

import bpy

from ..jobs import Call, JobOperator, Steps

_ICONS = {"ok": "CHECKMARK", "FAILED": "ERROR"}
_LETTERS_A_LINE = 80
#: The lines of this session's last check, as far as it came.
report: list[str] = []


class SCALECRAFT_OT_check_installation(JobOperator):
    """Try each feature on a tiny input, without touching the scene. The first time takes minutes"""

    bl_idname = "scalecraft.check_installation"
    bl_label = "Check Installation"
    bl_options = {"REGISTER"}

    def steps(self, context: Any) -> Steps[str | None]:
        from scalecraft import checkup

        report[:] = [f"Blender {bpy.app.version_string}", *checkup.surroundings()]
        outcomes = []
        for name, feature in checkup.FEATURES.items():
            if not feature.in_blender:
                continue
            report.append(f"{feature.title}: running. Esc cancels")
            _redraw()
            try:
                outcome = yield Call(f"Checking {feature.title}", checkup.try_feature, name)
            except OSError as error:
                outcome = checkup.Outcome.of_lost_worker(name, error)
            finally:
                report.pop()
                _redraw()
            outcomes.append(outcome)
            report.append(checkup.outcome_line(outcome))
        report.append(checkup.summary(outcomes))
        print("\n".join(report).encode("ascii", "backslashreplace").decode(), flush=True)
        if all(outcome.status != "FAILED" for outcome in outcomes):
            return report[-1]
        warnings.warn(report[-1], stacklevel=1)
        return None


class SCALECRAFT_OT_copy_report(bpy.types.Operator):
    """Put the report on the clipboard, to paste into a bug"""

    bl_idname = "scalecraft.copy_report"
    bl_label = "Copy Report"
    bl_options = {"INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Check the installation first")
        return bool(report)

    def execute(self, context: Any) -> set[str]:
        context.window_manager.clipboard = "\n".join(report)
        return {"FINISHED"}


class Preferences(bpy.types.AddonPreferences):
    bl_idname = str(__package__).rpartition(".")[0]

    def draw(self, context: Any) -> None:
        row = self.layout.row()
        row.operator(SCALECRAFT_OT_check_installation.bl_idname, icon="PLAY")
        row.operator(SCALECRAFT_OT_copy_report.bl_idname, icon="COPYDOWN")
        column = self.layout.box().column(align=True) if report else self.layout
        for line in report:
            status, _, rest = line.partition(" ")
            text = rest.strip() if status in _ICONS else line
            for number, part in enumerate(textwrap.wrap(text, _LETTERS_A_LINE)):
                icon = "BLANK1" if number else _ICONS.get(status, "BLANK1")
                column.label(text=part, icon=icon, translate=False)


def _redraw() -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type == "PREFERENCES":
                area.tag_redraw()
