"""Names of `base` that are offered as names of `io` too."""

from ..base import Channel as Channel
from ..base import Optics as Optics
from ..base import converted as converted
from ..base import known_unit as known_unit
from ..base import symbol as symbol
