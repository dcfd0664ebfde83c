"""One stage of training: its steps, its checkpoints and its score."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import torch
from crops import Crops
from damage import Example
from deblurring import Deblurring
from filling import Filling
from muon import Muon
from network import Network
from stages import Stage
from torch import Tensor

from restore_cli.learned.planes import decode_change, encode, encode_change

_WEIGHT_DECAY = 0.05
_WARM_UP_STEPS = 200
# Errors below about half a grey level are not worth reducing.
_NEGLIGIBLE_ERROR = 0.008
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
        return examples, [kind.__name__ for kind in (*stage.places, *kinds)]

    def run(self, network: Network, stage: Stage, crops: Crops) -> tuple[Tensor, list[str], Tensor]:
        """For each example of the next batch: its mean squared error, its kind and its weight."""
        examples, names = self.draw(stage, crops)
        outputs, errors = _errors(network, examples)
        for job, example, output in zip(self.jobs, examples, outputs.numpy(), strict=False):
            job.estimate = example.damaged + decode_change(output, len(example.clean))
        return errors, names, torch.tensor([example.weight for example in examples])


class Trainer:
    def __init__(self, network: Network, stage: Stage, crops: Crops, seed: int) -> None:
        if stage.byte_gain:
            drawn = [Batches(stage, number).draw(stage, crops)[0] for number in range(_SAMPLE)]
            sample = _planes([example for batch in drawn for example in batch])
            network.work_in_bytes(sample, stage.byte_gain)
        if stage.deepens:
            network.deepen()
        self.network = network.to(memory_format=torch.channels_last)
        self.stage, self.batches, self.steps_done = stage, Batches(stage, seed), 0
        ends = [network.head.weight, network.tail.weight]
        inner = [weight for weight in network.parameters() if all(weight is not e for e in ends)]
        self.optimisers = [
            torch.optim.AdamW(ends, 0.0, (0.9, 0.99), weight_decay=_WEIGHT_DECAY),
            Muon(inner, 0.0, _WEIGHT_DECAY),
        ]

    def step(self, crops: Crops) -> None:
        stage = self.stage
        rate = np.interp(self.steps_done, (0, stage.steps), stage.rates)
        rate *= min((self.steps_done + 1) / _WARM_UP_STEPS, 1)
        self.steps_done += 1
        errors, _, weights = self.batches.run(self.network, stage, crops)
        (weights * (errors + _NEGLIGIBLE_ERROR**2).sqrt()).mean().backward()
        for optimiser, share in zip(self.optimisers, (stage.share_at_ends, 1), strict=True):
            for group in optimiser.param_groups:
                group["lr"] = share * float(rate)
            optimiser.step()
            optimiser.zero_grad()

    @torch.no_grad()
    def score(self, held_out: Crops) -> dict[str, float]:
        """The mean PSNR in dB of each kind of damage, always on the same examples."""
        batches, found = Batches(self.stage, 0), defaultdict(list)
        full_scale = encode_change(np.ones((1, 1, 1))).item() ** 2
        for _ in range(_SAMPLE):
            errors, names, _ = batches.run(self.network, self.stage, held_out)
            for name, error in zip(names, errors.tolist(), strict=True):
                found[name].append(10 * np.log10(full_scale / (error + _NEGLIGIBLE_ERROR**2)))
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


def _errors(network: Network, examples: list[Example]) -> tuple[Tensor, Tensor]:
    """The network's outputs, and the mean squared error of each."""
    planes = _planes(examples)
    targets, counted = np.zeros((2, *planes[:, :3].shape), np.float32)
    for index, example in enumerate(examples):
        channels = len(example.clean)
        targets[index, :channels] = encode_change(example.clean - example.damaged)
        counted[index, :channels] = example.counted
    with torch.autocast("cpu", torch.bfloat16):
        outputs = network(planes).float()
    squares = (outputs - torch.from_numpy(targets)).square() * torch.from_numpy(counted)
    return outputs.detach(), squares.mean((2, 3)).sum(1)
