"""Finds a picture's blur with nothing given: none, one kernel, or a grid of them.

1. The classifier's map says whether there is a blur, and whether it is motion or defocus.
2. One kernel is tried first. If the picture speaks clearly for it, it is the answer.
3. Otherwise each part gets a kernel of its own, and the two are compared on the same evidence.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from restore_cli.arrays import Array, reduced
from restore_cli.estimate.blur.blur_map import KINDS, SPREADS, BlurMap, blur_map
from restore_cli.estimate.blur.defocus_field import defocus_field
from restore_cli.estimate.blur.diagnosis import Diagnosis, diagnosis
from restore_cli.estimate.blur.evidence import local_phase_evidence
from restore_cli.estimate.blur.motion_field import motion_fields
from restore_cli.estimate.blur.selection import LOPSIDED, Family, ModelSelection, Selected
from restore_cli.estimate.blur.support import centred
from restore_cli.estimate.border import inside_border
from restore_cli.operators.blur import rescaled, spread

# Read off the GoPro frames and Köhler's set: the evidence that settles it for one kernel; and what
# a grid must gain over one kernel, at least and as a share of that one's evidence, since its many
# weights gain something by chance. A rough grid that trails by twice that does not catch up.
_CLEAR, _MARGIN, _MARGIN_SHARE = 0.06, 0.012, 0.5
# A shake of less than this spread in pixels cannot be very lopsided, and is too small to ring.
_SMALL_SPREAD = 3
# A defocus is even if its size varies by less than this, as a standard deviation of its logarithm.
_EVEN = 0.2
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
        return diagnosis(self._map)

    def selected(self, may_vary: bool, is_wanted: bool) -> Selected:
        """A blur that `is_wanted` is sought even beside a sharp subject."""
        if not self.diagnosis.is_blurred:
            if is_wanted and may_vary:
                return self.varying()
            return self._second_look()
        if not may_vary:
            return self.uniform.among_all()
        single = self.uniform.best(self._has_moved)
        if single.kernel is None:
            return self.varying()
        if not self._has_moved:
            return (
                self.uniform.finished(single) if self._explains_defocus(single) else self.varying()
            )
        return self._better_grid(single) or self.uniform.finished(single)

    def varying(self, has_moved: bool = False) -> Selected:
        if has_moved or self._has_moved:
            *_, kernels = self._motion_grids()
            return self._as_grid("varying motion", kernels)
        return self._as_grid("varying defocus", defocus_field(self._plane.shape, self._map))

    def _better_grid(self, single: Selected) -> Selected | None:
        """A motion that varies, if the picture speaks for it more than for that one kernel."""
        assert single.kernel is not None
        if single.family == "gaussian":
            return self.varying()
        if single.fitted.has_zeros and self._is_even:
            return None
        one = rescaled(centred(single.kernel)[None, None], 1 / self.reduction)
        everywhere = local_phase_evidence(self._plane, one)
        # The evidence of a crop says little of the rest.
        evidence = (max if self.reduction == 1 else min)(single.evidence, everywhere)
        if single.family == "shake" and evidence > _CLEAR:
            return None
        for kernels in self._motion_grids():
            gain = local_phase_evidence(self._plane, kernels) - everywhere
            if gain < -2 * _MARGIN:
                return None
        is_better = gain > max(_MARGIN, _MARGIN_SHARE * min(evidence, single.evidence))
        return self._as_grid("varying motion", kernels) if is_better else None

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

    def _explains_defocus(self, single: Selected) -> bool:
        """Whether one kernel explains what looks like defocus. A shake in a loop looks so too."""
        assert single.kernel is not None
        if single.family != "shake":
            return self._is_even
        is_small = self._is_even and spread(single.kernel) < _SMALL_SPREAD
        return self.uniform.asymmetry(single) > (_MARGIN if is_small else LOPSIDED)

    def _second_look(self) -> Selected:
        """For a blur that the map can miss: in an overview, a measurement, or an odd shake."""
        if self.reduction > 1:
            crop = self.uniform.picture.mean(axis=0)
            return BlindEstimator(self.uniform, crop).selected(may_vary=False, is_wanted=False)
        if not self.diagnosis.is_sharp:
            single = self.uniform.best()
            if single.family == "shake" or single.fitted.has_zeros:
                return self.uniform.finished(single)
        named = None if self.uniform.clips else self.uniform.named()
        return named or Selected("sharp" if self.diagnosis.is_sharp else "unknown")

    @property
    def _has_moved(self) -> bool:
        return self.diagnosis.moved > 0.5

    @cached_property
    def _is_even(self) -> bool:
        sizes = self._map.posterior() @ np.log(SPREADS + 1)
        return bool(self._map.mean((sizes - self._map.mean(sizes)) ** 2) < _EVEN**2)

    @cached_property
    def _plane(self) -> Array:
        plane = self.overview[inside_border(self.overview)]
        if not self.uniform.clips:
            plane = (plane - plane.min()) / (np.ptp(plane) or 1)
        return plane.astype(np.float32)

    @cached_property
    def _map(self) -> BlurMap:
        return blur_map(self._plane)
