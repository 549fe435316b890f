"""Forms of magicgui controls, made from the core's declarations."""

import dataclasses
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Container, PushButton, SpinBox, Widget
from qtpy.QtWidgets import QLabel

from scalecraft.base import Choice, Option, declared

from .controls import Choices, StopSlider, Typed

_SWITCH = {True: Choice("Yes"), False: Choice("No")}


class Form(Container):
    """A row for each option. Those with a ``group`` come last, folded under its heading."""

    def __init__(self) -> None:
        super().__init__()
        self.margins = (0, 0, 0, 0)
        #: Whether an option, by name, has a use as the others stand. If not, it is hidden.
        self.applies: Callable[[str], bool] = lambda name: True
        self._groups: dict[str, str] = {}
        self.changed.connect(self.refresh)

    def declare(
        self, owner: type, without: Collection[str] = (), heading: str = "", **changes: Any
    ) -> None:
        """Add a dataclass's options, but for those that the form has already.

        ``changes`` holds, by an option's name, the arguments of `add` in which its row differs.
        A ``heading`` renames the groups.
        """
        for name, spec in declared(owner).items():
            if name not in without and name not in self._groups:
                group = spec.group and (heading or spec.group)
                self.add(**vars(spec) | {"group": group} | changes.get(name, {}))

    def add(self, name: str, default: Any, help: str, control: Widget = None, **facts: Any) -> None:
        """Add one option, with the facts of `Option`, and perhaps a control of the caller's."""
        spec = Option(default, help, **{"kind": type(default), **facts})
        if spec.kind is bool and spec.optional:
            spec = dataclasses.replace(spec, choices=_SWITCH)
        control = _control(spec) if control is None else control
        label = (spec.label or name.replace("_", " ")).capitalize()
        control.name, control.label = name, f"{label} ({spec.unit})" if spec.unit else label
        if isinstance(control, CheckBox):
            control.text = label
        notes = [f"{one.label}: {one.help}." for one in (spec.choices or {}).values() if one.help]
        unset = [f"Unless given: {spec.unset}."] if spec.unset else []
        notes += ["Or one for each channel, with semicolons."] * spec.per_channel
        control.tooltip = "\n".join([help, *notes, *unset])
        if spec.group and spec.group not in self._groups:
            self._add_heading(spec.group)
        peers = [k for k, row in enumerate(self) if self._groups[row.name] == spec.group]
        self._groups[name] = spec.group
        self.insert(max(peers, default=-1) + 1, control)

    def values(self, owner: type) -> dict[str, Any]:
        """The values of a dataclass's options that apply, as keyword arguments for the core."""
        names = filter(self.applies, filter(self._groups.__contains__, declared(owner)))
        return {name: self[name].value for name in names}

    def refresh(self) -> None:
        """Show the rows that apply and are not folded away."""
        used = [key for key, group in self._groups.items() if key != group and self.applies(key)]
        for name, group in self._groups.items():
            if name == group:
                self[name].text = f"{'▾' if self[name].value else '▸'} {group}"
                self[name].visible = group in map(self._groups.get, used)
            else:
                self[name].visible = name in used and (not group or self[group].value)
        # magicgui aligns labels by a font that is not napari's, and counts the hidden ones.
        labels = self.native.findChildren(QLabel, "magicgui.QLabel")
        for label in labels:
            label.setMinimumWidth(0)
        widths = [label.sizeHint().width() for label in labels if label.isVisibleTo(self.native)]
        for label in labels:
            label.setMinimumWidth(max(widths, default=0))

    def _add_heading(self, group: str) -> None:
        heading = PushButton(name=group, tooltip="Options that are seldom needed.")
        heading.native.setCheckable(True)
        heading.native.setStyleSheet("text-align: left; background: transparent")
        self._groups[group] = group
        self.append(heading)
        heading.changed.disconnect()  # folding changes no value
        heading.changed.connect(self.refresh)


def _control(spec: Option) -> Widget:
    if spec.choices:
        choices = [(choice.label, value) for value, choice in spec.choices.items()]
        return Choices("Automatic" * spec.optional, choices=choices, value=spec.default)
    if spec.kind is bool:
        return CheckBox(value=spec.default)
    low = -math.inf if spec.minimum is None else spec.minimum
    high = math.inf if spec.maximum is None else spec.maximum
    if spec.kind is int and not spec.optional:
        return SpinBox(value=spec.default, min=max(low, -(2**31)), max=min(high, 2**31), step=1)
    if spec.kind is float and spec.usual and not spec.optional:
        first, last = spec.usual
        digits = math.ceil(math.log10(50 / (last - first)))  # for 50 to 500 round stops
        stops = np.unique(np.linspace(first, last, 1000).round(digits))
        return StopSlider(stops, spec.default, (low, high))
    return Typed(
        spec.kind, spec.unset or "automatic" * spec.optional, spec.per_channel, value=spec.default
    )
