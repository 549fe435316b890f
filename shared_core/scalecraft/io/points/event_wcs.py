"""The cards of an event list: the world coordinates of its columns, and its observation."""

import math
import re
import warnings
from typing import Any

import numpy as np

from ..images.headers.grid import number, text
from .projection import Sky

#: A column's cards, each with its later short name.
_COLUMN_CARDS = {"TCTYP": "TCTY", "TCRVL": "TCRV", "TCRPX": "TCRP", "TCDLT": "TCDE"}
_FRAME = (("RADESYS", "RADE", "RADECSYS"), ("EQUINOX", "EQUI", "EPOCH"))
#: About the table or the list's own pixels, and so not true of an image.
_NOT_OBSERVATION = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|[PG]COUNT|EXTEND|NEXTEND|EXT(NAME|VER|LEVEL)|TFIELDS|THEAP|"
    r"HDU\w+|CONTENT|CHECKSUM|DATASUM|T[A-Z]+\d+(_\d+)?[A-Z]?|\d[A-Z]+\d+[A-Z]?|M(TYPE|FORM)\d+|"
    r"REF[XY]\w+|OPTIC\d+|(LONP|LATP|EQUI|RADE)\d+[A-Z]?|RADEC?SYS|EQUINOX|EPOCH|"
    r"(CTYPE|CRVAL|CRPIX|CDELT|CUNIT|CROTA|LTV|LTM\d_|CD\d_|PC\d_)\d[A-Z]?|B(UNIT|SCALE|ZERO|LANK)|"
    r"COMMENT|HISTORY|"
)


def observation(header: Any, primary: Any) -> tuple[tuple[Any, ...], ...]:
    """The name, value and comment of each card that says who saw what, when and how."""
    found = {}
    for cards in (primary, header):
        for card in cards.cards:
            is_plain = isinstance(card.value, str | int | float)
            if is_plain and not _NOT_OBSERVATION.fullmatch(card.keyword):
                found[card.keyword] = (card.keyword, card.value, card.comment)
    return tuple(found.values())


def frame(header: Any, primary: Any, column: int) -> tuple[tuple[str, Any], ...]:
    """The cards that say which equatorial system is meant."""
    cards: list[tuple[str, Any]] = []
    for name, own, old in _FRAME:
        places = [
            (each, key) for each in (header, primary) for key in (f"{own}{column}", name, old)
        ]
        if name == "RADESYS":
            values: list[Any] = [text(each, key) for each, key in places]
        else:  # some write J2000
            values = [
                number({key: str(each.get(key)).lstrip("JB")}, key, 0) for each, key in places
            ]
        cards += [(name, value) for value in values if value][:1]
    return tuple(cards)


def projection(header: Any, primary: Any, columns: tuple[int, int]) -> Sky | None:
    """The sky coordinates that X-ray missions attach to their X and Y, which have these numbers."""

    def key(name: str, axis: int) -> str:
        own = (f"{name}{columns[axis]}", f"{_COLUMN_CARDS[name]}{columns[axis]}")
        return next(filter(header.__contains__, own), f"REF{'XY'[axis]}{name[1:]}")

    has_own = any(key("TCTYP", axis).startswith("T") for axis in (0, 1))
    is_sky = [text(header, f"TTYPE{n}").upper() for n in columns] == ["X", "Y"]
    types = text(header, key("TCTYP", 0)), text(header, key("TCTYP", 1))
    if not (has_own or is_sky) or not all(re.fullmatch(r"[A-Z-]{4}-[A-Z]{3}", t) for t in types):
        return None
    degrees = [_degrees(text(header, f"TCUNI{n}")) for n in columns]
    centre, origin, steps = (
        np.array([number(header, key(name, axis)) for axis in (0, 1)])
        for name in ("TCRVL", "TCRPX", "TCDLT")
    )
    matrix = _matrix(header, columns, steps) * np.reshape(degrees, (2, 1))
    if not np.isfinite([*centre, *origin, *matrix.flat]).all() or not np.linalg.det(matrix):
        warnings.warn("The list's sky coordinates are incomplete, and are left out.", stacklevel=2)
        return None
    sizes = np.copysign(np.hypot(*matrix.T), np.nan_to_num(steps, nan=1.0))
    return Sky(
        types,
        tuple((centre * degrees).tolist()),
        tuple(origin.tolist()),
        tuple(sizes.tolist()),
        (*frame(header, primary, columns[0]), *_parameters(header, columns)),
        tuple((matrix / sizes[:, None]).ravel().tolist()),
    )


def _degrees(unit: str) -> float:
    return {"arcsec": 1 / 3600, "arcmin": 1 / 60, "rad": 180 / math.pi}.get(unit.lower(), 1.0)


def _matrix(header: Any, columns: tuple[int, int], steps: Any) -> Any:
    """From the columns' units to the sky's, in whichever of the three ways it is given."""
    for names, scale in ((("TP", "TPC"), np.diag(steps)), (("TC", "TCD"), np.eye(2))):
        found = np.full((2, 2), np.nan)
        for name, (i, j) in ((name, at) for name in names for at in np.ndindex(2, 2)):
            found[i, j] = number(header, f"{name}{columns[i]}_{columns[j]}", found[i, j])
        if np.isfinite(found).any():
            return scale @ np.where(np.isnan(found), np.eye(2) * (names[0] == "TP"), found)
    angle = math.radians(number(header, f"TCROT{columns[1]}", 0))
    return [[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]] @ np.diag(
        steps
    )


def _parameters(header: Any, columns: tuple[int, int]) -> list[tuple[str, float]]:
    """The poles and the projection's own numbers."""
    cards = []
    for key in header:
        found = re.fullmatch(r"TP?V(\d+)_(\d+)", key)
        if found and int(found[1]) in columns:
            cards.append((f"PV{columns.index(int(found[1])) + 1}_{found[2]}", number(header, key)))
    for name in ("LONPOLE", "LATPOLE"):
        keys = [*(f"{name[:4]}{column}" for column in columns), name]
        cards += [(name, number(header, key)) for key in keys if key in header][:1]
    return [card for card in cards if math.isfinite(card[1])]
