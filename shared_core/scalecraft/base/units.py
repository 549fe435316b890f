"""Units of length, time and angle, under the many names that files give them."""

from typing import NamedTuple

MICRON = "\u00b5m"


class Unit(NamedTuple):
    symbol: str
    kind: str
    #: In metres, seconds or degrees.
    size: float
    #: The first is the one that NGFF and pint use.
    names: tuple[str, ...]


def _length(symbol: str, size: float, prefix: str, *others: str) -> Unit:
    return Unit(symbol, "space", size, (f"{prefix}meter", f"{prefix}metre", *others))


_UNITS = (
    _length("pm", 1e-12, "pico"),
    Unit("\u00c5", "space", 1e-10, ("angstrom", "\u212b", "\u00e5ngstr\u00f6m", "\\u00c5")),
    _length("nm", 1e-9, "nano"),
    _length(MICRON, 1e-6, "micro", "um", "micron", "\u03bcm", "\\u00b5m", "\\xb5m"),
    _length("mm", 1e-3, "milli"),
    _length("cm", 1e-2, "centi"),
    Unit("in", "space", 0.0254, ("inch", "inches")),
    _length("m", 1, ""),
    _length("km", 1e3, "kilo"),
    Unit("ns", "time", 1e-9, ("nanosecond", "nsec")),
    Unit("\u00b5s", "time", 1e-6, ("microsecond", "us", "usec", "\u03bcs", "\\u00b5s")),
    Unit("ms", "time", 1e-3, ("millisecond", "msec")),
    Unit("s", "time", 1, ("second", "sec")),
    Unit("min", "time", 60, ("minute",)),
    Unit("h", "time", 3600, ("hour", "hr")),
    Unit("d", "time", 86400, ("day",)),
    Unit("mas", "angle", 1 / 3.6e6, ("milliarcsecond",)),
    Unit("arcsec", "angle", 1 / 3600, ("arcsecond", '"', "\u2033", "arc-sec")),
    Unit("arcmin", "angle", 1 / 60, ("arcminute", "'", "\u2032")),
    Unit("deg", "angle", 1, ("degree", "\u00b0")),
    Unit("rad", "angle", 57.29577951308232, ("radian",)),
    Unit("pixel", "", 1, ("pixel", "px", "pix", "", "dimensionless", "none", "frame")),
)
_BY_NAME = {name: unit for unit in _UNITS for name in unit.names}
_BY_SYMBOL = {unit.symbol: unit for unit in _UNITS}


def known_unit(name: str) -> Unit | None:
    """The unit of this name. A symbol's case counts: a Mm is no mm."""
    name = name.strip()
    word = name.lower()
    plural = _BY_NAME.get(word.removesuffix("s")) if len(word) > 3 else None
    spelled_out = _BY_SYMBOL.get(word.removesuffix("s")) if len(word) > 2 else None
    return _BY_SYMBOL.get(name) or _BY_NAME.get(word) or plural or spelled_out


def symbol(name: str) -> str:
    """The usual spelling of a unit. One that is not known stays as it is."""
    unit = known_unit(name)
    return name if unit is None else unit.symbol


def converted(value: float, source: str, target: str) -> float | None:
    """A value in another unit, or None if they are not of one kind."""
    old, new = known_unit(source), known_unit(target)
    if old is None or new is None or old.kind != new.kind:
        return None
    return value if old is new else float(f"{value * old.size / new.size:.15g}")
