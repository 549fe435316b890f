"""Opening a raster with GDAL as data alone: it may run no code and reach no network.

GDAL would open any file with whichever of its drivers knows it, and some of those are clients of
web services. So each extension has its few drivers, the files that GDAL opens beside a raster are
looked at first, and a VRT is written anew from the parts of it that only describe pixels.
"""

import contextlib
import copy
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from ...base import InputError
from .library import loaded_rasterio

#: The drivers that may read a file, by its extension.
DRIVERS = {
    **dict.fromkeys((".tif", ".tiff", ".btf", ".gtiff"), ("GTiff",)),
    **dict.fromkeys((".bil", ".bip", ".bsq", ".flt"), ("EHdr", "ENVI")),
    **dict.fromkeys((".dt0", ".dt1", ".dt2"), ("DTED",)),
    **dict.fromkeys((".nc", ".nc4"), ("netCDF",)),
    **dict.fromkeys((".jpg", ".jpeg"), ("JPEG",)),
    ".dem": ("USGSDEM", "EHdr"),
    ".img": ("HFA", "ENVI"),
    ".xyz": ("XYZ",),
    ".grd": ("netCDF", "GSAG", "GSBG", "GS7BG", "AAIGrid"),
    ".asc": ("AAIGrid",),
    ".hgt": ("SRTMHGT",),
    ".png": ("PNG",),
    ".jp2": ("JP2OpenJPEG",),
    ".vrt": ("VRT",),
}
_SETTINGS = {
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GTIFF_REPORT_COMPD_CS": "YES",
    "GTIFF_HONOUR_NEGATIVE_SCALEY": "YES",
    "GDAL_ERROR_ON_LIBJPEG_WARNING": "YES",
    "RAW_CHECK_FILE_SIZE": "YES",
    "AAIGRID_DATATYPE": "Float64",
}
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ERDAS_MARK = b"EHFA_HEADER_TAG\0"
# The elements and attributes of mosaics and warps. To GDAL the two are the same, in any case.
_PLAIN = """vrtdataset rasterxsize rasterysize subclass srs dataaxistosrsaxismapping geotransform
coordinateepoch vrtrasterband datatype band blockxsize blockysize description unittype offset scale
nodatavalue hidenodatavalue colorinterp colortable entry c1 c2 c3 c4 maskband simplesource
complexsource averagedsource resampling sourcefilename relativetovrt shared sourceband srcrect
dstrect xoff yoff xsize ysize sourceproperties nodata usemaskband scaleoffset scaleratio lut
colortablecomponent exponent srcmin srcmax dstmin dstmax gdalwarpoptions warpmemorylimit resamplealg
workingdatatype option name sourcedataset transformer approxtransformer maxerror basetransformer
genimgprojtransformer srcgeotransform srcinvgeotransform dstgeotransform dstinvgeotransform
reprojecttransformer reprojectiontransformer sourcesrs targetsrs bandlist bandmapping src dst
srcnodatareal srcnodataimag dstnodatareal dstnodataimag srcalphaband dstalphaband options key"""
_ALLOWED = set(_PLAIN.split())
_LEFT_OUT = {"metadata", "histograms", "overview", "overviewlist", "categorynames"}
_CLASSES = ("vrtsourcedrasterband", "vrtwarpeddataset", "vrtwarpedrasterband")
_SOURCES = ("sourcefilename", "sourcedataset")
_REMOTE = re.compile(r"://|/vsi|^[\\/]{2}", re.I)
_LARGEST_VRT, _DEEPEST = 2**26, 4


class Raster(NamedTuple):
    """A file that was found safe to open."""

    #: Its name for GDAL, or the text of a VRT.
    source: str
    driver: str
    #: All that it is read from.
    files: tuple[Path, ...]

    @contextlib.contextmanager
    def opened(self, **settings: str) -> Iterator[Any]:
        rasterio = loaded_rasterio()
        with contextlib.ExitStack() as stack:
            stack.enter_context(rasterio.Env(**_SETTINGS | settings))
            name = self.source
            if self.driver == "VRT":
                name = stack.enter_context(rasterio.MemoryFile(name.encode(), ext=".vrt")).name
            # A filter that is only added, since threads may be here together.
            warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
            try:
                yield stack.enter_context(rasterio.open(name, driver=self.driver))
            except rasterio.errors.RasterioIOError as error:
                raise _explained(self.files[0], error) from error


def _explained(path: Path, error: BaseException) -> Exception:
    while error.__cause__ is not None:
        error = error.__cause__
    if "OutOfMemory" in type(error).__name__ or "cannot allocate" in str(error).lower():
        return MemoryError(str(error))
    if re.search("missing codec|support is not configured", str(error)):
        return InputError(
            f"{path} is compressed in a way that this GDAL was built without ({error}). "
            "Save it with Deflate or LZW."
        )
    return ValueError(str(error))


def checked_raster(path: Path, depth: int = 0) -> Raster:
    """Find the file's driver, and refuse a file that points beyond local rasters."""
    path = path.absolute()
    if path.suffix.lower() == ".vrt":
        return _checked_vrt(path, depth)
    if path.suffix.lower() not in DRIVERS:
        raise InputError(f"{path} has none of the extensions {', '.join(DRIVERS)}.")
    beside = _beside(path)
    for companion in beside:
        _check_companion(companion)
    failures = []
    for driver in DRIVERS[path.suffix.lower()]:
        try:
            return _check_overviews(Raster(str(path), driver, (path, *beside)))
        except InputError:
            raise
        except ValueError as error:
            failures.append(error)
    needs_header = "EHdr" in DRIVERS[path.suffix.lower()][:1]
    if needs_header and not any(file.suffix.lower() == ".hdr" for file in beside):
        raise InputError(f"{path} needs its header, {path.stem}.hdr, beside it.")
    raise failures[0]


def companions(path: Path) -> list[Path]:
    """The other files that a raster's place, mask or pixels may come from."""
    if path.suffix.lower() == ".vrt":
        return list(checked_raster(path).files[1:])
    return _beside(path)


def _beside(path: Path) -> list[Path]:
    endings = r"(\.(ovr|msk|aux|xml|hdr|prj|wld|ige|\w\ww|tiffw|jpegw|(tif|png|jpg)w))+"
    names = "|".join(map(re.escape, (path.name, path.stem)))
    pattern = re.compile(f"({names}){endings}", re.I)
    found = filter(pattern.fullmatch, sorted(os.listdir(path.parent)))  # noqa: PTH208
    return [path.with_name(name) for name in found if name != path.name]


def _check_companion(path: Path) -> None:
    """GDAL tries every driver on these. A zero byte at the start rules out all formats of text."""
    kind = path.suffix.lower()
    if kind not in (".ovr", ".msk", ".aux"):
        return
    with path.open("rb") as file:
        start = file.read(len(_ERDAS_MARK))
    if kind == ".aux" and not start.upper().startswith(_ERDAS_MARK[:-1]):
        return  # another program's, which GDAL leaves alone
    if not start.startswith(_ERDAS_MARK if kind == ".aux" else _TIFF_MARKS):
        raise InputError(f"{path} is not what its extension says, so it is not read: remove it.")
    _check_overviews(Raster(str(path), "HFA" if kind == ".aux" else "GTiff", (path,)))


def _check_overviews(raster: Raster) -> Raster:
    """Metadata can name any dataset as the overviews, which GDAL opens to look for a mask."""
    with raster.opened() as dataset:
        if any(key.upper() == "OVERVIEW_FILE" for key in dataset.tags(ns="OVERVIEWS")):
            raise InputError(
                f"{raster.files[0]} takes its overviews from elsewhere (OVERVIEW_FILE, in it or "
                "in its .aux.xml), which is not followed: remove that entry."
            )
    return raster


def variable_of(raster: Raster, name: str) -> Raster:
    """One variable of a NetCDF file."""
    return _check_overviews(raster._replace(source=f'NETCDF:"{raster.source}":{name}'))


def _checked_vrt(path: Path, depth: int) -> Raster:
    if depth > _DEEPEST:
        raise InputError(f"{path} is a VRT in itself, or in more than {_DEEPEST} others.")
    with path.open("rb") as file:
        root = ElementTree.fromstring(file.read(_LARGEST_VRT))
    if root.tag != "VRTDataset":
        raise InputError(f"{path} is not a VRT: it begins with <{root.tag}>.")
    sources: dict[Path, Raster] = {}

    def plain(element: ElementTree.Element) -> ElementTree.Element:
        _check_element(path, element)
        result = copy.copy(element)
        result[:] = [plain(child) for child in element if child.tag.lower() not in _LEFT_OUT]
        result.tail = None
        if element.tag.lower() in _SOURCES:
            source = _source_of(path, element)
            if source not in sources:
                sources[source] = checked_raster(source, depth + 1)
            name, driver, _ = sources[source]
            result.clear()
            result.text = name if driver == "VRT" else f"vrt://{name}?if={driver}"
        return result

    text = ElementTree.tostring(plain(root), "unicode")
    return Raster(text, "VRT", (path, *(file for each in sources.values() for file in each.files)))


def _check_element(path: Path, element: ElementTree.Element) -> None:
    for name, value in ((element.tag, element.text or ""), *element.attrib.items()):
        key = name.lower()
        if _REMOTE.search(value.strip()):
            raise InputError(
                f"{path} points to {value.strip()[:80]}, which is no local file. Nothing is "
                "fetched: download it, and name the copy."
            )
        is_odd_class = key == "subclass" and value.lower() not in _CLASSES
        if key not in _ALLOWED or is_odd_class or (key in _SOURCES and name in element.attrib):
            raise InputError(
                f"{path} uses {value if is_odd_class else name}. Only a VRT that joins or warps "
                "local rasters is read, since others can run code. If you trust it, convert it "
                "with gdal_translate."
            )


def _source_of(path: Path, element: ElementTree.Element) -> Path:
    name = (element.text or "").strip()
    is_relative = {key.lower(): value for key, value in element.items()}.get("relativetovrt") == "1"
    source = (path.parent / name if is_relative else Path(name)).absolute()
    if "?" in str(source):
        raise InputError(f"{path} is made of {source}, and a ? in that path cannot be read.")
    if not source.is_file():
        raise InputError(f"{path} is made of {source}, which does not exist.")
    return source
