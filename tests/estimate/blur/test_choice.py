import sys
from math import exp
from pathlib import Path

import numpy as np
import pytest

from restore_cli.estimate.blur.choice import Stage, chosen
from restore_cli.estimate.blur.logit import posterior
from restore_cli.estimate.blur.selection import Selected

WEIGHTS = {"none": {}} | {name: {"x": 1} for name in ("shake", "grid", "shake?", "grid?")}


def hypothesis(name, before, after, work):
    yield Stage(f"{name}?", {"x": before}, least_chance=0.1)
    work.append(name)
    if after is not None:
        yield Stage(name, {"x": after}, Selected(name))


def choose(shake, grid):
    work = []
    both = {"shake": hypothesis("shake", *shake, work), "grid": hypothesis("grid", *grid, work)}
    return chosen(both, WEIGHTS), work


def test_a_clear_first_result_spares_the_rest_of_the_work():
    found, work = choose(shake=(1, 5), grid=(2, 9))
    assert (found.family, work) == ("shake", ["shake"])
    assert found.confidence == pytest.approx(exp(5) / (exp(5) + exp(2) + 1))


def test_a_poor_first_result_revives_an_unlikely_hypothesis():
    found, work = choose(shake=(5, 0), grid=(1, 3))
    assert (found.family, work) == ("grid", ["shake", "grid"])


def test_a_hypothesis_that_finds_nothing_drops_out():
    found, _ = choose(shake=(5, None), grid=(5, None))
    assert (found.family, found.confidence) == ("sharp", 1)


def test_a_blur_needs_more_than_even_odds():
    assert choose(shake=(0, 0.5), grid=(-9, 0))[0].family == "sharp"
    assert choose(shake=(0, 1.0), grid=(-9, 0))[0].family == "shake"


def test_a_skipped_hypothesis_is_no_reason_to_use_another():
    skipped = Stage("grid?", {"x": 1}, least_chance=0.9)
    both = {"shake": iter([Stage("shake", {"x": 0.5}, Selected("shake"))]), "grid": iter([skipped])}
    assert chosen(both, WEIGHTS).family == "sharp"


def test_a_gentle_result_is_used_where_a_likelier_one_is_too_risky():
    risky, gentle = (
        Stage("shake", {"x": 0}, Selected("shake")),
        Stage("grid", {"x": -0.2}, Selected("grid")),
    )
    for harm, family in (1, "sharp"), (0.6, "grid"):
        both = {"shake": iter([risky]), "grid": iter([gentle._replace(harm=harm)])}
        assert chosen(both, WEIGHTS).family == family


def test_the_fit_recovers_the_weights_that_made_its_examples(monkeypatch, rng):
    monkeypatch.setattr(sys, "path", [*sys.path, str(Path(__file__).parents[3] / "calibration")])
    from logits import Example, conditional_logit

    true = {"a": {"x": 1.5, "y": -0.5}, "b": {"x": 0.25}, "c": {}}
    tables = [
        {name: {key: rng.normal() for key in true[name]} for name in names}
        for names in ["abc", "ac", "cb"] * 10
    ]
    deserts = [rng.uniform(0.2, 1) * np.array([*posterior(each, true).values()]) for each in tables]
    examples = list(map(Example, tables, deserts))
    fitted = conditional_logit(examples, ridge=0)
    for name, weights in true.items():
        np.testing.assert_allclose(list(fitted[name].values()), list(weights.values()), atol=2e-3)
