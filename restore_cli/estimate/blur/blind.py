"""Finds a picture's blur with nothing given: none, one kernel, or a grid of them.

1. The classifier's map says how much of the picture is blurred, and what the blur looks like.
2. Each hypothesis has an estimator, which also measures how well its kernels fit.
3. `choice` runs those that are likely enough, and takes the likeliest result.

The numbers in the features only bring them near 1, and are fitted to nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, log

import numpy as np

from restore_cli.arrays import Array, reduced
from restore_cli.estimate.blur.blur_map import KINDS, SPREADS, BlurMap, blur_map
from restore_cli.estimate.blur.choice import Stage, chosen
from restore_cli.estimate.blur.defocus_field import defocus_field
from restore_cli.estimate.blur.diagnosis import Diagnosis, cell_by_cell, diagnosis, overall
from restore_cli.estimate.blur.evidence import crispness, damped, local_phase_evidence, repetition
from restore_cli.estimate.blur.levelling import away_from_lights
from restore_cli.estimate.blur.logit import fitted
from restore_cli.estimate.blur.motion_field import motion_fields
from restore_cli.estimate.blur.selection import Family, ModelSelection, Selected
from restore_cli.estimate.blur.support import centred
from restore_cli.estimate.border import inside_border
from restore_cli.operators.blur import rescaled

# The probabilities from which an estimate is worth its time. A grid takes longer, and gains less.
_WORTH_THE_SPECTRUM, _WORTH_A_GRID = 0.06, 0.3
# A grid of discs spares what is sharp and draws no ghosts. Chosen on real photos, slightly soft
# ones and close-ups with a soft background, so that the first get it and most of the others do not.
_HARM_OF_DEFOCUS = 0.65
# A few lamps, which all draw the same streak, repeat about this much.
_REPEATED_LAMPS = 0.15
# In pixels. The weights have seen no larger frame.
_LARGEST_FITTED = 10**6
# A path is followed in a copy of about so many pixels, in which its spread is at most this.
_MOST_PIXELS, _WIDEST_SPREAD = 2**21, 14


@dataclass
class BlindEstimator:
    #: On the whole picture, or on the sharpest crop of a large one.
    uniform: ModelSelection
    #: The whole frame in grey, `reduction` times smaller.
    overview: Array
    reduction: int = 1

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return diagnosis(self._trusted_map)

    def selected(self, may_vary: bool, is_wanted: bool) -> Selected:
        """A blur that `is_wanted` is sought even beside a sharp subject."""
        if self.diagnosis.has_detail and not self.diagnosis.is_sharp:
            best = chosen(self.hypotheses(may_vary), fitted("choice"))
            if best.kernel is not None:
                return self.uniform.finished(best)
        return self.varying() if is_wanted and may_vary else self._second_look()

    def among_shakes(self, widest: int | None) -> Selected:
        """A point is also what the estimate gives for a faint trail, so it proves no sharpness."""
        found = self.uniform.among_shakes(widest)
        is_doubted = found.family == "sharp" and not self.diagnosis.is_sharp
        return Selected("unknown") if is_doubted else found

    def varying(self, has_moved: bool = False) -> Selected:
        if not self.diagnosis.has_detail:
            return Selected("unknown")
        if has_moved or self._has_moved:
            *_, kernels = self._motion_grids()
            return self._as_grid("varying motion", kernels)
        return self._defocus_grid()

    def hypotheses(self, may_vary: bool) -> dict[str, Iterator[Stage]]:
        uniform = {"shake": self._shake(), "named": self._named()}
        if not may_vary:
            return uniform
        return uniform | {"varying": self._motion() if self._has_moved else self._defocus()}

    def _shake(self) -> Iterator[Stage]:
        """It is always tried, since the map takes a shake that loops for a defocus."""
        if self._of_shake:
            yield Stage("shake", self._overall | self._of_shake, self.uniform.shake)

    def _named(self) -> Iterator[Stage]:
        yield Stage("named, untried", self._of_lens, least_chance=_WORTH_THE_SPECTRUM)
        if (found := self.uniform.named).kernel is not None:
            own = self._of_kernel(found, self._everywhere(found))
            yield Stage("named", self._of_lens | own, found)

    def _motion(self) -> Iterator[Stage]:
        yield Stage("varying motion, untried", self._beside_shake, least_chance=_WORTH_A_GRID)
        grids = self._motion_grids()
        yield Stage("varying motion, rough", self._of_grid(next(grids)), None, _WORTH_A_GRID)
        kernels = next(grids)
        if (found := self._as_grid("varying motion", kernels)).kernel is not None:
            yield Stage("varying motion", self._of_grid(kernels), found)

    def _defocus(self) -> Iterator[Stage]:
        """Its kernels are read from the map, and have no phase that could add to the evidence."""
        if (found := self._defocus_grid()).kernel is not None:
            yield Stage("varying defocus", self._of_lens, found, harm=_HARM_OF_DEFOCUS)

    def _of_kernel(self, found: Selected, everywhere: float) -> dict[str, float]:
        return self.uniform.measures(found) | {"local phase": damped(max(everywhere, 0))}

    @cached_property
    def _of_shake(self) -> dict[str, float]:
        found = self.uniform.shake
        return {} if found.kernel is None else self._of_kernel(found, self._shake_everywhere)

    @property
    def _beside_shake(self) -> dict[str, float]:
        """A kernel that fits better than its mirror image speaks against discs and lines."""
        return self._overall | {"asymmetry of the shake": self._of_shake.get("asymmetry", 0)}

    @cached_property
    def _of_lens(self) -> dict[str, float]:
        """Hard edges rule out what the spectrum shows. A shake can leave some, where it rested."""
        return self._beside_shake | {"crispness": crispness(self._plane, self._trust)}

    def _of_grid(self, kernels: Array) -> dict[str, float]:
        evidence = local_phase_evidence(self._plane, kernels)
        lead = 50 * float(np.clip(evidence - max(self._shake_everywhere, 0), 0, 0.08))
        lag = damped(max(self._shake_everywhere - evidence, 0))
        return self._beside_shake | {"lead over one shake": lead, "lag behind one shake": lag}

    def _everywhere(self, found: Selected) -> float:
        """One kernel's evidence in the whole frame, of which it may have seen only a crop."""
        if found.kernel is None:
            return 0
        grid = rescaled(centred(found.kernel)[None, None], 1 / self.reduction)
        return local_phase_evidence(self._plane, grid)

    @cached_property
    def _shake_everywhere(self) -> float:
        return self._everywhere(self.uniform.shake)

    @property
    def _has_moved(self) -> bool:
        return self.diagnosis.moved > 0.5

    def _defocus_grid(self) -> Selected:
        return self._as_grid("varying defocus", defocus_field(self._plane.shape, self._map))

    def _motion_grids(self) -> Iterator[Array]:
        """For the overview, each better than the last."""
        typical = float(self._map.mean(self._map.posterior(KINDS != "defocus") @ SPREADS))
        is_large = self._plane.size > _MOST_PIXELS and typical > _WIDEST_SPREAD / 4
        scale = max(ceil(typical / _WIDEST_SPREAD), 1 + is_large)
        small = replace(self.uniform, picture=reduced(self._plane, scale)[None], missing=None)
        return (rescaled(each, scale) for each in motion_fields(small.levelled, self._map, scale))

    def _as_grid(self, family: Family, kernels: Array) -> Selected:
        if kernels.shape[-1] == 1:
            return Selected("sharp")
        is_linear = self.uniform.clips if self.uniform.is_linear is None else self.uniform.is_linear
        return Selected(family, kernel=rescaled(kernels, self.reduction), is_linear=is_linear)

    def _second_look(self) -> Selected:
        """For a blur that the map can miss: in an overview, a measurement or a tiny picture."""
        if self.reduction > 1:
            crop = self.uniform.picture.mean(axis=0)
            return BlindEstimator(self.uniform, crop).selected(may_vary=False, is_wanted=False)
        if not (self.uniform.clips and self.diagnosis.has_detail):
            named = self.uniform.named
            # Zeros are proof in themselves. A falling spectrum is not: soft backgrounds have one.
            if named.fitted.has_zeros or named.evidence > 0:
                return named
        return Selected("sharp" if self.diagnosis.is_sharp else "unknown")

    @cached_property
    def _overall(self) -> dict[str, float]:
        """What every hypothesis is weighed on."""
        noise = self.uniform.noise / (1 if self.uniform.clips else np.ptp(self.overview))
        return (
            overall(self._trusted_map)
            | cell_by_cell(self._trusted_map)
            | {
                "bias": 1,
                "repetition": 5 * max(repetition(self._plane) - _REPEATED_LAMPS, 0),
                "noise": log(255 * noise + 1),
                "area": log(min(self._plane.size, _LARGEST_FITTED) / 2e5),
            }
        )

    @cached_property
    def _plane(self) -> Array:
        plane = self.overview[inside_border(self.overview)]
        if not self.uniform.clips:
            plane = (plane - plane.min()) / (np.ptp(plane) or 1)
        return plane.astype(np.float32)

    @cached_property
    def _map(self) -> BlurMap:
        return blur_map(self._plane)

    @cached_property
    def _trusted_map(self) -> BlurMap:
        """Lamps would pass for a sharp subject, and outweigh the dim parts of a night scene."""
        return self._map if self._trust is None else self._map.trusting(self._plane, self._trust)

    @cached_property
    def _trust(self) -> Array | None:
        return away_from_lights(self._plane, self._plane) if self.uniform.clips else None
