"""Half-quadratic splitting (Geman and Yang, 1995), for priors that are not convex.

    z = argmin ‖Kz − b‖² + ρ‖Az − v‖²      v = prox(Az)

with a penalty ρ that grows as the prox's level falls. With a denoiser for the prox it is
plug-and-play. Importing this loads no kernel.
"""

from collections.abc import Callable, Iterable, Iterator

from restore_cli.arrays import Array


def half_quadratic(
    fit: Callable[[Array | None, float], Array],
    prox: Callable[[Array, float], Array],
    levels: Iterable[float],
    v: Array | None = None,
) -> Iterator[Array]:
    """v after each level. `fit(v, level)` gives Az, and chooses its own start if v is None."""
    for level in levels:
        v = prox(fit(v, level), level)
        yield v


def sparse_gradients(
    fit: Callable[[Array | None, float], Array], cost: float, sizes: Iterable[float]
) -> Array:
    """Towards min ‖Kz − b‖² + cost·‖Dz‖₀ (Xu, Zheng and Jia, 2013): the edges v at the last size.

    `fit(v, ρ)` gives Dz. The prox keeps the steps above a size that falls, and ρ = cost/size².
    """
    *_, edges = half_quadratic(lambda v, size: fit(v, cost / size**2), _large_steps, sizes)
    return edges


def _large_steps(steps: Array, size: float) -> Array:
    steps *= steps[0] ** 2 + steps[1] ** 2 > size**2
    return steps
