"""Between a user's array and the (channels, depth, height, width) images that are solved."""

from math import prod

import numpy as np

from restore_cli.arrays import AXIS_ORDER, Array, Shape, checked_axes, guess_axes
from restore_cli.errors import InputError
from restore_cli.spec.schema import ImageSpec


class Layout:
    """Splits an array into parts that are restored separately: time points and channels."""

    def __init__(self, shape: Shape, axes: str | None, settings: ImageSpec) -> None:
        self.shape = shape
        self.axes = checked_axes(axes, shape) if axes else guess_axes(shape)
        self.sizes = dict.fromkeys(AXIS_ORDER, 1) | dict(zip(self.axes, shape, strict=True))
        joint, slices = settings.joint_channels, settings.slices
        #: Axes of: groups with their own noise and λ, parts of a group, channels, depth, y and x.
        self._roles = (
            "" if joint else "C",
            "TZ" if slices else "T",
            "CS" if joint else "S",
            "" if slices else "Z",
            "Y",
            "X",
        )
        self._order = "".join(self._roles)
        self.is_rgb = self.sizes["S"] == 3 and not (joint and self.sizes["C"] > 1)

    def split(self, array: Array) -> Array:
        """(groups, parts, channels, depth, height, width); `array` may have length 1 along S."""
        absent = "".join(axis for axis in self._order if axis not in self.axes)
        names = self.axes + absent
        full = array.reshape(array.shape + (1,) * len(absent))
        ordered = full.transpose([names.index(axis) for axis in self._order])
        sizes: dict[str, int] = dict(zip(self._order, ordered.shape, strict=True))
        return ordered.reshape([prod(sizes[axis] for axis in role) for role in self._roles])

    def join(self, parts: Array) -> Array:
        ordered = parts.reshape([self.sizes[axis] for axis in self._order])
        absent = [axis for axis in self._order if axis not in self.axes]
        moved = ordered.transpose([self._order.index(axis) for axis in [*self.axes, *absent]])
        return np.ascontiguousarray(moved.reshape(self.shape))

    def spread(self, mask: Array, name: str = "the mask") -> Array:
        """A view of `mask` in the image's shape."""
        own = self.axes_of_mask(mask.shape, name)
        shape = [self.sizes[axis] if axis in own else 1 for axis in self.axes]
        return np.broadcast_to(mask.reshape(shape), self.shape)

    def axes_of_mask(self, shape: Shape, name: str = "the mask") -> str:
        """Those of the image's axes that a mask has. It may lack any but Y and X."""
        for letters in (self.axes, "TCZYX", "ZYX", "YX"):
            own = "".join(axis for axis in self.axes if axis in letters)
            if shape == tuple(self.sizes[axis] for axis in own):
                return own
        raise InputError(
            f"{name} has shape {shape} and the image {self.shape}; "
            "give it the image's height and width"
        )
