"""One stage of training: its steps, its checkpoints and its score."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from blur_training import in_bfloat16
from crops import Crops
from damage import Example
from deblurring import Deblurring
from filling import Filling
from grain import described, misjudged
from muon import Muon
from network import Estimator, Network
from stages import Stage
from torch import Tensor

from restore_cli.learned.planes import (
    LEAST_LEVEL_ERROR,
    SPECTRUM_PLANES,
    Hints,
    decode_change,
    encode,
    encode_change,
    encode_levels,
)

_WEIGHT_DECAY = 0.05
_WARM_UP_STEPS = 100
# The size of a weight for which the rates are meant.
_USUAL_WEIGHT = 0.04
# Errors below about half a grey level are not worth reducing.
_NEGLIGIBLE_ERROR = 0.008
# The weight of the expected errors in the estimator's loss, beside that of the levels.
_DOUBTS_SHARE = 0.15
# The batches on which a network is scored, and its features are scaled to bytes.
_SAMPLE = 24


class Batches:
    """Examples for a network, which carry its answers on from one pass to the next."""

    def __init__(self, stage: Stage, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.jobs: list[Deblurring | Filling | None] = [None] * len(stage.places)

    def draw(self, stage: Stage, crops: Crops) -> tuple[list[Example], list[str]]:
        """The examples of the next batch, and their kinds."""
        crops.side = stage.side
        self.jobs = jobs = [
            job if job and job.passes_left else kind(self.rng, crops)
            for job, kind in zip(self.jobs, stage.places, strict=True)
        ]
        shares = stage.shares
        kinds = (
            self.rng.choice(list(shares), stage.batch - len(jobs), p=list(shares.values()))
            if shares
            else []
        )
        examples = [job.next_example() for job in jobs] + [kind(self.rng, crops) for kind in kinds]
        if stage.task != "restore":
            examples = [described(self.rng, example) for example in examples]
        if stage.task == "denoise":
            examples = [misjudged(self.rng, example) for example in examples]
        return examples, [kind.__name__ for kind in (*stage.places, *kinds)]

    def run(self, network: Network, stage: Stage, crops: Crops) -> tuple[Tensor, list[str]]:
        """For each example of the next batch: its loss and its kind."""
        examples, names = self.draw(stage, crops)
        if stage.task == "estimate":
            return _surprise(network, examples), names
        outputs, errors = _errors(network, examples)
        for job, example, output in zip(self.jobs, examples, outputs.numpy(), strict=False):
            job.estimate = example.damaged + decode_change(output, len(example.clean))
        weights = torch.tensor([example.weight for example in examples])
        return weights * (errors + _NEGLIGIBLE_ERROR**2).sqrt(), names


class Trainer:
    def __init__(self, network: Network, stage: Stage, crops: Crops, seed: int) -> None:
        if stage.byte_gain:
            drawn = [Batches(stage, number).draw(stage, crops)[0] for number in range(_SAMPLE)]
            sample = _planes([example for batch in drawn for example in batch])
            network.work_in_bytes(sample, stage.byte_gain)
        if stage.new_blocks:
            network.deepen(*stage.new_blocks)
        if stage.task == "estimate" and not isinstance(network, Estimator):
            network = Estimator(network)
        if stage.task == "denoise" and stage.parent == "white":
            # In the parent's stages these planes were 0, so their weights mean nothing.
            network.head.weight.data[:, SPECTRUM_PLANES] = 0
        self.network = network.to(memory_format=torch.channels_last)
        self.stage, self.batches, self.steps_done = stage, Batches(stage, seed), 0
        ends = [network.head.weight, *network.tail.parameters()]
        inner = [weight for weight in network.parameters() if all(weight is not e for e in ends)]
        muon = Muon(inner, 0.0, _WEIGHT_DECAY)
        if stage.task != "restore":
            # Scaling the features to bytes left the layers' weights up to 60 times apart in size.
            sizes = {w: w.std().item() / _USUAL_WEIGHT for w in network.parameters()}
            muon.factors = {w: size for w, size in sizes.items() if size and w.ndim > 1}
        groups = [{"params": [end], "factor": muon.factors.get(end, 1)} for end in ends]
        self.optimisers = [
            torch.optim.AdamW(groups, 0.0, (0.9, 0.99), weight_decay=_WEIGHT_DECAY),
            muon,
        ]

    def step(self, crops: Crops) -> None:
        stage = self.stage
        rate = np.interp(self.steps_done, (0, stage.steps), stage.rates)
        rate *= min((self.steps_done + 1) / _WARM_UP_STEPS, 1)
        self.steps_done += 1
        with in_bfloat16():
            loss = self.batches.run(self.network, stage, crops)[0].mean()
        loss.backward()
        if stage.task != "restore":
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        for optimiser, share in zip(self.optimisers, (stage.share_at_ends, 1), strict=True):
            for group in optimiser.param_groups:
                group["lr"] = share * float(rate) * group.get("factor", 1)
            with in_bfloat16():
                optimiser.step()
            optimiser.zero_grad()

    @torch.no_grad()
    def score(self, held_out: Crops) -> dict[str, float]:
        """The mean loss for each kind of damage, always on the same examples."""
        batches, found = Batches(self.stage, 0), defaultdict(list)
        for _ in range(_SAMPLE):
            losses, names = batches.run(self.network, self.stage, held_out)
            for name, loss in zip(names, losses.tolist(), strict=True):
                found[name].append(loss)
        return {name: float(np.mean(scores)) for name, scores in sorted(found.items())}

    def save(self, path: Path) -> None:
        states = [part.state_dict() for part in (self.network, *self.optimisers)]
        unfinished = path.with_suffix(".part")
        torch.save((states, self.batches, self.steps_done), unfinished)
        unfinished.replace(path)

    def load(self, path: Path) -> None:
        states, self.batches, self.steps_done = torch.load(path, weights_only=False)
        for part, state in zip((self.network, *self.optimisers), states, strict=True):
            part.load_state_dict(state)


def _planes(examples: list[Example]) -> Tensor:
    planes = np.stack([encode(example.damaged, example.hints) for example in examples])
    return torch.from_numpy(planes).contiguous(memory_format=torch.channels_last)


def _surprise(estimator: Estimator, examples: list[Example]) -> Tensor:
    """The error of the levels, and how unlikely it is under the Laplace distributions expected.

    The likelihood alone would let the network call the hard cases unsure and stop learning them
    (Seitzer and others, 2022), so it trains only the expected errors.
    """
    truth = torch.from_numpy(np.stack([encode_levels(each.hints.noise) for each in examples]))
    examples = [replace(each, hints=Hints()) for each in examples]
    levels, log_errors = estimator(_planes(examples)).chunk(2, 1)
    errors = log_errors.exp() + LEAST_LEVEL_ERROR
    missed = (levels - truth).abs()
    return (missed + _DOUBTS_SHARE * (missed.detach() / errors + errors.log())).mean((1, 2, 3))


def _errors(network: Network, examples: list[Example]) -> tuple[Tensor, Tensor]:
    """The network's outputs, and the mean squared error of each."""
    planes = _planes(examples)
    targets, counted = np.zeros((2, *planes[:, :3].shape), np.float32)
    for index, example in enumerate(examples):
        channels = len(example.clean)
        targets[index, :channels] = encode_change(example.clean - example.damaged)
        counted[index, :channels] = example.counted
    outputs = network(planes)
    squares = (outputs - torch.from_numpy(targets)).square() * torch.from_numpy(counted)
    return outputs.detach(), squares.mean((2, 3)).sum(1)
