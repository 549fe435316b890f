"""Isolines as a zip of ImageJ's ROIs, which Fiji's ROI Manager opens."""

import zipfile
from pathlib import Path

from ...base import Runner
from ...contours import Isolines
from .source import Source, placed


def write(path: Path, lines: Isolines, source: Source, runner: Runner) -> None:
    import roifile

    rois, letters = (
        [],
        source.axes or ("TZC"[-len(lines.shape) + 2 :] if len(lines.shape) > 3 else "Z"),
    )
    for index, line, points in placed(lines, None, runner):
        places = {
            {"C": "c", "T": "t"}.get(letter, "z"): at
            for letter, at in zip(letters, line.plane, strict=False)
        }
        # ImageJ puts a polygon's whole numbers at pixels' corners, and a line's at their centres.
        points = points[:-1] + 0.5 if line.closed else points
        roi = roifile.ImagejRoi.frompoints(
            points, name=f"{index + 1:04}_level_{line.level:.6g}", **places
        )
        roi.roitype = roifile.ROI_TYPE.POLYGON if line.closed else roifile.ROI_TYPE.POLYLINE
        if len(line.plane) == 1:  # a plain stack's slice, whatever its axis is called
            roi.position, roi.c_position, roi.z_position, roi.t_position = (
                line.plane[0] + 1,
                0,
                0,
                0,
            )
        rois.append(roi)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for roi in rois:
            archive.writestr(f"{roi.name}.roi", roi.tobytes())
