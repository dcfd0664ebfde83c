"""Refits the decision among kinds of blur: `python calibration/choice.py [--write]`.

The data are simulated blurs of the training photos and of drawn close-ups. The command restores
each under every hypothesis, and the best result deserves to be chosen. It takes three core-hours.
"""

import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from blurred_photos import blurred_photo
from logits import Example, cases, cross_validated, print_reliability
from scipy import special

from restore_cli.estimate.blur import blind
from restore_cli.estimate.blur.choice import NO_BLUR, Stage, chosen
from restore_cli.estimate.blur.selection import Selected

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))
block_psnr, command = import_module("alignment").block_psnr, import_module("photographs")

# How often each kind is drawn: for frames of any size, and for large ones with wide blurs.
_ANY = {"sharp": 2, "gaussian": 0.6, "defocus": 0.8, "motion": 0.7, "shake": 1.6}
_ANY |= {"rolling shake": 2.2, "panning": 1.6, "moving subject": 1, "lens": 1.6}
_LARGE = {"sharp": 1, "deep scene": 3, "travelling": 4, "rolling shake": 1.5, "moving subject": 1}
# And for close-ups, which have no least side.
_CLOSE = {"sharp": 11, "shallow focus": 3, "lens": 0.7, "deep scene": 0.5, "shake": 0.7}
_CLOSE |= {"rolling shake": 0.7, "panning": 0.7, "travelling": 0.5}
_CLOSE_AND_SOFT = {"gaussian": 3, "lens": 1, "rolling shake": 1, "panning": 1, "moving subject": 1}
# For each seed, those shares and the least side. Over half of all cases are not blurred.
_BATCHES = dict.fromkeys(range(708), (_ANY, 230)) | dict.fromkeys(range(840, 1140), (_LARGE, 550))
_BATCHES |= dict.fromkeys(range(1260, 1980), ({"sharp": 1}, 160))
_BATCHES |= dict.fromkeys(range(2100, 2132), ({"pattern": 1}, 160))
_BATCHES |= dict.fromkeys(range(2520, 2640), ({"shallow focus": 1}, 400))
_BATCHES |= dict.fromkeys(range(2940, 3780), (_CLOSE, None))
_BATCHES |= dict.fromkeys(range(3780, 3920), (_CLOSE_AND_SOFT, None))
_BATCHES |= dict.fromkeys(range(4200, 4360), ({"chart": 1}, 230))
# In dB: gains this close are a tie, and less than the second is not worth changing a photo for.
_TIE, _LEAST_GAIN = 0.25, 0.1
# In dB: what a motion's kernel must gain over a lens's to be worth claiming where nothing moved.
_FALSE_MOTION = 1.0
_STILL = "gaussian", "defocus", "lens", "deep scene"
_MOTIONS = "shake", "motion", "varying motion"
# From this seed on, good photos are drawn so many times too often, as few of them are hard. The
# factor sets the balance of missed and false blurs, and was chosen with real photos in view.
_FIRST_HARD_SEED, _OVERSAMPLING = 2520, 4
_AS_MEANT = "sharp", "shallow focus", "pattern", "chart"


class Case(NamedTuple):
    kind: str
    #: Of each hypothesis. There are none if the map has shown the photo to be sharp.
    stages: dict[str, list[Stage]]
    #: For each family that was found, in dB over removing the noise alone. Sharpening a photo
    #: that is as it was meant to be counts as harm, whatever comes of it.
    gains: dict[str, float]


def case(seed: int) -> Case:
    photo, stages = blurred_photo(seed, *_BATCHES[seed]), {}
    path = command.stored(photo.seen, f"{seed}.png")

    def listed(hypotheses: dict[str, Iterator[Stage]], _: object) -> Selected:
        stages.update({name: list(each) for name, each in hypotheses.items()})
        return Selected("sharp")

    def score(**decision: object) -> float:
        # Processes that were forked share the folder.
        output = path.with_suffix(".out.png")
        with patch.object(blind, "chosen", **decision), patch.object(command, "OUTPUT", output):
            return block_psnr(command.restored("deblur", path), photo.sharp)

    plain, gains = score(side_effect=listed), {}
    is_blurred = photo.kind not in _AS_MEANT
    for each in stages.values():
        if each and (found := each[-1].result):
            gains[found.family] = score(return_value=found) - plain if is_blurred else -np.inf
            each[-1] = each[-1]._replace(result=Selected(found.family))
    return Case(photo.kind, stages, gains | {"sharp": 0.0})


def _deserts(case: Case, hypotheses: Iterable[str]) -> np.ndarray:
    """Of these, and last of no blur."""
    results = (each[-1].result if (each := case.stages[name]) else None for name in hypotheses)
    gains = [
        case.gains[e.family] - _FALSE_MOTION * (case.kind in _STILL and e.family in _MOTIONS)
        if e
        else -np.inf
        for e in results
    ]
    return special.softmax(np.divide([*gains, _LEAST_GAIN], _TIE))


def examples(case: Case, count: float) -> Iterator[Example]:
    """At every point that the work can have reached. None stands for having dropped out."""
    # With --no-varying, even a grid that would be found is absent.
    options = {
        name: its if name != "varying" and its and its[-1].result else [*its, None]
        for name, its in case.stages.items()
    }
    for state in product(*options.values()) if options else ():
        left = {name: stage for name, stage in zip(options, state, strict=True) if stage}
        features = {each.name: each.features for each in (*left.values(), NO_BLUR)}
        yield Example(features, count * _deserts(case, left))


def _count(seed: int, case: Case) -> float:
    return 1 / _OVERSAMPLING if seed >= _FIRST_HARD_SEED and case.kind in _AS_MEANT else 1


if __name__ == "__main__":
    every = dict(zip(_BATCHES, cases("choice", case, list(_BATCHES)), strict=True))
    all_examples = [list(examples(each, _count(seed, each))) for seed, each in every.items()]
    rows, stated = defaultdict(list), []
    for seed, weights in zip(every, cross_validated("choice", all_examples, ridge=3), strict=True):
        each, gain = every[seed], 0.0
        if each.stages:
            found = chosen({name: iter(its) for name, its in each.stages.items()}, weights)
            gain = each.gains[found.family]
            # The gains are in the order of the hypotheses that found something.
            tried = [name for name, its in each.stages.items() if its and its[-1].result]
            deserts = dict(zip(each.gains, _deserts(each, tried), strict=True))
            stated.append((found.confidence, deserts[found.family]))
        scene = "ordinary" if _BATCHES[seed][1] else "close-up"
        rows[scene, each.kind].append((gain, max(each.gains.values())))
    print(
        "| scene | blur | cases | harmed | mean gain, dB | of the best choice |\n"
        + "|---" * 6
        + "|"
    )
    for (scene, kind), its in sorted(rows.items()):
        means = ("", "") if kind in _AS_MEANT else (f"{mean:.2f}" for mean in np.mean(its, axis=0))
        print(
            "", scene, kind, len(its), sum(gain < -_TIE for gain, _ in its), *means, "", sep=" | "
        )
    print_reliability(stated)
