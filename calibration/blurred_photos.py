"""Parts of the training photos behind simulated blurs, on which the choice of a blur is fitted."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from close_ups import close_up
from numpy.random import Generator
from PIL import Image
from refit import data_folder
from scipy import ndimage

from restore_cli.acquisition import Acquisition
from restore_cli.arrays import reduced
from restore_cli.operators import psf
from restore_cli.operators.blur import Psf, PsfGrid, nodes

sys.path.append(str(Path(__file__).parents[1] / "training"))
from blur_simulation import Camera, outline
from damage import log_uniform
from drawings import draw

_GRID, _MOMENTS = (7, 9), 200


class BlurredPhoto(NamedTuple):
    kind: str
    #: Both are grey, from 0 to 1, and `seen` is rounded to 8 bits.
    sharp: np.ndarray
    seen: np.ndarray
    #: That of the background, if something moved by itself.
    blur: Psf | PsfGrid | None


def blurred_photo(
    seed: int, shares: dict[str, float], least_side: int | None = 230
) -> BlurredPhoto:
    """`shares` says how often each kind of blur is drawn. With no `least_side` it is a close-up."""
    rng, paths = np.random.default_rng(seed), sorted(data_folder("training").iterdir())
    kind = str(rng.choice(list(shares), p=np.divide(list(shares.values()), sum(shares.values()))))
    photo = Image.open(paths[seed % len(paths)]).convert("RGB")
    scene = _scene(photo, rng, least_side) if least_side else close_up(photo, rng)
    if kind == "pattern":
        scene = _repeated(scene, rng)
    if kind == "chart":
        scene = _chart(scene.shape, rng)
    camera, blur = Camera.at_random(rng), _blur(kind, scene.shape, rng)
    light = camera.light(rng, scene[None])[:, None]
    blurred = Acquisition(blur).blurred(light)
    if kind == "moving subject":
        subject = Acquisition(_blur("panning", scene.shape, rng)).blurred(light)
        mask = outline(rng, max(scene.shape))[: scene.shape[0], : scene.shape[1]]
        blurred += mask * (subject - blurred)
    seen = camera.exposed(rng, blurred[:, 0])[0]
    return BlurredPhoto(kind, camera.developed(light[0, 0][None])[0], seen, blur)


def _scene(photo: Image.Image, rng: Generator, least_side: int) -> np.ndarray:
    """Any size of crop, around one of the more detailed places. At times it is a drawing."""
    if rng.random() < 0.08:
        return np.asarray(draw(rng, photo).convert("L"), np.float32) / 255
    zoom = rng.uniform(0.6 if least_side < 400 else 1, 1.2)
    photo = photo.convert("L").resize([round(zoom * side) for side in photo.size])
    grey = np.asarray(photo, np.float32) / 255
    wanted = np.array([1, 1.3]) * log_uniform(rng, least_side, 800)
    size = np.minimum(wanted.astype(int), grey.shape)
    corners = rng.integers(np.subtract(grey.shape, size) + 1, size=(3, 2))
    crops = [grey[y : y + size[0], x : x + size[1]] for y, x in corners]
    return max(crops, key=lambda each: np.mean(np.diff(each[::4]) ** 4))


def _repeated(scene: np.ndarray, rng: Generator) -> np.ndarray:
    """A small part, over and over in perspective, as tiles are. Its copies look like a shake's."""
    y, x = np.indices(scene.shape)
    bend = rng.normal(0, 0.15, (2, 3)) @ np.array([x * y / len(y), x, y]).reshape(3, -1)
    periods, corner = rng.uniform(12, 70, (2, 1)), rng.uniform(0, min(scene.shape) - 70, (2, 1))
    places = corner + (np.array([y, x]).reshape(2, -1) + bend) % periods
    tiled = ndimage.map_coordinates(scene, places).reshape(scene.shape)
    return ndimage.gaussian_filter(tiled, rng.uniform(0.4, 0.9)).clip(0, 1)


def _chart(frame: tuple[int, ...], rng: Generator) -> np.ndarray:
    """Squares or dots of one size, in turn or at random. Their spectrum has the zeros of a blur."""
    y, x = np.indices(np.multiply(frame, 2)) / (2 * log_uniform(rng, 6, 40))
    places = (x + 1j * y) * np.exp(1j * rng.choice([0, rng.random()])) + 200 + 200j
    rows, columns = places.imag.astype(int), places.real.astype(int)
    is_lit = (
        (rng.random((600, 600)) < 0.5)[rows, columns]
        if rng.random() < 0.5
        else (rows + columns) % 2
    )
    if rng.random() < 0.25:
        is_lit = is_lit * (np.abs(places - columns - 1j * rows - 0.5 - 0.5j) < 0.45)
    dark, light = rng.uniform(0, 0.4), rng.uniform(0.6, 1)
    scene = reduced(np.float32(dark + (light - dark) * is_lit), 2)
    return ndimage.gaussian_filter(scene, rng.uniform(0, 0.6))


def _blur(kind: str, frame: tuple[int, ...], rng: Generator) -> Psf | PsfGrid | None:
    extent = log_uniform(rng, 7, min(frame) / 9)
    match kind:
        case "sharp" | "pattern" | "chart":
            return None
        case "gaussian":
            return Psf(psf.gaussian_psf(log_uniform(rng, 0.9, 4)))
        case "defocus":
            return Psf(psf.defocus_psf(log_uniform(rng, 1.7, min(frame) / 25)))
        case "motion":
            return Psf(psf.motion_psf(log_uniform(rng, 4.5, min(frame) / 7), 180 * rng.random()))
        case "shake":
            return Psf(psf.random_shake(int(extent), rng))
        case "lens":
            return _depth_of_field(frame, rng)
        case "shallow focus":
            return _shallow_focus(frame, rng)
        case "deep scene":
            return _near_and_far(frame, rng)
        case "travelling":
            tremor, roll, depth = log_uniform(rng, 0.05, 0.8), rng.random(), rng.uniform(0.4, 1.3)
            return _moved(frame, rng, rng.uniform(20, 70), tremor, roll, depth)
        case "rolling shake":
            return _moved(frame, rng, extent, rng.uniform(0.6, 2), log_uniform(rng, 0.1, 1.2), 0)
    is_still = kind == "moving subject" and rng.random() < 0.5
    extent = rng.uniform(2, 5) if is_still else min(extent, 40)
    return _moved(frame, rng, extent, log_uniform(rng, 0.05, 0.6), rng.random(), rng.random())


def _moved(
    frame: tuple[int, ...], rng: Generator, extent: float, tremor: float, roll: float, depth: float
) -> PsfGrid:
    """A drift with a `tremor`. The camera's `roll` and the scene's `depth` make it vary."""
    time, orders = np.linspace(-0.5, 0.5, _MOMENTS), np.arange(1, 7)[:, None]
    phases = orders * rng.uniform(0.3, 0.7) * time + rng.random((4, 6, 1))
    swings = rng.normal(size=(4, 6, 1)) / orders**1.8 * np.sin(2 * np.pi * phases)
    moves = rng.normal(size=(4, 1)) * time + tremor * swings.sum(axis=1)
    right, down, turn, forward = moves - moves.mean(axis=1, keepdims=True)
    y, x = np.meshgrid(*(each - each.mean() for each in nodes(_GRID, frame)), indexing="ij")
    places = ((x + 1j * y) / np.hypot(y, x).max())[..., None]
    nearness = np.exp(0.6 * depth * _smooth_field(rng))[..., None]
    paths = (right + 1j * down + depth * forward * places) * nearness + 1j * roll * turn * places
    paths *= extent / 2 / np.abs(paths).max()
    pixels = np.arange(-int(extent / 2) - 1, int(extent / 2) + 2)[:, None]
    rows, columns = (
        np.maximum(1 - np.abs(each[..., None, :] - pixels), 0) for each in (paths.imag, paths.real)
    )
    return PsfGrid(rows @ columns.swapaxes(2, 3) / _MOMENTS, frame)


def _depth_of_field(frame: tuple[int, ...], rng: Generator) -> PsfGrid:
    radii = log_uniform(rng, 2, 8) * np.exp(log_uniform(rng, 0.05, 0.7) * _smooth_field(rng))
    return PsfGrid(_discs(radii.clip(0.5, 16)), frame)


def _shallow_focus(frame: tuple[int, ...], rng: Generator) -> PsfGrid:
    """The plane of focus cuts through the scene, as the photographer meant it to."""
    depth = _smooth_field(rng)
    away = np.abs(depth - np.quantile(depth, rng.uniform(0.2, 0.8))) / depth.std()
    return PsfGrid(_discs((log_uniform(rng, 3, 14) * (away - 0.2)).clip(0.5, 16)), frame)


def _discs(radii: np.ndarray) -> np.ndarray:
    discs = [psf.soft_disc_psf(radius) for radius in radii.flat]
    side = max(map(len, discs))
    return np.reshape([np.pad(k, (side - len(k)) // 2) for k in discs], (*_GRID, side, side))


def _near_and_far(frame: tuple[int, ...], rng: Generator) -> PsfGrid:
    """No part is in focus, and aberrations make the discs brighter on one side."""
    depth, near = _smooth_field(rng), log_uniform(rng, 2, 5)
    depth = np.tanh(log_uniform(rng, 0.5, 4) * (depth - np.median(depth)) / depth.std())
    radii = near * rng.uniform(1.5, 4) ** ((depth - depth.min()) / np.ptp(depth))
    discs, coma = _discs(radii), rng.normal(0, 0.3, 2)
    discs *= np.exp(np.tensordot(coma, np.indices(discs.shape[2:]), 1) / radii[..., None, None])
    return PsfGrid(discs / discs.sum(axis=(2, 3), keepdims=True), frame)


def _smooth_field(rng: Generator) -> np.ndarray:
    coarse = Image.fromarray(rng.standard_normal(rng.integers(2, 4, 2), np.float32))
    return np.asarray(coarse.resize(_GRID[::-1], Image.Resampling.BICUBIC))
