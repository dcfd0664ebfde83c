"""A choice among hypotheses that each have their own measures: McFadden's conditional logit.

The weights in `fitted/NAME.json` are written by `calibration/NAME.py`, which says on what data.
"""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from scipy import special

#: For each hypothesis, a number for each of its features: their values, or their weights.
Table = Mapping[str, Mapping[str, float]]
#: Spoiling a good photo is taken to be this many times as bad as leaving a blurred one.
COST_OF_HARM = 2.3
FOLDER = Path(__file__).with_name("fitted")


@cache
def fitted(name: str) -> Table:
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


def posterior(features: Table, weights: Table) -> dict[str, float]:
    """The probability that each hypothesis is the best one."""
    utilities = [
        sum(weights[hypothesis][name] * value for name, value in measured.items())
        for hypothesis, measured in features.items()
    ]
    return dict(zip(features, special.softmax(utilities).tolist(), strict=True))
