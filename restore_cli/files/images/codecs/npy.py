"""NumPy's .npy, read a region at a time and never unpickled."""

import io
from dataclasses import replace
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from restore_cli.errors import InputError
from restore_cli.files.images.formats import Opened
from restore_cli.files.images.lazy import LazyArray, Pixels, rearranged
from restore_cli.files.images.picture import Picture
from restore_cli.files.images.raw_array import RawArray, blocks


def open_array(stream: IO[bytes], name: str) -> LazyArray:
    """The array of real numbers in a .npy file, of any shape."""
    if npy_format.read_magic(stream) == (1, 0):
        shape, is_fortran, dtype = npy_format.read_array_header_1_0(stream)
    else:
        shape, is_fortran, dtype = npy_format.read_array_header_2_0(stream)
    if dtype.kind not in "buif":
        raise InputError(f"{name} holds {dtype.name}, not real numbers; save it as floats")
    shape = shape or (1,)
    raw = RawArray(stream, stream.tell(), shape[::-1] if is_fortran else shape, dtype)
    stored = raw.lazy()
    if is_fortran:
        return LazyArray(shape, stored.dtype, lambda region: stored.read(region[::-1]).T)
    return stored


def check_complete(stream: IO[bytes], array: LazyArray) -> None:
    """Raise if the file is too short for the array whose header has just been read."""
    end = RawArray(stream, stream.tell(), array.shape, array.dtype).end
    if stream.seek(0, io.SEEK_END) < end:
        raise EOFError("it ends early")


def open_image(stream: IO[bytes], name: str, format: str) -> Opened:
    array = open_array(stream, name)
    try:
        picture = replace(Picture.of(array), format=format)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None

    def load() -> Picture:
        check_complete(stream, array)
        return picture

    return Opened(picture.header, load, is_lazy=True)


def write(stream: IO[bytes], picture: Picture) -> None:
    stored_axes = picture.stored_axes or picture.axes
    write_array(stream, rearranged(picture.pixels, picture.axes, stored_axes))


def write_array(stream: IO[bytes], array: Pixels) -> None:
    header = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
    npy_format.write_array_header_1_0(stream, header)
    for part in blocks(array.shape, array.shape, array.dtype.itemsize):
        stream.write(np.ascontiguousarray(array[part]).data)
