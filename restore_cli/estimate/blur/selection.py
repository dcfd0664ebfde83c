"""Which uniform blur a plane has: a free-form kernel, a Gaussian, a disc, a line, or none.

Each family puts up its best kernel, and `evidence` ranks them. Deblurring with a wrong kernel does
more harm than leaving the picture alone, so the winner must also clearly beat no blur.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np

from restore_cli.arrays import Array
from restore_cli.estimate.blur.alternation import Blurred
from restore_cli.estimate.blur.evidence import KernelScorer, by_chance, overfit, phase_evidence
from restore_cli.estimate.blur.families import BlurEstimate, estimate_blur
from restore_cli.estimate.blur.levelling import away_from, levelled, reweighted
from restore_cli.estimate.blur.paper import is_mostly_paper, paper_level
from restore_cli.estimate.blur.residuals import acted_on_light
from restore_cli.estimate.blur.shake import (
    FRAME_PER_KERNEL,
    WIDEST,
    estimate_shake,
    refined,
)
from restore_cli.estimate.blur.streaks import streak_kernel
from restore_cli.estimate.blur.support import centred
from restore_cli.kernels.threads import in_parallel
from restore_cli.learned.clipping import CLIPPED, clipped_lights
from restore_cli.light import to_linear
from restore_cli.notes import progress
from restore_cli.operators.blur import spread

# In pixels. Up to this spread, a kernel is the softness of any lens.
_SHARP_SPREAD = 1.0
_LEAST_SIDE = 64
#: Kernels fitted to real missed focus are lopsided by up to 0.06, and Köhler's looping shakes by
#: 0.1 or more.
LOPSIDED = 0.08
# Where lights leave less of the frame than this, they are taken for white paper.
_LEAST_TRUSTED = 0.4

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


def _beats_chance(shake: Selected, lead: float = 0) -> bool:
    return shake.kernel is not None and shake.evidence - by_chance(max(shake.kernel.shape)) > lead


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

    def among_all(self) -> Selected:
        return self.finished(self.best())

    def named(self) -> Selected | None:
        """A Gaussian, a disc or a line, if one can be trusted."""
        return self._family()[0]

    def asymmetry(self, shake: Selected) -> float:
        """How much more evidence a kernel has than its mirror image. A lens's blur has none."""
        assert shake.kernel is not None
        kernel = centred(shake.kernel)
        blurred = Blurred(self.levelled, kernel)
        return phase_evidence(blurred, kernel) - phase_evidence(blurred, kernel[::-1, ::-1])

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

    def best(self, has_moved: bool = False) -> Selected:
        """A shake may still be rough. Where the camera `has_moved`, it is tried first."""
        if has_moved:
            shake = self._shake(self._widest)
            # No Gaussian, disc or line can explain a lopsided blur.
            if _beats_chance(shake) and self.asymmetry(shake) > LOPSIDED:
                return shake
            family, spectrum = self._family()
        else:
            works: list[Callable[[], Any]] = [partial(self._shake, self._widest), self._family]
            shake, (family, spectrum) = in_parallel(works)
        if shake.kernel is None:
            return family or (shake if spectrum.family == "sharp" else Selected("unknown"))
        if _beats_chance(shake, max(family.evidence, 0) if family else 0):
            return shake
        return family or Selected("unknown")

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
        evidence = self._scorer.evidence(centred(kernel)).total - overfit(kernel, self._grey)
        return Selected("shake", kernel=kernel, evidence=evidence)

    def _family(self) -> tuple[Selected | None, BlurEstimate]:
        """The Gaussian, disc or line that can be trusted, if any; and what the spectrum says."""
        found = self._from_spectrum(self.is_linear or False)
        if self.is_linear is None and not found.has_zeros:
            # The tone curve fills in the zeros of a blur that came before it.
            in_light = self._from_spectrum(True)
            if in_light.has_zeros and self._acted_on_light(in_light.kernel()):
                return self._judged(in_light, True), found
        if found.family in ("sharp", "unknown"):
            return None, found
        selected = self._judged(found, self._acted_on_light(found.kernel()))
        # Zeros are proof in themselves. A falling spectrum is not: soft backgrounds have one.
        return (selected if found.has_zeros or selected.evidence > 0 else None), found

    def _from_spectrum(self, is_linear: bool) -> BlurEstimate:
        values = to_linear(self.picture) if is_linear else self.picture
        found = estimate_blur(
            values[:, None], None if self.missing is None else self.missing[:, None]
        )
        return replace(found, noise_floor=None) if is_linear else found

    def _judged(self, found: BlurEstimate, is_linear: bool) -> Selected:
        scorer = self._scorer_of(self._light) if is_linear else self._scorer
        evidence = scorer.evidence(kernel := found.kernel())
        return Selected(found.family, found, kernel, is_linear, evidence.total)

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
        """A weight for each pixel, which is low around clipped lights."""
        brightest = self.picture.max(axis=0)
        is_white_page = paper_level(brightest) > CLIPPED and is_mostly_paper(self._grey)
        lights = clipped_lights(brightest) if self.clips and not is_white_page else None
        trust = away_from(lights) if lights is not None and lights.any() else None
        return trust if trust is not None and trust.mean() > _LEAST_TRUSTED else None

    @cached_property
    def levelled(self) -> Array:
        return levelled(self._grey, self._trust)

    @cached_property
    def _scorer(self) -> KernelScorer:
        return self._scorer_of(self._grey)

    def _scorer_of(self, grey: Array) -> KernelScorer:
        """Not levelled, so that a sharp subject outweighs a soft background."""
        return KernelScorer(grey if self._trust is None else reweighted(grey, self._trust))
