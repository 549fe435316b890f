import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from scalecraft import InputError
from scalecraft.io.measure import read_measure, write_measure
from scalecraft.measures.image import MeasureImage
from scalecraft.measures.similarity import similarity_measure

STACK = np.random.default_rng(0).poisson(30, (3, 16, 18)).astype(np.uint16)
SAMPLE = Path(__file__).parents[1] / "samples" / "version1.measure"


@pytest.mark.parametrize(
    "make",
    [
        lambda: MeasureImage.from_stack(STACK, 1, weights=np.arange(16)),
        lambda: similarity_measure(STACK, "cross_scale", block=4, h=np.inf, max_alpha=np.inf),
        lambda: similarity_measure(STACK[0], "shift", h=None, search=2, noise=5),
        lambda: similarity_measure(STACK.T, "nl_means", 5, None, noise=5, channel_axis=-1),
    ],
)
@pytest.mark.parametrize("known", [False, True])
def test_a_measure_comes_back_exactly(tmp_path, make, known):
    measure, path = make(), tmp_path / "мера 1.measure"
    measure.metadata["note"] = "5 µm"
    if known:
        measure.mean()
    write_measure(path, measure)
    back = read_measure(path)
    assert (back.shape, back.metadata) == (measure.shape, {"note": "5 µm"})
    np.testing.assert_array_equal(back.mean(), measure.mean())
    np.testing.assert_array_equal(back.variance(), measure.variance())
    np.testing.assert_array_equal(back.quantile(0.3), measure.quantile(0.3))


def test_the_first_version_still_opens():
    # Rows of 0 to 7 in two blocks side by side, the second raised by 10, and an infinite h.
    pixel = read_measure(SAMPLE).at(3, 2)
    assert (pixel.values.tolist(), pixel.weights.tolist()) == ([3, 13], [0.5, 0.5])


def test_files_are_compressed_and_never_replaced_unasked(tmp_path):
    measure, path = MeasureImage.from_stack(np.zeros((50, 40, 40))), tmp_path / "a.measure"
    write_measure(path, measure)
    assert path.stat().st_size < 10_000
    with pytest.raises(InputError, match="exists already"):
        write_measure(path, measure)
    measure.metadata["bad"] = object()
    with pytest.raises(InputError, match="JSON"):
        write_measure(path, measure, overwrite=True)
    assert read_measure(path).shape == (40, 40)


def npy(array, **options):
    file = io.BytesIO()
    np.save(file, array, **options)
    return file.getvalue()


def header(**changes):
    with zipfile.ZipFile(SAMPLE) as archive:
        return json.dumps(json.loads(archive.read("header.json")) | changes)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("header.json", header(version=2), "update Scalecraft"),
        ("header.json", header(format="other"), "not a Scalecraft measure"),
        ("header.json", header(source="new"), "source must be one of"),
        ("header.json", header(channel_axis=0), "channel_axis"),
        ("header.json", header(settings={"method": "shift", "block": 16}), "at least 16"),
        ("h.npy", npy(np.ones(3)), "do not fit"),
        ("moments.npy", npy(np.ones((2, 3, 3))), "do not fit"),
        ("image.npy", npy(np.array([print], object), allow_pickle=True), "damaged"),
        (
            "image.npy",
            npy(np.ones((8, 16))).replace(b"(8, 16), }" + b" " * 12, b"(8000000, 16000000), }"),
            "claims",
        ),
    ],
    ids=range(9),
)
def test_altered_files_are_refused(tmp_path, name, content, message):
    with zipfile.ZipFile(SAMPLE) as old, zipfile.ZipFile(tmp_path / "a.measure", "w") as new:
        for member, raw in ({n: old.read(n) for n in old.namelist()} | {name: content}).items():
            new.writestr(member, raw)
    with pytest.raises(InputError, match=message):
        read_measure(tmp_path / "a.measure")


@pytest.mark.slow
def test_damage_gives_a_message_or_the_same_measure(tmp_path):
    raw, path, random = SAMPLE.read_bytes(), tmp_path / "a.measure", np.random.default_rng(0)
    refused = 0
    for trial in range(200):
        damaged = bytearray(raw if trial % 4 else raw[: random.integers(1, len(raw))])
        damaged[random.integers(len(damaged))] ^= 1 << random.integers(8)
        path.write_bytes(damaged)
        try:
            assert read_measure(path).at(3, 2).values.tolist() == [3, 13]
        except InputError:
            refused += 1
    assert refused > 100
