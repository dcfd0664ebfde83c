"""Steps that the Fourier transform makes diagonal."""

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import kernel


@kernel
def descend(
    start: int,
    stop: int,
    x: Array,
    push: Array,
    curvature: Array | None,
    pull: Array | None,
    inverse: Array,
    luminance_gain: Array | None,
    relax: float,
) -> None:
    """With Δ = −M⁻¹(push + curvature·x − pull): push ← x + 2Δ, x ← x + αΔ.

    Spectra are (channels, rows, width) views of real and imaginary parts. Where colours are mixed,
    the channels' mean has an inverse metric that is larger by the share `luminance_gain`.
    """
    channels, _, width = x.shape
    for i in range(start, stop):
        for c in range(channels):
            now, move = x[c, i], push[c, i]
            for j in range(width):
                slope = move[j]
                if curvature is not None and pull is not None:
                    slope += curvature[i, j] * now[j] - pull[c, i, j]
                move[j] = -inverse[i, j] * slope
        if luminance_gain is not None:
            red, green, blue = push[0, i], push[1, i], push[2, i]
            for j in range(width):
                extra = luminance_gain[i, j] * (red[j] + green[j] + blue[j]) / np.float32(3)
                red[j] += extra
                green[j] += extra
                blue[j] += extra
        for c in range(channels):
            now, move = x[c, i], push[c, i]
            for j in range(width):
                old, delta = now[j], move[j]
                move[j] = old + delta + delta
                now[j] = old + relax * delta


@kernel
def reflect(
    state: Array, point: Array, gain: Array, offset: Array, copy: Array, relax: float
) -> None:
    """t ← t + α(gain·(2x − t) + offset − x), on flat views of real and imaginary parts."""
    for i in range(state.size):
        old, x = state[i], point[i]
        copy[i] = state[i] = old + relax * (gain[i] * (x + x - old) + offset[i] - x)
