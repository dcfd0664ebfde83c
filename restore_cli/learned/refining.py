"""Deblurring under kernels that vary, and are only roughly right.

    x ← network(b, x, W(b − Kx))

W is each patch's own Wiener filter, so the step is a preconditioned one on the fit. The network is
the prior, and has learned to keep the picture as it was shot where a kernel does not fit. It works
on the brightness, and the colours follow that.
"""

from collections.abc import Iterator
from math import ceil

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array, Window, enlarged, reduced
from restore_cli.learned.network import run_in_pieces
from restore_cli.learned.planes import decode_change
from restore_cli.learned.refiner_planes import refiner_planes, wiener_filters
from restore_cli.light import to_encoded, to_linear
from restore_cli.operators.blur import PsfGrid, rescaled, spread
from restore_cli.operators.padded_grid import averaged, laplacian
from restore_cli.operators.product_convolution import Patches

# The spread in pixels of the widest kernels that it met. A wider blur is undone in a smaller copy.
_WIDEST_SPREAD = 13
# A Wiener filter is followed this many times as far as its kernel reaches.
_REACH = 1.5
# The colour of a part whose contrast is below about this stays as it is.
_LEAST_CONTRAST = 0.01


def refinements(
    picture: Array, blur: PsfGrid, is_linear: bool, caution: float = 1
) -> Iterator[tuple[Array, float]]:
    """(channels, height, width) after each pass, and the squares left unexplained before it.

    The network was trained on two passes. `caution` multiplies the Wiener filters' penalties.
    """
    spreads = spread(blur.kernel)
    scale = max(ceil(np.quantile(spreads, 0.75) / _WIDEST_SPREAD), 1)
    kernels = rescaled(blur.kernel, 1 / scale)
    places = [(each + 0.5) / scale - 0.5 for each in blur.places]
    small = reduced(picture, scale)
    observed = estimate = small.mean(axis=0)
    reach = tuple(ceil(_REACH * (side // 2)) + 2 for side in kernels.shape[2:])
    patches = Patches(places, observed.shape, reach)
    # A part that is sharp stays exactly as it is.
    gains = _colour_gains(small, observed, reach) * patches.interpolated(spreads > 0)
    while True:
        scene = patches.padded(to_linear(estimate) if is_linear else estimate, "edge")
        shown = patches.blurred(kernels, scene)
        residual = observed - (to_encoded(shown) if is_linear else shown)
        estimate = _network(observed, estimate, _steps(patches, kernels, residual, caution))
        change = enlarged(gains * (estimate - observed), scale, picture.shape[1:])
        squares = len(picture) * scale**2 * np.sum(residual**2, dtype=float)
        yield np.add(change, picture, out=change), float(squares)


def _steps(patches: Patches, kernels: Array, residual: Array, caution: float) -> Array:
    padded, roughness = patches.padded(residual), caution * laplacian(patches.shape)

    def filtered(row: int) -> Array:
        filters = np.array(wiener_filters(patches.transfers(kernels, row), roughness))
        return np.multiply(filters, patches.spectra(padded, row), out=filters)

    return patches.blended(filtered)


def _network(observed: Array, estimate: Array, steps: Array) -> Array:
    _, usual, _ = steps
    result = estimate + usual

    def write(seen: Window, planes: Array) -> None:
        planes[:], _ = refiner_planes(observed[seen], estimate[seen], steps[:, *seen])

    def add(kept: Window, output: Array) -> None:
        result[kept] += decode_change(output, 1)[0]

    run_in_pieces("refiner", observed.shape, write, add)
    return result.clip(min(observed.min(), 0), max(observed.max(), 1))


def _colour_gains(picture: Array, brightness: Array, reach: tuple[int, ...]) -> Array:
    """By how much each channel changes with the brightness nearby, as in the guided filter.

    Along a blurred edge all colours are mixtures of two, so the slope holds for the sharp edge too.
    """
    if len(picture) == 1:
        return np.ones_like(picture)
    side = max(*reach, 7) // 2 | 1
    grey, *colours = (each - averaged(each, side) for each in (brightness, *picture - brightness))
    grey = ndimage.uniform_filter(grey, 3)
    variance = averaged(grey**2, side) + _LEAST_CONTRAST**2
    return 1 + np.array([averaged(grey * colour, side) for colour in colours]) / variance
