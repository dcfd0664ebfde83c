"""Single precision, unless the tolerance or the data needs double."""

from typing import Literal

import numpy as np

from restore_cli.arrays import Array, pixel_sample
from restore_cli.models.image import ImageModel
from restore_cli.spec.schema import SolverSpec

Precision = Literal["single", "double"]
FLOAT_TYPES: dict[Precision, type[np.floating]] = {"single": np.float32, "double": np.float64}

_EPSILON = float(np.finfo(np.float32).eps)
# Squares of values outside this range, and of their rounding errors, leave single precision.
_SAFE_LEVELS = 1e-9, 1e9


def by_tolerance(settings: SolverSpec, least: float) -> Precision:
    """What was asked for, or else double for a tolerance under `least`."""
    if settings.algo == "prepdhg":
        least = max(least, 1e-5)  # Rounding piles up over its many inner steps.
    return settings.precision or ("single" if not 0 < settings.tolerance < least else "double")


def is_in_single_range(data: Array) -> bool:
    level = max(float(data.max()), -float(data.min()))
    return level == 0 or _SAFE_LEVELS[0] < level < _SAFE_LEVELS[1]


def for_image(data: Array, model: ImageModel, blurred: bool, settings: SolverSpec) -> Precision:
    """Double if rounding the image would use up a good part of the tolerance."""
    if settings.precision:
        return settings.precision
    if not is_in_single_range(data):
        return "double"
    sample = pixel_sample(data)
    rounding, contrast = _EPSILON * np.abs(sample).mean(), sample.std(axis=1).mean()
    rows = data[:, :, :: data.shape[2] // 64 + 1].astype(np.float64)
    roughness = 1.5 * np.abs(np.diff(rows)).mean() if data.shape[3] > 1 else contrast
    squared = model.fit in ("l2", "kl")
    # Per pixel, the objective is at most about that of the data itself, or of its mean.
    objective = min(roughness, model.lam * (contrast**2 / 2 if squared else contrast))
    error = rounding
    if blurred:
        error += model.lam * (30 * rounding**2 if squared else rounding)
    tolerance = settings.tolerance or 1.0
    return "double" if 0 < 0.3 * tolerance * objective < error else by_tolerance(settings, 1e-6)
