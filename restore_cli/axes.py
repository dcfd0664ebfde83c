"""What an array's axes mean: T(ime), C(hannel), Z, Y, X and colour S(ample)."""

from restore_cli.arrays import Shape
from restore_cli.errors import InputError

AXIS_ORDER = "TCZYXS"


def guess_axes(shape: Shape) -> str:
    match shape:
        case (_, _):
            return "YX"
        case (_, _, 1 | 3 | 4):
            return "YXS"
        case (_, _, _):
            return "ZYX"
        case (_, _, _, 3):
            return "ZYXS"
        case (_, _, _, _):
            return "CZYX"
        case (_, _, _, _, _):
            return "TCZYX"
    raise InputError(f"an image has 2 to 5 axes, and this array has shape {shape}; reshape it")


def checked_axes(axes: str, shape: Shape) -> str:
    axes = axes.upper()
    if len(set(axes)) != len(axes) or not set("YX") <= set(axes) <= set(AXIS_ORDER):
        raise InputError(f"--axes {axes} must have Y, X and any of T, C, Z and S, each once")
    if len(axes) != len(shape):
        raise InputError(f"--axes {axes} does not fit the shape {shape}; give a letter an axis")
    if "S" in axes and shape[axes.index("S")] not in (1, 3, 4):
        raise InputError(f"--axes {axes}: S is 3 or 4 colours, but the shape is {shape}; use C")
    return axes
