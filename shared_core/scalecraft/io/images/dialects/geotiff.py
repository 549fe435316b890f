"""The tags of GeoTIFF, and those in which GDAL keeps the bands' scales and the nodata value."""

import io
import warnings
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import escape, unescape

import numpy as np
import tifffile

from ..georeference import Band, ControlPoint, Georeference

_PIXEL_SCALE, _TIE_POINTS, _MATRIX, _CAMERA = 33550, 33922, 34264, 50844
_KEYS, _KEY_NUMBERS, _KEY_TEXT = 34735, 34736, 34737
_METADATA, _NODATA = 42112, 42113
_SYSTEM_TYPES = {_KEYS: "H", _KEY_NUMBERS: "d", _KEY_TEXT: "s"}
_RASTER_TYPE_KEY, _PIXEL_IS_POINT, _VERTICAL_SYSTEM_KEY = 1025, 2, 4096
_CAMERA_NUMBERS = 92
#: GDAL's name for each field of a `Band`.
_ROLES = ("scale", "offset", "unittype", "description", "colorinterp")


def nodata_of(page: Any) -> float | None:
    """The value that stands for no data in a GeoTIFF's page, if it names one."""
    try:
        return float(str(page.tags.valueof(_NODATA)).strip("\0 ").replace(",", "."))
    except ValueError:
        return None


def read(page: Any) -> Georeference | None:
    """None for a page that has none of these tags."""
    directory = _numbers(page, _KEYS)
    keys = dict(zip(directory[4::4], directory[7::4], strict=False))
    is_point = keys.get(_RASTER_TYPE_KEY) == _PIXEL_IS_POINT
    transform, points = _read_place(page, 0.5 * is_point)
    bands, steps, tie = _read_bands(page), _numbers(page, _PIXEL_SCALE), _numbers(page, _TIE_POINTS)
    has_height_scale = _VERTICAL_SYSTEM_KEY in keys and any(steps[2:]) and len(tie) >= 6
    if has_height_scale and len(bands) == 1 and bands[0][:2] == (1, 0):
        # With a vertical system, GDAL keeps the heights' scale as that of a third axis.
        bands = (bands[0]._replace(gain=steps[2], offset=tie[5] - tie[2] * steps[2]),)
    camera = _numbers(page, _CAMERA)
    system = {_KEYS: directory, _KEY_NUMBERS: _numbers(page, _KEY_NUMBERS)}
    found = Georeference(
        (page.imagelength, page.imagewidth),
        transform,
        points,
        camera if len(camera) == _CAMERA_NUMBERS else (),
        tuple(tag for tag in (*system.items(), (_KEY_TEXT, _key_text(page))) if tag[1]),
        is_point,
        bands,
        page.photometric in (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR),
        nodata_of(page),
    )
    says_more = found.system or found.nodata is not None or set(bands) != {Band()}
    return found if found.has_place or says_more else None


def _numbers(page: Any, code: int) -> tuple[Any, ...]:
    return tuple(np.ravel(page.tags.valueof(code, ())).tolist())


def _key_text(page: Any) -> bytes:
    """As it is stored, since the keys point into it by the byte, and tifffile would strip it."""
    tag = page.tags.get(_KEY_TEXT)
    if tag is None:
        return b""
    page.parent.filehandle.seek(tag.valueoffset)
    return bytes(page.parent.filehandle.read(tag.count))


def _read_place(
    page: Any, shift: float
) -> tuple[tuple[float, ...] | None, tuple[ControlPoint, ...]]:
    """A transform or control points. The file counts pixels from ``shift`` inside the corner."""
    steps, ties, matrix = (_numbers(page, code) for code in (_PIXEL_SCALE, _TIE_POINTS, _MATRIX))
    points = tuple(
        ControlPoint(ties[at] + shift, ties[at + 1] + shift, *ties[at + 3 : at + 6])
        for at in range(0, len(ties) - 5, 6)
    )
    if points and len(steps) >= 2 and all(steps[:2]):
        column, row, x, y, _ = points[0]
        return (steps[0], 0.0, x - column * steps[0], 0.0, -steps[1], y + row * steps[1]), ()
    if len(matrix) == 16:
        a, b, _, c, d, e, _, f = matrix[:8]
        return (a, b, c - shift * (a + b), d, e, f - shift * (d + e)), ()
    return None, points


def _read_bands(page: Any) -> tuple[Band, ...]:
    plain = (Band(),) * int(page.samplesperpixel)
    bands = list(plain)
    try:
        for item in ElementTree.fromstring(page.tags.valueof(_METADATA) or "<none/>"):
            role, at = item.get("role", "").lower(), int(item.get("sample", -1))
            if role in _ROLES and 0 <= at < len(bands):
                # GDAL escapes a text once more than XML needs.
                value: Any = unescape(item.text or "", {"&quot;": '"'})
                change: dict[str, Any] = {
                    Band._fields[_ROLES.index(role)]: float(value) if role in _ROLES[:2] else value
                }
                bands[at] = bands[at]._replace(**change)
    except (ElementTree.ParseError, ValueError):
        message = "The TIFF's GDAL metadata is damaged, so its bands' scales and units are ignored."
        warnings.warn(message, stacklevel=2)
        return plain
    return tuple(bands)


def tags(found: Georeference, bands: Sequence[Band]) -> list[Any]:
    """tifffile's ``extratags`` for a page with these bands."""
    values = [(code, _SYSTEM_TYPES[code], value) for code, value in found.system]
    values += [(code, "d", numbers) for code, numbers in _place_tags(found).items() if numbers]
    if any(band != Band() for band in bands):
        values.append((_METADATA, "s", _bands_xml(bands)))
    if found.nodata is not None:
        values.append((_NODATA, "s", f"{found.nodata:.17g}"))
    return [(code, kind, len(value), value, False) for code, kind, value in values]


def _place_tags(found: Georeference) -> dict[int, Sequence[float]]:
    shift = 0.5 * found.is_point
    result: dict[int, Sequence[float]] = {_CAMERA: found.camera}
    if found.transform is None:
        ties = [(p.column - shift, p.row - shift, 0, p.x, p.y, p.z) for p in found.control_points]
        return result | {_TIE_POINTS: np.ravel(ties).tolist()}
    a, b, c, d, e, f = found.transform
    c, f = c + shift * (a + b), f + shift * (d + e)
    if b == d == 0 and e < 0 < a:
        return result | {_PIXEL_SCALE: (a, -e, 0), _TIE_POINTS: (0, 0, 0, c, f, 0)}
    return result | {_MATRIX: (a, b, 0, c, d, e, 0, f, *[0] * 7, 1)}


def _bands_xml(bands: Sequence[Band]) -> bytes:
    root = ElementTree.Element("GDALMetadata")
    for at, band in enumerate(bands):
        for role, value, default in zip(_ROLES, band, Band(), strict=True):
            if value != default:
                names = {"name": role.upper(), "sample": str(at), "role": role}
                ElementTree.SubElement(root, "Item", names).text = escape(str(value))
    return bytes(ElementTree.tostring(root, "utf-8"))


def one_pixel_file(found: Georeference) -> bytes:
    """A TIFF with the same tags, from which GDAL can work out the coordinate system."""
    file = io.BytesIO()
    tifffile.imwrite(file, np.zeros((1, 1), "f4"), extratags=tags(found, ()))
    return file.getvalue()
