"""Lists of frames, as a job or a farm's manager writes them."""

import re
from typing import Any

from scalecraft import InputError

from ..sections import whole

#: Stands for the scene's own start, end and step.
OF_THE_SCENE = "scene"
_MOST_FRAMES = 100_000
_RANGE = re.compile(r"(\d{1,7})(?:(?:-|\.\.)(\d{1,7})(?:(?:x|:|step|by)([1-9]\d{0,6}))?)?")
_frame = whole(0, 1_048_574)


def frame_list(name: str, value: Any) -> list[int] | str:
    """From a number, a list of them, "scene", or text such as "1-24" or "1-99x2,120"."""
    if not isinstance(value, str):
        listed = value if isinstance(value, list) and value else [value]
        return sorted({_frame(name, item) for item in listed})
    if value.strip().lower() == OF_THE_SCENE:
        return OF_THE_SCENE
    frames: set[int] = set()
    for part in value.lower().split(","):
        match = _RANGE.fullmatch(re.sub(r"(?<!\d) +| +(?![ \d])", "", part))
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise InputError(
                f'{name} must be a list, "scene", or a range such as "1-24" or "1-24x2", '
                f"not {value!r}."
            )
        last = _frame(name, int(match[2] or match[1]))
        frames.update(range(int(match[1]), last + 1, int(match[3] or 1)))
        if len(frames) > _MOST_FRAMES:
            raise InputError(f"{name} has more than {_MOST_FRAMES} frames: split the job.")
    return sorted(frames)
