"""What the features' options share. Each feature declares its own, on top of the core's.

An option that is added to such a class, or to a base of it in the core, is at once a control, a
keyword and a job's key.
"""

from collections.abc import Mapping
from typing import Any, Self

from scalecraft.base import Options, check, declared

#: The most that an integer property holds.
LARGEST_INT = 2**31 - 1


class Keywords(Options):
    @classmethod
    def of_call(cls, arguments: Mapping[str, Any]) -> Self:
        """From the ``locals()`` of a function that takes the rest of them as ``**options``."""
        for name in arguments["options"]:
            check.choice("An option", name, declared(cls))
        return cls.among({**arguments, **arguments["options"]})

    def those_of(self, owner: type) -> dict[str, Any]:
        """The keywords for the core's function that has these options."""
        return {name: getattr(self, name) for name in declared(owner)}
