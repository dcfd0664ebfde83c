"""Trains the network that finds dust and cracks.

It is a small U-Net that gives each pixel the log-odds of being damage. The same photos, seed and
length give the same weights on one machine.
"""

from collections import deque
from itertools import pairwise, product
from math import ceil
from pathlib import Path

import numpy as np
import torch
from blur_training import descend, export_in_halves
from card import write_card
from crops import split
from dust_scans import SIDE, Place, Scans
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

STEPS = 26_000
_WIDTHS, _RATE = (32, 64, 96, 96), 1.2e-3
_BATCH, _HARD_PLACES = 8, 2000


class Block(nn.Module):
    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList(_normalised(width, width, 3) for _ in range(depth))

    def forward(self, x: Tensor) -> Tensor:
        change = self.layers[0](x)
        for layer in self.layers[1:]:
            change = layer(change.relu_())
        return (x + change).relu_()


def _normalised(inputs: int, outputs: int, side: int) -> nn.Module:
    """Without normalisation the coarse scales die early. Exporting folds it into the weights."""
    stride, padding = (2, 0) if side == 2 else (1, side // 2)
    convolution = nn.Conv2d(inputs, outputs, side, stride, padding, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs, momentum=0.03))


class Detector(nn.Module):
    """Works at a half to a sixteenth of the size, so sides are multiples of 16."""

    def __init__(self) -> None:
        super().__init__()
        steps, depths = list(pairwise(_WIDTHS)), (1, 2, 2, 2)
        self.head = nn.Conv2d(7, _WIDTHS[0], 4, stride=2, padding=1)
        self.encoders = nn.ModuleList(map(Block, _WIDTHS, depths))
        self.downs = nn.ModuleList(_normalised(fine, coarse, 2) for fine, coarse in steps)
        self.ups = nn.ModuleList(_normalised(coarse, fine, 1) for fine, coarse in steps)
        self.decoders = nn.ModuleList(map(Block, _WIDTHS[:-1], depths))
        self.tail = nn.Conv2d(_WIDTHS[0], 4, 1)
        nn.init.constant_(self.tail.bias, -1.5)

    def forward(self, picture: Tensor) -> Tensor:
        grey = picture.mean(1, keepdim=True)
        top_hats = [8 * _top_hat(grey), 8 * _top_hat(-grey)]
        planes = torch.cat([2 * picture - 1, *_details(grey), *top_hats], 1)
        x = self.head(planes.contiguous(memory_format=torch.channels_last)).relu_()
        skipped = [self.encoders[0](x)]
        for down, encoder in zip(self.downs, self.encoders[1:], strict=True):
            skipped.append(encoder(down(skipped[-1])))
        x = skipped.pop()
        for up, decoder in zip(self.ups[::-1], self.decoders[::-1], strict=True):
            x = decoder(functional.interpolate(up(x), scale_factor=2.0) + skipped.pop())
        return 2 * functional.pixel_shuffle(self.tail(x), 2)


def train(photos: Path, work: Path, seed: int, length: float) -> Path:
    """Train for `length` times the usual number of steps, and return the weights' file."""
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    trained_on, _ = split(photos)
    scans = Scans(trained_on, np.random.default_rng(seed))
    network = Detector().to(memory_format=torch.channels_last)
    steps, weights = ceil(STEPS * length), work / "dust.onnx"
    hard: deque[Place] = deque()

    def loss(rng: Generator) -> Tensor:
        # So small a batch has noisy statistics, so most steps use their running means.
        network.train(bool(network.downs[0][1].num_batches_tracked < steps / 5))
        scans.rng = rng
        places = [hard.popleft() for _ in range(_BATCH // 2 * (len(hard) > _HARD_PLACES))]
        places += [scans.place() for _ in range(_BATCH - len(places))]
        batch = torch.from_numpy(np.stack([np.dstack(scans.example(each)) for each in places]))
        picture, damage, counted = batch.permute(0, 3, 1, 2).float().split([3, 1, 1], 1)
        losses = _losses(network(picture).float(), picture, damage, counted)
        # Few places in a photograph look like damage, so those with the worst false alarms return.
        alarms = (losses.detach() * (1 - damage)).square()
        hard.extend(places[index] for index in alarms.sum((1, 2, 3)).argsort()[_BATCH // 2 :])
        return losses.mean()

    work.mkdir(parents=True, exist_ok=True)
    descend(network, [network.head, network.tail], loss, steps, _RATE, seed, weights)
    export_in_halves(network, {"picture": torch.zeros(1, 3, SIDE, SIDE)}, weights)
    write_card(weights, "finds dust, hairs, scratches and cracks", steps, seed, trained_on)
    return weights


def _details(grey: Tensor) -> tuple[Tensor, Tensor]:
    """The fine detail, as it is and over that around it, which so small a network cannot divide."""
    padded = functional.pad(grey, (2, 2, 2, 2), "replicate")
    rows = sum(padded[:, :, line : line - 4 or None] for line in range(5))
    detail = grey - sum(rows[..., line : line - 4 or None] for line in range(5)) / 25
    around = functional.avg_pool2d(functional.avg_pool2d(detail.abs(), 4), 5, 1, 2, False, False)
    return 12 * detail, 0.4 * detail / (functional.interpolate(around, scale_factor=4.0) + 0.003)


def _top_hat(grey: Tensor) -> Tensor:
    """What is brighter than its surroundings and under seven pixels wide."""
    opened = functional.pad(grey, (6, 6, 6, 6), "replicate")
    for extreme, span in product((torch.minimum, torch.maximum), (1, 2, 3)):
        opened = extreme(opened[:, :, span:], opened[:, :, :-span])
        opened = extreme(opened[..., span:], opened[..., :-span])
    return grey - opened


def _losses(logits: Tensor, picture: Tensor, damage: Tensor, counted: Tensor) -> Tensor:
    """Each pixel's cross-entropy, weighted by contrast, where either mistake shows most."""
    grey = picture.mean(1, keepdim=True)
    contrast, relative = torch.maximum(_top_hat(grey), _top_hat(-grey)), _details(grey)[1]
    weight = counted * (0.5 + 10 * contrast + relative.square().clamp(max=2))
    # A fill takes a pixel more on each side, so a mark's exact outline matters little.
    weight *= 1 - 0.5 * (functional.max_pool2d(damage, 3, 1, 1) - damage)
    return functional.binary_cross_entropy_with_logits(logits, damage, weight, reduction="none")
