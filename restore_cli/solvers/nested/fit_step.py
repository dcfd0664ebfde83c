"""What the outer iteration asks of a fit."""

from typing import Protocol

from restore_cli.arrays import Array

# More relaxation can make the inexact iteration cycle.
RELAX = 1.5
# The outer step shortens with this power of the fit's curvature.
STIFFENING = 0.35
# The outer step times TV's suited dual step: for a blur's fit as stiff as that, and at most.
_STEP, _LONGEST_STEP = 1.8, 3


def step_through_blur(curvature: float, suited: float) -> float:
    """τ, from the fit's mean curvature over the frequencies and TV's suited dual step."""
    return min(_STEP * (suited / curvature) ** STIFFENING, _LONGEST_STEP) / suited


class FitStep(Protocol):
    #: The weight of TV in the inner denoising.
    tau: float
    #: How many inner iterations an outer one starts with, and their dual step over the suited one.
    inner_iterations: int
    inner_boost: float
    #: Whether the error falls faster than a power of the iteration.
    geometric: bool

    def begin(self, point: Array, target: Array) -> None:
        """Take the first image, and the first target of the denoising."""

    def step(self, point: Array, target: Array) -> None:
        """Take the denoised `point`, and write the next `target`."""

    def measure(self, point: Array) -> tuple[float, float]:
        """The fit at the point of the last step, and the violation of its constraints."""
