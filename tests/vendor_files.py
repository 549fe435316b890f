"""Small files in the makers' formats, built from the formats' descriptions."""

import struct

import imagecodecs
import numpy as np
import tifffile

_CZI_XML = """<ImageDocument><Metadata><Information><Image><ComponentBitCount>12</ComponentBitCount>
<Dimensions><Channels><Channel Name="DAPI"><EmissionWavelength>461</EmissionWavelength>
<Color>#FF0000FF</Color></Channel></Channels></Dimensions></Image><Instrument><Objectives>
<Objective><LensNA>1.4</LensNA><Immersion>Oil</Immersion></Objective></Objectives></Instrument>
</Information><Scaling><Items><Distance Id="X"><Value>2.5e-7</Value></Distance>
<Distance Id="Y"><Value>2e-7</Value></Distance><Distance Id="Z"><Value>5e-7</Value></Distance>
</Items></Scaling></Metadata></ImageDocument>"""


def write_czi(path, scenes):
    """Each 16-bit stack is a scene far from the last, in two tiles of which one is compressed."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    body, entries = bytearray(544), []
    for scene, stack in enumerate(scenes):
        for (z, tile), _ in np.ndenumerate(np.empty((len(stack), 2))):
            values = np.hsplit(stack[z], 2)[tile]
            raw, (rows, columns) = values.astype("<u2").tobytes(), values.shape
            if tile:
                raw = b"\3\1\1" + imagecodecs.zstd_encode(raw[::2] + raw[1::2])
            spans = {"X": (900 * scene + tile * columns, columns), "Y": (-7, rows), "Z": (z, 1)}
            spans |= {"C": (0, 1), "S": (scene, 1), "M": (tile, 1)}
            entry = struct.pack("<2siqiiB5xi", b"DV", 1, len(body), 0, 6 * tile, 0, len(spans))
            for axis, (start, size) in spans.items():
                entry += struct.pack("<4siifi", axis.encode(), start, size, 0, size)
            entries.append(entry)
            head = (struct.pack("<iiq", 0, 0, len(raw)) + entry).ljust(256, b"\0")
            body += segment(b"ZISRAWSUBBLOCK", head + raw)
    directory = len(body)
    body += segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    metadata = len(body)
    body += segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(_CZI_XML), 0) + _CZI_XML.encode())
    head = struct.pack("<ii8x32xiqqiq", 1, 0, 0, directory, metadata, 0, 0)
    body[:544] = segment(b"ZISRAWFILE", head.ljust(512, b"\0"))
    path.write_bytes(body)


def write_lif(path, stacks):
    """Each 16-bit stack is an image, with voxels of 0.5 x 0.2 x 0.25 micrometres."""
    elements, blocks = "", b""
    for number, stack in enumerate(stacks):
        axes = zip((3, 2, 1), stack.shape, (5e-7, 2e-7, 2.5e-7), stack.strides, strict=True)
        dimensions = "".join(
            f'<DimensionDescription DimID="{axis}" NumberOfElements="{size}" Origin="0" '
            f'Length="{step * (size - 1)}" Unit="m" BitInc="0" BytesInc="{stride}"/>'
            for axis, size, step, stride in axes
        )
        name = f"MemBlock_{number}"
        elements += (
            f'<Element Name="Cell {number}"><Data><Image><ImageDescription><Channels>'
            '<ChannelDescription DataType="0" ChannelTag="0" Resolution="12" Min="0" Max="4095" '
            'NameOfMeasuredQuantity="" Unit="" LUTName="Blue" IsLUTInverted="0" BytesInc="0" '
            f'BitInc="0"/></Channels><Dimensions>{dimensions}</Dimensions></ImageDescription>'
            '<Attachment Name="HardwareSetting"><Lens NumericalAperture="1.4"/></Attachment>'
            f'</Image></Data><Memory Size="{stack.nbytes}" MemoryBlockID="{name}"/></Element>'
        )
        head = struct.pack("<BQBI", 0x2A, stack.nbytes, 0x2A, len(name)) + name.encode("utf-16-le")
        blocks += struct.pack("<II", 0x70, len(head)) + head + stack.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="Project"><Data><Experiment/></Data>'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    path.write_bytes(head + xml.encode("utf-16-le") + blocks)


def write_lsm(path, stack):
    """Each plane is followed by its thumbnail."""
    info = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    stated = {"MagicNumber": 0x0400494C, "StructureSize": info.nbytes, "DataType": 2}
    stated |= {f"Dimension{a}": size for a, size in zip("ZYX", stack.shape, strict=True)}
    stated |= {"DimensionChannels": 1, "DimensionTime": 1, "ThumbnailX": 2, "ThumbnailY": 2}
    for name, value in (
        stated | {"VoxelSizeZ": 5e-7, "VoxelSizeY": 2e-7, "VoxelSizeX": 2.5e-7}
    ).items():
        info[name] = value
    with tifffile.TiffWriter(path) as file:
        for number, plane in enumerate(stack):
            tags = [] if number else [(34412, "B", info.nbytes, info.tobytes(), True)]
            file.write(plane, metadata=None, extratags=tags)
            file.write(
                np.zeros((3, 2, 2), "u1"),
                photometric="rgb",
                planarconfig="separate",
                subfiletype=1,
                metadata=None,
            )
