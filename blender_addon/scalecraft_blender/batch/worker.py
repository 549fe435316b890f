"""Carrying out tasks in this Blender. Frames of one setup share the building of its scene."""

from functools import partial
from pathlib import Path

from scalecraft import InputError

from . import outputs, rendering, scene, shared_bakes
from .job import Setup, Task, same
from .ledger import Ledger
from .links import Link, used_blocks
from .simulations import Playback, simulations
from .survey import Surveys, all_links
from .warned import noted, repeat


class Worker:
    def __init__(self, ledger: Ledger, surveys: Surveys) -> None:
        self._ledger, self._surveys = ledger, surveys
        self._built: Setup | None = None
        #: The warnings of building it, which hold for each of its frames.
        self._remarks: list[str] = []
        self._playback = Playback(())
        self._missing: list[Link] = []

    def carry_out(self, task: Task, patiently: bool) -> str:
        """The task's status. ``patiently`` waits for another run that has the task."""
        with self._ledger.claiming(task, patiently):
            if patiently and self._ledger.state(task) == "done":
                return "skipped"
            with self._ledger.carrying_out(task):
                self._check(task)
                outputs.make_room(task)
                self._prepare(task)
                outputs.write(task, self._ledger)
        return "made"

    def bake_of(self, setup: Setup) -> Path:
        return shared_bakes.place_of(self._ledger.folder, setup, self._surveys.linked(setup))

    def _check(self, task: Task) -> None:
        survey = self._surveys.of(task.setup.blend)
        self._surveys.linked(task.setup)  # as the files are before the work, and not after it
        repeat(survey.warnings)
        for key, path in task.outputs.items():
            if path.is_file() and same(path) in map(same, survey.files):
                raise InputError(f"{key} would overwrite {path}, which the scene uses.")

    def _prepare(self, task: Task) -> None:
        frame, setup = task.frame, task.setup
        if setup is not self._built or frame is None or not self._playback.can_reach(frame):
            self._built = None
            with noted() as self._remarks:
                self._build(task)
            self._playback = Playback(simulations(used_blocks()))
            self._missing = [link for link in all_links() if link.is_shown and not link.files]
            self._built = setup
        repeat(self._remarks)
        if frame is not None:
            (table,) = setup.tables("render")
            if self._missing and not table.get("allow_missing"):
                first, more = self._missing[0].complaint, len(self._missing) - 1
                raise InputError(
                    f"{first}{f' So are {more} more.' * bool(more)} "
                    "To render all the same, set render.allow_missing = true."
                )
            if "device" in table:
                rendering.choose_device(table["device"])
            self._playback.go_to(frame)

    def _build(self, task: Task) -> None:
        setup = task.setup
        build = partial(scene.build, setup)
        if setup.shares_bake:
            shared_bakes.open_baked(self.bake_of(setup), setup, task.outputs, build)
        else:
            build(task.outputs)
        for table in setup.tables("render"):
            rendering.set_up(table)
