"""What survives a command: flux and sky positions in FITS, pixels and calibration in microscopy."""

import contextlib
import io
import tempfile
import warnings
from pathlib import Path

import czifile
import liffile
import mrcfile
import nd2
import numpy as np
import ome_types
import tifffile
from _harness import data_folder, table
from astropy.io import fits
from astropy.wcs import WCS

import scalecraft as sc
from scalecraft.cli import main

SKY = {
    "Hubble Frontier Fields": "astro/hff_dwarf_f105w.fits.gz",
    "ROSAT all-sky": "astro/allsky_rosat.fits",
    "Bolocam": "astro/gc_bolocam_gps.fits",
    "Parkes": "astro/parkes_1904-66.fits",
    "PROBA2/SWAP": "sun/swap_lv1_20110607_063329.fits",
}
#: Each file's last series, as the format's own library reads it.
MAKERS = {
    "xyz__multiple_images.czi": czifile.imread,
    "cluster.nd2": nd2.imread,
    "wavelength_sweep.lif": lambda path: liffile.imread(path, image=2),
    "EMD-3197.map": mrcfile.read,
    "sem_helios_16bit.tif": tifffile.imread,
}


def run(*words):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
        main([str(word) for word in words])


def measured(path):
    """The flux as an astronomer would sum it, the WCS, the shape and the unit."""
    data, header = fits.getdata(path, header=True)
    wcs, flux = WCS(header), np.nansum(data, dtype=float)
    if "beam" in header["BUNIT"].lower():
        flux *= wcs.proj_plane_pixel_area().value / (header["BMAJ"] * header["BMIN"])
    return flux, wcs, data.shape, header["BUNIT"]


def sky_rows(folder):
    for name, file in SKY.items():
        result = folder / "finer.fits"
        run("magnify", data_folder() / file, result, "--factor", 2, "--hurst", 0.5, "--overwrite")
        (flux, old, shape, unit), (after, new, *_) = map(measured, (data_folder() / file, result))
        points = np.random.default_rng(0).uniform(0.3, 0.7, (200, 2)) * shape[::-1]
        moved = new.all_world2pix(old.all_pix2world(points, 0), 0) - (2 * points + 0.5)
        yield name, unit, f"{after / flux:.6f}", f"{abs(moved).max():.0e}"


def maker_rows(folder):
    for name, own_reader in MAKERS.items():
        path, result = data_folder() / "micro" / "vendor" / name, folder / "copy.ome.tif"
        count = sc.io.read_image(path).series[1]
        image = sc.io.read_image(path, series=count - 1)
        sc.io.write_image(result, image, overwrite=True)
        ome_types.validate_xml(tifffile.tiffcomment(result))
        pixels = ome_types.from_tiff(result).images[0].pixels
        expected = np.ravel(own_reader(path))
        is_same = image.data.tobytes() in expected.astype(image.data.dtype).tobytes()
        size = f"{pixels.physical_size_x:.5g} {pixels.physical_size_x_unit.value}"
        yield name, count, image.axes, "yes" if is_same else "no", size


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("## Files\n\nFITS files after `magnify --factor 2`, measured by astropy.\n")
    with tempfile.TemporaryDirectory() as scratch:
        table(
            ["file", "unit", "flux after / before", "position error, px"],
            list(sky_rows(Path(scratch))),
        )
        print("Makers' files, read and then written as OME-TIFF that the schema accepts.\n")
        titles = [
            "file",
            "series",
            "axes",
            "pixels as the format's library reads them",
            "pixel size in the OME-XML",
        ]
        table(titles, list(maker_rows(Path(scratch))))
