"""OME-XML."""

import contextlib
import json
import math
import re
import warnings
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ....base import MICRON, Channel, Optics, converted, known_unit
from ..acquisition import hex_color, immersion_index, modality_of, positive
from ..image_file import ImageFile
from ..stated import Stated

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_RECORD = "scalecraft/image"
_STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_TYPES = {"float32": "float", "float64": "double"}
_MODES = {
    "confocal": "LaserScanningConfocalMicroscopy",
    "widefield": "WideField",
    "two_photon": "MultiPhotonMicroscopy",
}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read(xml: str, stated: Stated, number: int, name: str) -> None:
    """Fill in what it says of an image, which is known by its number and its name."""
    root = ElementTree.fromstring(xml)
    if (schema := re.search(r"/(\d{4}-\d\d)}", root.tag)) and schema[1] > _SCHEMA[-7:]:
        warnings.warn(
            f"The OME-XML is of version {schema[1]}, and is read as {_SCHEMA[-7:]}: check the "
            "image's axes and calibration.",
            stacklevel=2,
        )
    images = root.findall("{*}Image")
    image = next((each for each in [*images[number:], *images] if each.get("Name") == name), None)
    image = images[min(number, len(images) - 1)] if image is None else image
    pixels = next(image.iterfind("{*}Pixels"))
    for axis, key in _STEPS.items():
        unit = pixels.get(f"{key}Unit", "s" if axis == "T" else MICRON)
        stated.add_step(axis, positive(pixels.get(key)), unit)
    stated.name, stated.bits = image.get("Name", ""), positive(pixels.get("SignificantBits"))
    stated.note = image.findtext("{*}Description", "")
    channels = pixels.findall("{*}Channel")
    if any(any(_channel(each)) for each in channels):
        stated.channels = tuple(map(_channel, channels))
    settings = image.find("{*}ObjectiveSettings")
    chosen = {} if settings is None else settings.attrib
    lenses = [lens.attrib for lens in root.iterfind("{*}Instrument/{*}Objective")]
    lens = next((each for each in lenses if len(lenses) == 1 or each["ID"] == chosen.get("ID")), {})
    stated.optics = Optics(
        positive(lens.get("LensNA")),
        positive(chosen.get("RefractiveIndex")) or immersion_index(lens.get("Immersion")),
        modality_of([channel.get("AcquisitionMode") for channel in channels]),
    )
    links = {link.get("ID") for link in image.iterfind("{*}AnnotationRef")}
    for remark in root.iterfind("{*}StructuredAnnotations/{*}CommentAnnotation"):
        if remark.get("Namespace") == _RECORD and remark.get("ID") in links:
            with contextlib.suppress(ValueError):
                stated.record = json.loads(remark.findtext("{*}Value", ""))


def description(images: Sequence[tuple[ImageFile, dict[str, Any]]]) -> str:
    """For images with axes from TZCYXS, each with its record, whose planes follow one another."""
    root = Element("OME", xmlns=_SCHEMA, Creator="Scalecraft")
    for number, (image, _) in enumerate(images):
        if _has_lens(image):
            instrument = _add(root, "Instrument", ID=f"Instrument:{number}")
            aperture = image.optics.numerical_aperture
            _add(instrument, "Objective", ID=f"Objective:{number}", LensNA=aperture)
    first = 0
    for number, (image, _) in enumerate(images):
        first += _add_image(root, image, number, first)
    remarks = _add(root, "StructuredAnnotations")
    for number, (_, record) in enumerate(images):
        remark = _add(remarks, "CommentAnnotation", ID=f"Annotation:{number}", Namespace=_RECORD)
        _add(remark, "Value").text = json.dumps(record)
    text = ElementTree.tostring(root, "us-ascii").decode()
    return f'<?xml version="1.0" encoding="UTF-8"?>{text}'


def _add_image(root: Element, image: ImageFile, number: int, first: int) -> int:
    """Returns the number of its planes."""
    node = _add(root, "Image", ID=f"Image:{number}", Name=image.name or f"Image{number}")
    if image.note:
        _add(node, "Description").text = _NOT_XML.sub("", image.note)
    if _has_lens(image):
        _add(node, "InstrumentRef", ID=f"Instrument:{number}")
        index = image.optics.refractive_index
        _add(node, "ObjectiveSettings", ID=f"Objective:{number}", RefractiveIndex=index)
    sizes = dict.fromkeys("TZCS", 1) | dict(zip(image.axes, image.data.shape, strict=True))
    pixels = _add(
        node,
        "Pixels",
        ID=f"Pixels:{number}",
        DimensionOrder="XYCZT",
        Type=_TYPES.get(image.data.dtype.name, image.data.dtype.name),
        Interleaved="true" if sizes["S"] > 1 else None,
        SizeC=sizes["C"] * sizes["S"],
        **{f"Size{axis}": sizes[axis] for axis in "XYZT"},
        **_steps(image),
    )
    for index, channel in enumerate(image.channels or [Channel()] * sizes["C"]):
        colour = bytes.fromhex(channel.color[1:7] + "ff")
        _add(
            pixels,
            "Channel",
            ID=f"Channel:{number}:{index}",
            SamplesPerPixel=sizes["S"],
            Name=channel.name or None,
            Color=int.from_bytes(colour, signed=True) if channel.color else None,
            EmissionWavelength=channel.emission,
            ExcitationWavelength=channel.excitation,
            AcquisitionMode=_MODES.get(image.optics.modality),
        )
    planes = math.prod(sizes[axis] for axis in "TZC")
    _add(pixels, "TiffData", IFD=first, PlaneCount=planes)
    _add(node, "AnnotationRef", ID=f"Annotation:{number}")
    return planes


def _steps(image: ImageFile) -> dict[str, Any]:
    """Those in units that the schema has for their axis."""
    found: dict[str, Any] = {}
    for axis, size, name in zip(image.axes, image.scale, image.units, strict=True):
        unit, key = known_unit(name), _STEPS.get(axis)
        kinds = ["time"] if axis == "T" else ["space", *[""] * (size != 1)]
        if key and unit and unit.kind in kinds:
            found |= {key: size, f"{key}Unit": unit.symbol}
    return found


def _has_lens(image: ImageFile) -> bool:
    return bool(image.optics.numerical_aperture or image.optics.refractive_index)


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    given = {key: _NOT_XML.sub("", str(v)) for key, v in attributes.items() if v is not None}
    return ElementTree.SubElement(parent, tag, given)


def _channel(node: Element) -> Channel:
    def wavelength(key: str) -> float | None:
        value = positive(node.get(key))
        return value and converted(value, node.get(f"{key}Unit", "nm"), "nm")

    colour = ""
    with contextlib.suppress(KeyError, ValueError):
        colour = hex_color(*(int(node.attrib["Color"]) & 0xFFFFFFFF).to_bytes(4)[:3])
    return Channel(
        node.get("Name", ""),
        colour,
        wavelength("EmissionWavelength"),
        wavelength("ExcitationWavelength"),
    )
