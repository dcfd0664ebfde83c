"""Steps that the Fourier transform makes diagonal."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import inlined, kernel
from restore_cli.kernels.threads import in_bands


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


def _over_frequencies(loop: Callable[..., None]) -> Callable[..., None]:
    """Run a kernel on each channel of its spectra, in bands. A symbol serves every channel."""
    compiled = kernel(loop)

    def banded(*arguments: Any) -> None:
        first = arguments[0]
        size, real = prod(first.shape[-3:]), first.real.dtype.type

        def band(start: int, stop: int, channel: int) -> None:
            compiled(
                *(
                    each.reshape(-1, size)[channel % (each.size // size), start:stop]
                    if isinstance(each, np.ndarray)
                    else real(each)
                    for each in arguments
                )
            )

        for channel in range(first.size // size):
            in_bands(band, size, size, channel)

    return banded


@inlined
def _scaled(number: complex, factor: float) -> complex:
    """Numba would first make the factor complex."""
    return complex(number.real * factor, number.imag * factor)


@_over_frequencies
def reflected_residual(
    out: Array, x: Array, target: Array, data: Array, transfer: Array, gain: Array
) -> None:
    """out ← gain·(transfer·(2x − target) − data)."""
    for i in range(out.size):
        out[i] = _scaled(transfer[i] * (x[i] + x[i] - target[i]) - data[i], gain[i])


@_over_frequencies
def shift_data(data: Array, residual: Array, change: Array, gain: Array) -> None:
    """Add `change` to the data, and keep that residual up to date."""
    for i in range(data.size):
        data[i] += change[i]
        residual[i] -= _scaled(change[i], gain[i])


@_over_frequencies
def relax_target(target: Array, x: Array, residual: Array, pull: Array, relax: float) -> None:
    """t ← t + α(x − t − pull·residual), with a copy of it in `residual`."""
    for i in range(target.size):
        move = x[i] - target[i] - pull[i] * residual[i]
        residual[i] = target[i] = target[i] + _scaled(move, relax)


@_over_frequencies
def reflect_and_relax(
    target: Array, x: Array, copy: Array, gain: Array, offset: Array, relax: float
) -> None:
    """t ← t + α(gain·(2x − t) + offset − x): both of those in one, where no data are unseen."""
    for i in range(target.size):
        move = _scaled(x[i] + x[i] - target[i], gain[i]) + offset[i] - x[i]
        copy[i] = target[i] = target[i] + _scaled(move, relax)


@_over_frequencies
def project_pair(
    t: Array,
    s: Array,
    x: Array,
    y: Array,
    copy: Array,
    transfer: Array,
    pull: Array,
    softness: float,
    relax: float,
) -> None:
    """With z = s − softness·y, project (2x − t, 2z − s) on the blur's graph, and relax t and s.

    `copy` and `y` are left with copies of the new t and s.
    """
    for i in range(t.size):
        z = s[i] - _scaled(y[i], softness)
        reflected = x[i] + x[i] - t[i]
        nearest = reflected + pull[i] * (z + z - s[i] - transfer[i] * reflected)
        copy[i] = t[i] = t[i] + _scaled(nearest - x[i], relax)
        y[i] = s[i] = s[i] + _scaled(transfer[i] * nearest - z, relax)
