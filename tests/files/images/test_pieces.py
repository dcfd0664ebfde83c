import tracemalloc

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from restore_cli.errors import InputError
from restore_cli.files.images.lazy import LazyArray, flipped, rearranged
from restore_cli.files.images.picture import Picture
from restore_cli.files.images.pieces import open_picture, picture_writer
from restore_cli.files.images.whole import read_picture


def copy_in_tiles(source, target, side):
    with open_picture(source) as picture, picture_writer(target, picture) as writer:
        y = picture.axes.index("Y")
        for top in reversed(range(0, picture.shape[y], side)):
            for left in range(0, picture.shape[y + 1], side):
                region = (*[slice(None)] * y, slice(top, top + side), slice(left, left + side))
                writer[region] = picture.values(region)


@given(st.tuples(st.slices(5), st.slices(3), st.slices(4)))
def test_lazy_views_slice_as_arrays_do(region):
    array = np.arange(60).reshape(3, 1, 4, 5)
    lazy = LazyArray(array.shape, array.dtype, array.__getitem__)
    views = [flipped(rearranged(each, "ZCYX", "XZY"), 1) for each in (array, lazy)]
    assert np.array_equal(views[0][region], views[1][region])


@pytest.mark.parametrize("suffix", [".tif", ".npy"])
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((300, 270), {"tile": (64, 48), "compression": "zlib"}),
        ((300, 270), {"byteorder": ">", "extratags": [(274, "H", 1, 6, True)]}),
        ((300, 270, 4), {"photometric": "rgb", "rowsperstrip": 7, "compression": "lzw"}),
        ((3, 300, 270), {"photometric": "rgb", "planarconfig": "separate"}),
        ((5, 2, 90, 70), {"imagej": True, "metadata": {"axes": "ZCYX", "spacing": 2.0}}),
        ((5, 2, 90, 70), {"ome": True, "metadata": {"axes": "ZCYX"}}),
    ],
)
def test_a_copy_by_tiles_equals_the_whole(tmp_path, rng, shape, options, suffix):
    source, target = tmp_path / "in.tif", tmp_path / f"out{suffix}"
    tifffile.imwrite(source, rng.integers(0, 2**16, shape, np.uint16), **options)
    copy_in_tiles(source, target, 128)
    before, after = read_picture(source), read_picture(target)
    if suffix == ".npy":
        after = after.with_axes(before.stored_axes)
    else:
        assert np.array_equal(after.alpha, before.alpha) and after.spacing == before.spacing
    assert np.array_equal(after.values(), before.values())
    assert set(tmp_path.iterdir()) == {source, target}


def test_other_formats_are_gathered_in_memory(tmp_path, rng):
    array = rng.integers(0, 256, (30, 20, 3), np.uint8)
    np.save(tmp_path / "a.npy", np.asfortranarray(array))
    copy_in_tiles(tmp_path / "a.npy", tmp_path / "b.png", 16)
    copy_in_tiles(tmp_path / "b.png", tmp_path / "c.tif", 16)
    assert np.array_equal(tifffile.imread(tmp_path / "c.tif"), array)


def test_memory_does_not_grow_with_the_image(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", shape=(6000, 6000), dtype=np.uint16)
    tracemalloc.start()
    copy_in_tiles(tmp_path / "in.tif", tmp_path / "out.tif", 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 36e6  # Half of the image.


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_an_interrupt_leaves_nothing(tmp_path, name):
    like = Picture.of(np.zeros((8, 8)))
    with pytest.raises(KeyboardInterrupt), picture_writer(tmp_path / name, like) as writer:
        writer[:4] = np.ones((4, 8))
        raise KeyboardInterrupt
    assert not any(tmp_path.iterdir())


def test_a_damaged_tile_is_an_input_error(tmp_path, rng):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, rng.random((64, 64)), tile=(32, 32), compression="zlib")
    path.write_bytes(path.read_bytes()[:-500] + bytes(500))
    with open_picture(path) as picture:
        picture.values((slice(32), slice(32)))
        with pytest.raises(InputError, match="damaged"):
            picture.values()
