"""The one decision among no blur, one kernel and a grid of them.

A logit gives each hypothesis its probability of restoring the picture best. One whose kernels are
not estimated yet is weighed on what is known so far, and is skipped if it has little chance.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from restore_cli.estimate.blur.logit import COST_OF_HARM, Table, posterior
from restore_cli.estimate.blur.selection import Selected


class Stage(NamedTuple):
    """What is known of a hypothesis after some of the work on it."""

    #: Each stage has its own weights.
    name: str
    features: Mapping[str, float]
    #: None while there is work left.
    result: Selected | None = None
    #: The probability from which that work is worth its time.
    least_chance: float = 0.0
    #: What the result would do to a good photo, as a share of what a wrong kernel usually does.
    harm: float = 1.0


NO_BLUR = Stage("none", {})


def chosen(hypotheses: Mapping[str, Iterator[Stage]], weights: Table) -> Selected:
    """They are worked on in their order. One whose stages end without a result drops out."""
    stages = {name: next(each, None) for name, each in hypotheses.items()}
    while True:
        left = {name: stage for name, stage in stages.items() if stage}
        chances = posterior({e.name: e.features for e in (*left.values(), NO_BLUR)}, weights)
        unfinished = [name for name, each in left.items() if each.result is None]
        worthwhile = [n for n in unfinished if chances[left[n].name] > left[n].least_chance]
        if not worthwhile:
            break
        stages[worthwhile[0]] = next(hypotheses[worthwhile[0]], None)
    # A hypothesis that was skipped has no result, so its chance is no reason to change the photo.
    tolerable = sum(chances[each.name] for each in left.values() if each.result) / COST_OF_HARM
    results = [
        each.result._replace(confidence=chances[each.name])
        for each in left.values()
        if each.result and each.harm * chances["none"] < min(tolerable, chances[each.name])
    ]
    as_shot = Selected("sharp", confidence=chances["none"])
    return max(results, key=lambda each: each.confidence or 0, default=as_shot)
