"""What the unrolled network sees in each pass of a deblurring whose kernel errs.

    x ← network(b, x, W(b − Kx))

W is a Wiener filter in three strengths. Where their steps disagree, or show something of which the
blurred picture has no trace, they ring. Training and restoring both go through this file, so a
change here needs new weights.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from restore_cli.arrays import Array, Window
from restore_cli.learned.clipping import CLIPPED
from restore_cli.learned.least_squares import completed
from restore_cli.learned.planes import Hints, decode_change, encode, encode_change
from restore_cli.learned.refiner_planes import wiener_filters
from restore_cli.light import to_encoded, to_linear
from restore_cli.operators.padded_grid import PaddedGrid, gradient, power

PLANES = 16
#: Lights are followed up to this stored value, which is 13 times as much light as white.
BRIGHTEST = 3
# At this level the filters are the refiner's, and the network is told what its parent usually was.
_USUAL_LEVEL, _PARENTS_LEVEL = 0.007, 20 / 255
# The margin is guessed for a scene whose steps are about this large, up to so many pixels apart.
TYPICAL_STEP, TYPICAL_DISTANCE, _MARGIN_STEPS = 0.05, 18, 4
# Keeps the logarithm of a flat area's slope finite.
_FLAT = 5e-4


class Unrolled:
    """The state between passes. All is on the padded grid, as (channels, height, width)."""

    def __init__(
        self,
        grid: PaddedGrid,
        blur: Array,
        observed: Array,
        seen: Array,
        level: float,
        is_linear: bool,
    ) -> None:
        """`observed` holds a guess where it was not `seen`, which is overwritten by a better one.

        `level` is the noise, together with what the kernel's error is worth as noise.
        """
        self.grid, self.blur, self.seen, self.is_linear = grid, blur, seen, is_linear
        self.observed = self.estimate = observed
        self._level, self._strength = level, level / _USUAL_LEVEL
        if not seen.all():
            self._guess_unseen()
        passed = power(blur).mean()
        # A true edge leaves its trace all along the blur, so the mean is a geometric one.
        logs = self._along_the_blur(np.log(_slopes(observed.mean(axis=0)) + _FLAT))
        self._traces = 2 * np.exp(logs / 2) / passed**0.25
        # An estimate that is very thin is mostly speckled.
        self._thinness = 2 * np.sqrt(np.mean(power(blur) * grid.laplacian) / passed) - 2

    @cached_property
    def residuals(self) -> Array:
        """The stored values minus those that are predicted. No light is too much for white."""
        residuals = self.observed.copy()
        for residual, scene, seen in zip(residuals, self.estimate, self.seen, strict=True):
            is_clipped = residual > CLIPPED
            shown = self.grid.filtered(to_linear(scene) if self.is_linear else scene, self.blur)
            residual -= to_encoded(shown) if self.is_linear else shown
            if self.estimate is not self.observed:
                residual *= seen & (~is_clipped | (residual > 0))
        return residuals

    def begin_pass(self) -> Callable[[Window], Array]:
        """Takes the usual step, and returns what gives the network's planes for any window."""
        steps, bolder, calmer, misfit = self._steps()
        start = self.estimate.copy() if self.estimate is self.observed else self.estimate
        self.estimate = np.add(start, steps, out=start)
        hints = Hints(_PARENTS_LEVEL * self._strength**0.5, iterated=True)

        def planes(window: Window) -> Array:
            here = start[:, *window]
            planes = np.zeros((PLANES, *here.shape[1:]), np.float32)
            encode(here, hints, planes[:8])
            planes[4], planes[5] = self._traces[window], 1 - self.is_linear / 4
            planes[6], planes[7] = self._thinness, 3 * np.sqrt(misfit[window])
            planes[8 : 8 + len(here)] = encode_change(self.observed[:, *window] - here)
            planes[11 : 11 + len(here)] = encode_change(steps[:, *window])
            planes[14], planes[15] = 2 * bolder[window], 4 * calmer[window]
            return planes

        return planes

    def changed(self, window: Window, output: Array) -> Array:
        """The estimate in that window, after the network's output for it."""
        start = self.estimate[:, *window]
        return (start + decode_change(output, len(start))).clip(0, BRIGHTEST)

    def brightness_step(self) -> Array:
        """The usual step from the estimate, in the mean of the channels."""
        _, usual, _ = self._filters()
        return self.grid.filtered(self.residuals.mean(axis=0), usual)

    def _filters(self) -> list[Array]:
        return wiener_filters(self.blur, self._strength**2 * self.grid.laplacian)

    def _steps(self) -> tuple[Array, ...]:
        """The usual one; how the brightness differs in the two others; and the local misfit."""
        grid, steps = self.grid, self.residuals
        del self.residuals  # They are overwritten, and the estimate is about to move.
        bold, usual, cautious = self._filters()
        spectra, squares = np.zeros_like(self.blur), np.zeros_like(steps[0])
        for residual in steps:
            squares += residual**2
            spectrum = grid.spectrum(residual)
            spectra += spectrum
            spectrum *= usual
            residual[:] = grid.planes(spectrum)
        for each in bold, cautious:
            each -= usual
            np.multiply(spectra, each, out=each)
        del usual, spectra, spectrum  # Here the memory is at its peak.
        others = [grid.planes(each) / len(steps) for each in (bold, cautious)]
        return steps, *others, np.sqrt(np.maximum(self._along_the_blur(squares), 0) / len(steps))

    def _along_the_blur(self, plane: Array) -> Array:
        """For each point of the scene, the mean over the pixels that its light fell on."""
        return self.grid.filtered(plane, self.blur.conj())

    def _guess_unseen(self) -> None:
        scene = TYPICAL_STEP**2 / (self.grid.laplacian + TYPICAL_DISTANCE**-2)
        variances = power(self.blur) * scene + self._level**2
        for plane, seen in zip(self.observed, self.seen, strict=True):
            mean, weights = plane.mean(), seen.astype(np.float32)
            plane[:] = mean + completed(self.grid, plane - mean, weights, variances, _MARGIN_STEPS)


def _slopes(plane: Array) -> Array:
    """Over two pixels each way, which noise disturbs less than one."""
    down, across = gradient(plane)
    down += np.roll(down, 1, 0)
    across += np.roll(across, 1, 1)
    down += np.roll(down, 1, 1) + np.roll(down, -1, 1)
    across += np.roll(across, 1, 0) + np.roll(across, -1, 0)
    return np.sqrt(down**2 + across**2) / 6
