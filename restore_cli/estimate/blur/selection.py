"""The estimators of one kernel for a whole plane: a free-form shake, and a Gaussian, disc or line.

Each puts up its best kernel, with the measures on which `choice` weighs it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import log
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from restore_cli.arrays import Array
from restore_cli.estimate.blur.alternation import Blurred
from restore_cli.estimate.blur.evidence import (
    Evidence,
    KernelScorer,
    damped,
    overfit,
    phase_evidence,
)
from restore_cli.estimate.blur.families import BlurEstimate, estimate_blur
from restore_cli.estimate.blur.levelling import away_from_lights, levelled, reweighted
from restore_cli.estimate.blur.residuals import acted_on_light
from restore_cli.estimate.blur.shake import (
    FRAME_PER_KERNEL,
    WIDEST,
    estimate_shake,
    refined,
)
from restore_cli.estimate.blur.streaks import streak_kernel
from restore_cli.estimate.blur.support import centred
from restore_cli.light import to_linear
from restore_cli.notes import progress
from restore_cli.operators.blur import spread

# In pixels. Up to this spread, a kernel is the softness of any lens.
_SHARP_SPREAD = 1.0
_LEAST_SIDE = 64

Uniform = Literal["shake", "gaussian", "defocus", "motion"]
Family = Uniform | Literal["varying motion", "varying defocus", "sharp", "unknown"]


class Selected(NamedTuple):
    #: "unknown" where nothing that was tried can be trusted.
    family: Family
    #: The parameters of a family that has them, and what its fit saw of the noise.
    fitted: BlurEstimate = BlurEstimate("unknown")
    kernel: Array | None = None
    is_linear: bool = False
    evidence: float = 0.0
    #: Whether the kernel is still to be refined.
    is_rough: bool = False
    #: What `evidence` is made of.
    parts: Evidence = Evidence(0, 0)
    #: The probability that no other hypothesis restores the picture better, if they were compared.
    confidence: float | None = None


@dataclass
class ModelSelection:
    #: (channels, height, width), with some value in every pixel. A photograph's run from 0 to 1.
    picture: Array
    missing: Array | None
    #: Whether the blur acted on light; None leaves that to the evidence.
    is_linear: bool | None
    #: Whether values at white were clipped.
    clips: bool
    noise: float

    @cached_property
    def shake(self) -> Selected:
        """It may still be rough."""
        return self._shake(self._widest)

    @cached_property
    def named(self) -> Selected:
        """The Gaussian, disc or line that the spectrum shows, if any."""
        found = self._from_spectrum(self.is_linear or False)
        if self.is_linear is None and not found.has_zeros:
            # The tone curve fills in the zeros of a blur that came before it.
            in_light = self._from_spectrum(True)
            if in_light.has_zeros and self._acted_on_light(in_light.kernel()):
                return self._judged(in_light, True)
        if found.family in ("sharp", "unknown"):
            return Selected(found.family)
        return self._judged(found, self._acted_on_light(found.kernel()))

    def measures(self, found: Selected) -> dict[str, float]:
        assert found.kernel is not None
        phase, softness = found.parts
        shared = {"phase": damped(phase), "softness": 3 * max(softness, 0)}
        if found.family != "shake":
            return shared | {
                "spectrum": float(special.logit(min(found.fitted.confidence, 0.999))),
                "is a Gaussian": found.family == "gaussian",
                "is a line": found.family == "motion",
            }
        kernel = centred(found.kernel)
        # A lens's blur has as much evidence as its mirror image.
        blurred = Blurred(self.levelled, kernel)
        asymmetry = phase_evidence(blurred, kernel) - phase_evidence(blurred, kernel[::-1, ::-1])
        return shared | {
            "asymmetry": damped(asymmetry / 2),
            "overfit": damped(overfit(found.kernel, self._grey)),
            "width": log(max(kernel.shape) / 25),
            "is a streak": not found.is_rough,
        }

    def finished(self, best: Selected, widest: int | None = None) -> Selected:
        """With the light that a shake acted on, and a rough one refined in that light."""
        if best.family != "shake":
            return best
        assert best.kernel is not None
        progress(0, "refining the blur", 1)
        kernel, is_linear, widest = best.kernel, self.is_linear, widest or self._widest
        if best.is_rough and not is_linear:
            kernel = refined(self.levelled, kernel, widest)
        if is_linear is None:
            # A streak among clipped lights is a night scene, whose glare rings black in light.
            is_night = not best.is_rough and self._trust is not None
            trial = self.picture, kernel, self.missing, self.noise
            is_linear = not is_night and acted_on_light(*trial, is_estimated=True)
        if best.is_rough and is_linear:
            light = levelled(self._light, self._trust)
            kernel = refined(light, kernel, widest, is_rough=bool(self.is_linear))
        return best._replace(kernel=kernel, is_linear=is_linear, is_rough=False)

    def among_shakes(self, widest: int | None) -> Selected:
        """The user has seen a shake, so any evidence at all is enough."""
        widest = min(widest or self._widest, min(self.picture.shape[1:]) // 2)
        shake = self._shake(widest)
        if shake.evidence > 0:
            return self.finished(shake, widest)
        return Selected("unknown") if shake.kernel is not None else shake

    def _shake(self, widest: int) -> Selected:
        """From the stored values, even if the blur acted on light: dark edges count there too."""
        if min(self._grey.shape) < _LEAST_SIDE or not np.ptp(self._grey):
            return Selected("unknown")
        kernel = estimate_shake(self._scorer.plane, self.levelled, widest)
        is_sharp = spread(kernel) < _SHARP_SPREAD
        rough = Selected("sharp") if is_sharp else self._as_shake(kernel)._replace(is_rough=True)
        streak = streak_kernel(self._light, self._scorer.plane, widest) if self.clips else None
        if streak is None:
            return rough
        # More rounds would draw it to the glare's edges, as they do the blind estimate.
        drawn = self._as_shake(refined(self.levelled, streak, widest, is_rough=False))
        return drawn if drawn.evidence > rough.evidence else rough

    def _as_shake(self, kernel: Array) -> Selected:
        parts = self._scorer.evidence(centred(kernel))
        evidence = parts.total - overfit(kernel, self._grey)
        return Selected("shake", kernel=kernel, evidence=evidence, parts=parts)

    def _from_spectrum(self, is_linear: bool) -> BlurEstimate:
        values = to_linear(self.picture) if is_linear else self.picture
        found = estimate_blur(
            values[:, None], None if self.missing is None else self.missing[:, None]
        )
        return replace(found, noise_floor=None) if is_linear else found

    def _judged(self, found: BlurEstimate, is_linear: bool) -> Selected:
        scorer = self._scorer_of(self._light) if is_linear else self._scorer
        parts = scorer.evidence(kernel := found.kernel())
        return Selected(found.family, found, kernel, is_linear, parts.total, parts=parts)

    def _acted_on_light(self, kernel: Array) -> bool:
        if self.is_linear is not None:
            return self.is_linear
        return acted_on_light(self.picture, kernel, self.missing, self.noise)

    @property
    def _widest(self) -> int:
        return min(WIDEST, min(self.picture.shape[1:]) // FRAME_PER_KERNEL)

    @cached_property
    def _grey(self) -> Array:
        grey = self.picture.mean(axis=0)
        # A measurement's offset would use up single precision.
        return (grey - grey.min()).astype(np.float32)

    @cached_property
    def _light(self) -> Array:
        return to_linear(self.picture).mean(axis=0, dtype=np.float32)

    @cached_property
    def _trust(self) -> Array | None:
        return away_from_lights(self.picture.max(axis=0), self._grey) if self.clips else None

    @cached_property
    def levelled(self) -> Array:
        return levelled(self._grey, self._trust)

    @cached_property
    def _scorer(self) -> KernelScorer:
        return self._scorer_of(self._grey)

    def _scorer_of(self, grey: Array) -> KernelScorer:
        """Not levelled, so that a sharp subject outweighs a soft background."""
        return KernelScorer(grey if self._trust is None else reweighted(grey, self._trust))
