"""Between a photograph's stored values and the light that they stand for, by the sRGB curve.

The curve's straight foot goes on below zero, so that noise and overshoot survive a round trip.
"""

import numpy as np

from restore_cli.arrays import Array

_GAMMA, _OFFSET, _FOOT_SLOPE, _FOOT_END = 2.4, 0.055, 12.92, 0.04045


def to_linear(values: Array) -> Array:
    curved = ((np.maximum(values, _FOOT_END) + _OFFSET) / (1 + _OFFSET)) ** _GAMMA
    return np.where(values > _FOOT_END, curved, values / _FOOT_SLOPE)


def to_encoded(light: Array) -> Array:
    foot_end = _FOOT_END / _FOOT_SLOPE
    curved = (1 + _OFFSET) * np.maximum(light, foot_end) ** (1 / _GAMMA) - _OFFSET
    return np.where(light > foot_end, curved, light * _FOOT_SLOPE)


def light_per_value(light: Array) -> Array:
    """The curve's slope at that much light."""
    above_foot = np.maximum(light, _FOOT_END / _FOOT_SLOPE)
    return _GAMMA / (1 + _OFFSET) * above_foot ** (1 - 1 / _GAMMA)


def slope_at(values: Array) -> Array:
    """The same at those stored values, for one power in place of two."""
    curved = (np.maximum(values, _FOOT_END) + _OFFSET) / (1 + _OFFSET)
    return _GAMMA / (1 + _OFFSET) * curved ** (_GAMMA - 1)
