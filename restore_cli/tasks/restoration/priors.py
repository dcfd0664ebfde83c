"""Each prior as one record, and the models that `--model` names.

Memory and tiles are planned from these before any numerics load, so a prior's code is imported
only when its `method` is called.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from restore_cli.spec.schema import Fit, ModelName, ModelSpec, Spec
from restore_cli.stopwatch import loading

if TYPE_CHECKING:
    from restore_cli.tasks.restoration.method import Method

# A cut between tiles may shift a level by this share of the image's contrast.
_INVISIBLE = 0.01
# Beyond the least overlap of tiles.
_NETWORK_REACH = 32


@dataclass(frozen=True)
class Prior:
    #: How it chooses its weight, solves and stops, under a given fit.
    method: Callable[[Fit], Method]
    #: The peak count of arrays the size of the image, measured with tracemalloc and rounded up.
    arrays: int
    #: How many more a stack takes, whose derivatives have a component in depth.
    arrays_for_depth: int
    #: How many pixels from a cut the result feels it, given the settings, fit and contrast.
    reach: Callable[[ModelSpec, Fit, float], float]
    #: How many more arrays a blur takes.
    arrays_for_blur: int = 10
    #: Those of a blur that all colours share.
    planes_for_blur: int = 0
    #: Tiles agree only if they start at multiples of this.
    cell: int = 1
    #: Whether it can deblur in linear light while it judges the stored values.
    knows_light: bool = False


class Model(NamedTuple):
    prior: Prior
    fit: Fit


def _total_variation(fit: Fit) -> Method:
    from restore_cli.models.variation import total_variation
    from restore_cli.tasks.restoration.convex import Convex

    return Convex(total_variation, fit)


def _generalized_variation(fit: Fit) -> Method:
    from restore_cli.models.variation import generalized_variation
    from restore_cli.tasks.restoration.convex import Convex

    return Convex(generalized_variation, fit, has_second_order=True)


def _learned(fit: Fit) -> Method:
    from restore_cli.tasks.restoration.learned_prior import Learned

    return Learned()


def _reach_of_variation(settings: ModelSpec, fit: Fit, contrast: float) -> float:
    if settings.lam is None or settings.exact:
        return 0
    if fit == "l1":
        return 8 / settings.lam  # Shapes under 4/λ across are removed, whatever their contrast.
    # Cutting a flat zone of length L shifts its level by about 1/(λL). A Poisson fit is a squared
    # one divided by the level, for which the contrast stands in.
    weight = settings.lam * (contrast if fit == "l2" else 1)
    return 1 / (weight * _INVISIBLE) if weight else 0


TV = Prior(_total_variation, arrays=13, arrays_for_depth=4, reach=_reach_of_variation)
TGV = Prior(_generalized_variation, arrays=42, arrays_for_depth=36, reach=_reach_of_variation)
LEARNED = Prior(
    _learned,
    arrays=7,
    arrays_for_depth=0,
    reach=lambda settings, fit, contrast: _NETWORK_REACH,
    arrays_for_blur=2,
    planes_for_blur=12,
    cell=8,
    knows_light=True,
)

MODELS: dict[ModelName, Model] = {
    "learned": Model(LEARNED, "l2"),
    "tv-l2": Model(TV, "l2"),
    "tv-l1": Model(TV, "l1"),
    "tv-kl": Model(TV, "kl"),
    "tgv-l2": Model(TGV, "l2"),
    "tgv-l1": Model(TGV, "l1"),
    "tgv-kl": Model(TGV, "kl"),
}


def name_of(model: Model) -> ModelName:
    return next(name for name, each in MODELS.items() if each == model)


def model_of(spec: Spec) -> Model:
    """The model that `spec` names or, while that is open, the most costly one that is likely."""
    if spec.model.name != "auto":
        return MODELS[spec.model.name]
    # Left to choose, inpainting takes TGV, and so does denoising where it finds impulses.
    may_fill = spec.model.lam is None and spec.task in ("denoise", "inpaint")
    return Model(TGV if may_fill else TV, "l2")


def method_for(spec: Spec) -> Method:
    prior, fit = model_of(spec)
    with loading:
        method = prior.method(fit)
        if spec.degradation.light == "linear" and not prior.knows_light:
            from restore_cli.tasks.restoration.in_light import InLight

            return InLight(method)
        if spec.task == "inpaint" and spec.model.texture:
            from restore_cli.tasks.restoration.textured import Textured

            return Textured(method)
    return method
