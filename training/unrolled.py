"""Trains the network that deblurs in a few passes under one kernel that is only roughly right."""

from pathlib import Path

import numpy as np
import torch
from blur_simulation import Camera, outline
from blur_training import descend, export_in_halves
from card import sha256, write_card
from crops import WIDE_SIDE, Crops, split
from damage import log_uniform, smooth
from export import read_back
from kernel_errors import erring_blurs
from network import Network
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from restore_cli.arrays import Array
from restore_cli.learned import network as shipped
from restore_cli.learned.planes import encode_change, from_opponent
from restore_cli.learned.unrolled_planes import BRIGHTEST, PLANES, Unrolled
from restore_cli.operators.padded_grid import PaddedGrid

STEPS = 25000
# So many examples of a step get a first pass, a second, and a third.
_BATCHES = 3, 2, 1
_SIDE = WIDE_SIDE
_GRID, _WHOLE = PaddedGrid((_SIDE - 2, _SIDE - 2), (0, 0)), np.s_[:, :]
_RAMP = np.tile(np.sin(np.pi * np.arange(_SIDE, dtype=np.float32) / _SIDE) ** 2, (_SIDE, 1))
# The share of the noise in the brightness that a result keeps, without which skin looks like wax.
_GRAIN = 0.4
# The weights of errors that show only in the next pass: beyond the frame, and beyond white.
_UNSEEN_WEIGHT, _BEYOND_WHITE_WEIGHT = 0.1, 0.02
_BLOCK, _NEGLIGIBLE_ERROR = 16, 0.002


def _drawing(rng: Generator, crops: Crops, grey: bool) -> Array:
    picture = crops.drawings[rng.integers(len(crops.drawings))]
    top, left = (rng.integers(length - _SIDE + 1) for length in picture.shape[:2])
    scene = np.float32(picture[top : top + _SIDE, left : left + _SIDE].T / 255)
    return np.rot90(scene[1:2] if grey else scene, rng.integers(4), (1, 2))


def _scene(rng: Generator, crops: Crops, grey: bool) -> Array:
    """Ringing shows most on plain ground, so many scenes have some beside their detail."""
    if rng.random() < 0.13:
        scene = _drawing(rng, crops, grey)
    else:
        scene = crops.take(rng, grey, as_stored=rng.random() < 0.35)
    if rng.random() < 0.3:
        plain = scene if rng.random() < 0.5 else crops.take(rng, grey)
        ground = _GRID.filtered(plain, np.exp(-200 * _GRID.laplacian))
        scene = ground + np.float32(outline(rng, _SIDE)) * (scene - ground)
    if rng.random() < 0.2:
        contrast = log_uniform(rng, 0.3, 1)
        scene = contrast * scene + (1 - contrast) * rng.uniform(0, 0.7)
    return np.float32(scene.clip(0, 1))


def _at_night(rng: Generator, crops: Crops, light: Array) -> Array:
    """Dim, with lamps, windows and signs that are brighter than white, and their glare."""
    lamps, light = np.zeros_like(light), light.clip(0, 1)
    for y, x in rng.integers(_SIDE, size=(rng.integers(1, 9), 2)):
        height, width = (int(log_uniform(rng, 1.5, rng.choice([5, 5, 40]))) for _ in range(2))
        tint = rng.uniform(0.3, 1, (len(light), 1, 1))
        lamps[:, y : y + height, x : x + width] = log_uniform(rng, 0.7, 60) * tint
    if rng.random() < 0.3:
        sign = _drawing(rng, crops, grey=True)
        lamps += log_uniform(rng, 1, 12) * tint * outline(rng, _SIDE) * (sign < sign.mean() - 0.15)
    glare = _GRID.filtered(lamps, 1 / (1 + log_uniform(rng, 5, 200) * _GRID.laplacian))
    gains = log_uniform(rng, 0.1, 1) * (1 + log_uniform(rng, 0.5, 15) * light.mean(axis=0) ** 4)
    return np.float32(light * gains + smooth(lamps, 0.6) + rng.uniform(0, 0.15) * glare.clip(0))


def _with_contrast(values: Array, contrast: float) -> Array:
    """A camera's tone curve is no plain power: it has a toe and a shoulder."""
    within = values.clip(0, 1)
    return np.float32(values + contrast * within * (1 - within) * (2 * within - 1))


def example(rng: Generator, crops: Crops) -> tuple[Unrolled, Array]:
    """A deblurring before its first pass, and the picture that it should end at."""
    camera = Camera.at_random(rng)._replace(softness=rng.uniform(0.2, 0.8))
    grey, blurs = rng.random() < 0.25, erring_blurs(rng, _SIDE)
    light = camera.light(rng, _scene(rng, crops, grey))
    if camera.gamma > 1 and rng.random() < 0.2:
        light = _at_night(rng, crops, light)
    here, there = (_GRID.filtered(light, blur) for blur in blurs[:2])
    blurred = there + np.rot90(_RAMP, rng.integers(2)) * (here - there)
    if rng.random() < 0.07:
        # Something that moved by itself, or with the camera.
        mask, other = np.float32(outline(rng, _SIDE)), erring_blurs(rng, _SIDE).here
        front = mask * camera.light(rng, _scene(rng, crops, grey))
        *spread, cover = _GRID.filtered(np.r_[front, [mask]], other if rng.random() < 0.7 else 1)
        light, blurred = front + light * (1 - mask), spread + (1 - cover) * blurred
    observed = np.float32(camera.exposed(rng, blurred))
    noise = observed - camera.developed(blurred)
    beyond_white = np.maximum(light, 1) ** (1 / camera.gamma) - 1
    target = camera.developed(light) + beyond_white + _GRAIN * noise.mean(axis=0)
    if camera.gamma > 1:
        contrast = rng.uniform(0, 0.7)
        observed, target = (_with_contrast(each, contrast) for each in (observed, target))

    seen = np.ones(observed.shape, bool)
    if rng.random() < 0.2:
        first, axis = rng.integers(12, 56), rng.integers(1, 3)
        fade = np.linspace(0, 1, first + 2, dtype=np.float32)[1:-1, None]
        band = observed.swapaxes(1, axis)
        band[:, :first] = band[:, -1:] * (1 - fade) + band[:, first : first + 1] * fade
        seen.swapaxes(1, axis)[:, :first] = False
    level = np.hypot(noise.std() * rng.uniform(0.6, 1.1), log_uniform(rng, 0.003, 0.009))
    is_linear = rng.random() < (0.6 if camera.gamma > 1 else 0.1)
    state = Unrolled(_GRID, blurs.estimated, observed, seen, float(level), is_linear)
    return state, np.float32(target.clip(0, BRIGHTEST))


def _pass(network: Network, examples: list[tuple[Unrolled, Array]]) -> Tensor:
    """The error of each example, whose estimate moves on."""
    planes = np.array([state.begin_pass()(_WHOLE) for state, _ in examples])
    outputs = network(torch.from_numpy(planes).contiguous(memory_format=torch.channels_last))
    errors = []
    with torch.autocast("cpu", enabled=False):
        for (state, target), output in zip(examples, outputs, strict=True):
            errors.append(_error(state, target, output))
            state.estimate = state.changed(_WHOLE, output.detach().numpy())
    return torch.stack(errors)


def _error(state: Unrolled, target: Array, output: Tensor) -> Tensor:
    """A root of each block's squares makes faint ripples on plain ground count."""
    count = len(target)
    decoding = from_opponent(np.eye(count, dtype=np.float32)[..., None])[..., 0]
    decoding /= encode_change(np.ones((1, 1, 1))).item()
    change = torch.einsum("ij,jyx->iyx", torch.from_numpy(decoding), output[:count])
    result, wanted = torch.from_numpy(state.estimate) + change, torch.from_numpy(target)
    shown = torch.where(wanted < 1, result, result.clamp_max(1))
    squares = (shown - wanted.clamp_max(1)) ** 2 + _BEYOND_WHITE_WEIGHT * (result - wanted) ** 2
    weights = torch.from_numpy(np.where(state.seen[0], 1, _UNSEEN_WEIGHT).astype(np.float32))
    blocks = functional.avg_pool2d((squares.mean(0) * weights)[None], _BLOCK)
    return ((blocks + _NEGLIGIBLE_ERROR**2) ** (1 / 3)).mean() ** 0.75


def _from_parent(parent: Path) -> Network:
    """With more input planes, and more blocks at the coarsest scale, to see as far as a ghost."""
    network = Network()
    read_back(network, parent)
    network.deepen(("encoders", 2), ("encoders", 2))
    for module in network.modules():
        module.in_bytes = False
    for new, old in zip(network.encoders[2][2:], network.encoders[2], strict=False):
        new.first.weight.data *= old.first.weight.std().item() / new.first.weight.std().item()
        new.second.weight.data.normal_(0, old.second.weight.std().item() / 3)
    head = network.head.weight.data
    head[:, [4, 6, 7]] = 0
    more = torch.zeros(len(head), PLANES - head.shape[1], *head.shape[2:])
    network.head.weight = nn.Parameter(torch.cat([head, more], dim=1))
    return network.to(memory_format=torch.channels_last)


def train(photos: Path, work: Path, seed: int, length: float) -> Path:
    """From the network for deblurrings in `work`, or else from the one that is shipped."""
    torch.manual_seed(seed)
    trained_on = split(photos)[0]
    crops = Crops(trained_on, np.random.default_rng(seed))
    crops.side = _SIDE
    folders = work, Path(shipped.__file__).with_name("weights")
    parent = next(path for folder in folders if (path := folder / "inverse.onnx").exists())
    network = _from_parent(parent)

    def loss(rng: Generator) -> Tensor:
        examples = [example(rng, crops) for _ in range(_BATCHES[0])]
        return torch.cat([_pass(network, examples[:count]) for count in _BATCHES]).mean()

    path, steps = work / "unrolled.onnx", int(np.ceil(STEPS * length))
    ends = [network.head, network.tail]
    descend(network, ends, loss, steps, 5e-4, seed, path, usual_weight=0.05, evens_gradients=True)
    export_in_halves(network, {"planes": torch.zeros(1, PLANES, _SIDE, _SIDE)}, path)
    purpose = "deblurs under one kernel that is only roughly right"
    write_card(path, purpose, steps, seed, trained_on, parent={parent.name: sha256(parent)})
    return path
