"""The constraint that a flux carries a given supply, with its Poisson solvers."""

from functools import cached_property

import numpy as np
from scipy import fft

from restore_cli.arrays import Array, Blocks
from restore_cli.functions.pointwise import Equality
from restore_cli.kernels.stencils import relax_colour
from restore_cli.kernels.threads import bands, in_bands
from restore_cli.kernels.vectors import blend
from restore_cli.operators.derivatives import Gradient
from restore_cli.operators.elementary import Transpose
from restore_cli.problem.term import Term


class FluxBalance(Term):
    """Dᵀm = supply, for a flux m on the edges of a 2-D grid. The supply sums to zero."""

    has_sweep = True
    has_exact_metric = True

    def __init__(self, supply: Array, step: float | None = None) -> None:
        self.supply, self.gradient = supply, Gradient(supply.shape)
        super().__init__(Equality(supply), Transpose(self.gradient), step)

    def sweep(self, y: Array, u: Blocks, weight: float) -> None:
        for colour in range(2):
            in_bands(relax_colour, len(y), y.size, y, u[0], self.supply, colour, weight)

    def solve_metric(self, y: Array, x: Blocks, weight: float, relax: float) -> None:
        blend(y, 1, self._excess_potential(x[0]), relax / weight)

    @cached_property
    def _inverse_laplacian(self) -> Array:
        down, right = (2 * np.sin(np.pi / 2 * np.arange(n) / n) for n in self.supply.shape)
        eigenvalues = down[:, None] ** 2 + right**2
        eigenvalues[0, 0] = np.inf
        return (1 / eigenvalues).astype(self.supply.dtype)

    def _excess_potential(self, flux: Array) -> Array:
        """φ such that flux − Dφ is balanced. The cosine transform diagonalises DᵀD."""
        excess = self.apply([flux])
        excess -= self.supply
        options = {"overwrite_x": True, "workers": len(bands(len(excess), excess.size))}
        spectrum = fft.dctn(excess, **options)
        spectrum *= self._inverse_laplacian
        return fft.idctn(spectrum, **options)

    def balanced(self, flux: Array) -> Array:
        """The nearest flux that meets the constraint."""
        return flux - self.gradient.apply(self._excess_potential(flux))
