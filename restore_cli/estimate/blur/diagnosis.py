"""Whether a photograph is blurred, and by what: two logistic regressions on its map of blurs.

`calibration/diagnosis.py` fits their weights, and prints how well they are calibrated.
"""

from math import asinh, log
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from restore_cli.arrays import Array
from restore_cli.estimate.blur.blur_map import CELLS_OF_A_SUBJECT, KINDS, LINES, SPREADS, BlurMap
from restore_cli.estimate.blur.logit import COST_OF_HARM
from restore_cli.learned import blur_classes

#: The weights on `features`: on all but the last for a blur, and on the last for a motion.
OF_BLUR, OF_MOTION = (1.17, -0.41, -0.64, 0.62, 1.03, 0.04, 0.88), (0.3,)
# As much as rounding to 8 bits leaves.
_NO_DETAIL = 1e-3
# Sharp, a lens's own softness, slight blur, defocus, motion.
_GROUPS = np.digitize(SPREADS, [0.1, 1, 1.6]) + ((KINDS == "motion") & (SPREADS >= 1.6))
# The first two of those groups, among the classifier's own classes.
_IS_CRISP = blur_classes.spreads(blur_classes.KINDS, blur_classes.SIZES) < 1
_IS_CRISP &= np.isin(blur_classes.KINDS, ("motion", "wide"), invert=True)


class Diagnosis(NamedTuple):
    #: The probability that the photo's most detailed parts are blurred.
    blurred: float
    #: If they are, the probability that something moved.
    moved: float
    #: The share of the frame that is clearly blurred, whatever the rest is like.
    blurred_area: float
    #: Whether some part is in focus, however small, and nothing has moved.
    has_subject: bool = False
    #: Whether the picture is large and varied enough for any of this to be known.
    has_detail: bool = True

    @property
    def is_sharp(self) -> bool:
        return COST_OF_HARM * self.blurred < 1 - self.blurred or self.has_subject


def diagnosis(found: BlurMap) -> Diagnosis:
    if found.contrast.max() < _NO_DETAIL or found.contrast.size == 1:
        return Diagnosis(0.5, 0.5, 0, has_detail=False)
    *others, odds = features(found)
    blurred, moved = special.expit([np.dot(others, OF_BLUR), odds * OF_MOTION[0]]).tolist()
    is_wide = found.posterior()[..., _GROUPS >= 3].sum(axis=-1) > 0.9
    has_subject = moved < 0.5 and np.count_nonzero(found.in_focus) >= CELLS_OF_A_SUBJECT
    return Diagnosis(blurred, moved, float(is_wide.mean()), bool(has_subject))


def overall(found: BlurMap) -> dict[str, float]:
    """What the map says of the whole frame: the kind of blur, its size, and how much it varies."""
    *others, odds = features(found)
    posterior = found.posterior()
    sizes = posterior @ np.log(SPREADS + 1)
    size = float(found.mean(sizes))
    unevenness = float(found.mean((sizes - size) ** 2)) ** 0.5
    # With its angle doubled, a line is the same as its reverse.
    doubled = (KINDS == "motion") * np.abs(LINES) * np.exp(2j * np.angle(LINES))
    lines = found.posterior(KINDS != "defocus") @ doubled
    scatter = found.mean(np.abs(lines - found.mean(lines))) / (found.mean(np.abs(lines)) + 1)
    shares = found.mean(posterior)
    kinds = {
        f"share of {k}": float(shares[k == KINDS].sum()) for k in ("sharp", "defocus", "motion")
    }
    return kinds | {
        "blurred": asinh(np.dot(others, OF_BLUR) / 2),
        "moved": asinh(odds / 3),
        "size": size - 1,
        "scatter of sizes": 3 * min(unevenness, 0.6),
        "scatter of lines": float(scatter),
    }


def cell_by_cell(found: BlurMap) -> dict[str, float]:
    """What pooling hides: a small subject in focus, and how sure of a motion single cells are.

    Grass, petals and long edges fit a motion along them slightly, in one cell after another.
    Pooled, that becomes a certainty, as if each cell had seen another scene.
    """
    sharpest = ndimage.uniform_filter(found.seen(_IS_CRISP), 3).max()
    moved = found.unpooled @ (blur_classes.KINDS == "motion")
    return {
        "sharpest spot": float(special.logit(sharpest.clip(0.005, 0.995))),
        "surely moved": log(found.mean(moved**8) + 0.01) + 2,
        "surely still": log(found.mean((1 - moved) ** 8) + 0.005) + 2,
    }


def features(found: BlurMap) -> Array:
    """1; the log of each group's share of the detail; and the mean log odds of motion, twice.

    Sharp parts have far more fine detail, so one sharp subject outweighs a soft background. A
    straight edge fits a motion along it only slightly better than no motion, while a true blur of
    either kind rules the other out: so the odds are averaged, not the probabilities. Their positive
    part speaks for a blur, as around the sharp centre of a camera's roll.
    """
    shares = np.bincount(_GROUPS, found.mean(found.posterior(), 2))
    scores, is_motion = found.scores(), _GROUPS == 4
    moved, still = (special.logsumexp(scores[..., each], -1) for each in (is_motion, ~is_motion))
    odds = moved - still
    return np.r_[1, np.log(shares + 0.01), found.mean(odds.clip(0, 10)), found.mean(odds)]
