import numpy as np
import pytest
import trimesh
from astropy.io import fits
from astropy.wcs import WCS

from napari_scalecraft.widgets.isolines import IsolinesWidget

ROWS, COLUMNS = np.indices((60, 60))
SPOT = 100 * np.exp(-((ROWS - 30) ** 2 + (COLUMNS - 30) ** 2) / 50)


def opened(viewer, folder, name, step=1.0, **cards):
    header = fits.Header(
        {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150.0, "CRVAL2": 2.0}
    )
    header.update(
        {"CRPIX1": 31, "CRPIX2": 31, "CDELT1": -step / 3600, "CDELT2": step / 3600, **cards}
    )
    fits.writeto(folder / name, SPOT, header)
    return viewer.open(folder / name, plugin="scalecraft")[0], WCS(header)


def test_images_of_one_field_line_up_and_share_a_figure(viewer, qtbot, tmp_path):
    light, first = opened(viewer, tmp_path, "light.fits")
    centre = first.pixel_to_world(40, 25).galactic
    cards = {
        "CTYPE1": "GLON-SIN",
        "CTYPE2": "GLAT-SIN",
        "CRVAL1": centre.l.deg,
        "CRVAL2": centre.b.deg,
    }
    radio, second = opened(viewer, tmp_path, "radio.fits", 3.0, **cards)
    place = second.world_to_pixel(first.pixel_to_world(5, 50))[::-1]
    assert radio.data_to_world(place) == pytest.approx(light.data_to_world((50, 5)), abs=0.01)
    widget = IsolinesWidget(viewer)
    widget.picker.layer, radio.visible = radio, False
    qtbot.waitUntil(lambda: widget.settled and widget.traced is not None, timeout=120_000)
    widget.export_figure(str(tmp_path / "both.svg"))
    assert "Right ascension" in (tmp_path / "both.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("cards", "words"),
    [({"CRVAL1": 10.0}, "not lined up"), ({"CTYPE1": "RA---CAR", "CTYPE2": "DEC--CAR"}, "only to")],
)
def test_what_cannot_be_lined_up_is_named(viewer, tmp_path, cards, words):
    step = 2000 if "CTYPE1" in cards else 1
    opened(viewer, tmp_path, "first.fits", step)
    with pytest.warns(UserWarning, match=words):
        opened(viewer, tmp_path, "second.fits", step, **cards)


def test_a_volumes_surface_lies_over_it_and_is_saved(viewer, qtbot, finish, tmp_path):
    ball = 10 - np.linalg.norm(
        np.mgrid[-6:7, -12:13, -12:13] * np.reshape((2, 1, 1), (3, 1, 1, 1)), axis=0
    )
    viewer.add_image(ball, scale=(2, 1, 1), translate=(5, 0, 0), units=("um",) * 3)
    widget = IsolinesWidget(viewer)
    widget.mode.value = "value"
    widget.values.value = "0"
    qtbot.waitUntil(lambda: widget.settled and widget.traced is not None, timeout=120_000)
    widget.blur.value = 0
    qtbot.waitUntil(lambda: widget.settled, timeout=120_000)
    widget.to_surfaces()
    finish(widget)
    layer = viewer.layers[-1]
    assert layer.extent.world.mean(axis=0) == pytest.approx((17, 12, 12), abs=0.05)
    layer.save(str(tmp_path / "ball.ply"), plugin="scalecraft")
    assert trimesh.load(tmp_path / "ball.ply").volume == pytest.approx(4189, rel=0.03)
