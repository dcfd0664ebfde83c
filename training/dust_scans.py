"""Simulated scans: a scene, printed and aged, marked, and scanned."""

import io
from pathlib import Path
from string import ascii_letters, digits

import numpy as np
from dust_marks import KINDS, rendered
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter, uniform_filter

from restore_cli.arrays import Array

SIDE = 96
_LUMA = np.float32([0.299, 0.587, 0.114])
# A mark counts where it changes a pixel by the second of these, and is not judged between them.
# In texture it must also stand out from that.
_UNSEEN, _SEEN = 0.015, 0.04
#: A photograph, a point in it, and the side of the square to take from around that.
Place = tuple[Image.Image, Array, float]


class Scans:
    def __init__(self, paths: list[Path], rng: Generator) -> None:
        self.rng = rng
        self.photos = [Image.open(path).convert("RGB") for path in paths]
        self.fonts = [ImageFont.load_default(size) for size in (9, 11, 14, 18, 24, 34, 48)]
        self.grain = rng.standard_normal((512, 512, 3), np.float32)

    def place(self) -> Place:
        rng = self.rng
        photo = self.photos[rng.integers(len(self.photos))]
        span = SIDE if rng.random() < 0.25 else SIDE * 2 ** rng.uniform(-0.7, 1.6)
        return photo, rng.uniform(0, photo.size), span

    def example(self, place: Place) -> tuple[Array, Array, Array]:
        """The scan as (side, side, 3) on the scale 0 to 1, its damage, and the pixels judged."""
        rng = self.rng
        clean = self._scene(self._crop(*place))
        if rng.random() < 0.5:
            clean = self._aged(clean)
        elif rng.random() < 0.7:
            clean = self._crisp(clean)
        if rng.random() < 0.06:
            clean = self._bordered(clean)
        marked = clean
        for _ in range(rng.integers(4)):
            marked = self._marked(marked)
        grey = clean @ _LUMA
        change = np.abs(marked @ _LUMA - grey)
        is_seen = change > np.maximum(
            _SEEN, 3 * uniform_filter(abs(grey - uniform_filter(grey)), 9)
        )
        return self._scanned(marked), is_seen, is_seen | (change < _UNSEEN)

    def _scene(self, crop: Image.Image) -> Array:
        """The crop, at times with things drawn in that are like marks and are not."""
        rng = self.rng
        decoy = rng.random()
        if decoy < 0.06:
            self._write_on(crop)
        scene = np.rot90(np.asarray(crop)[:: rng.choice([-1, 1])], rng.integers(4) * (decoy > 0.05))
        scene = scene / np.float32(255)
        for share, add in ((0.04, self._stars), (0.03, self._wires), (0.06, self._face)):
            if rng.random() < share:
                return add(scene)
        return scene

    def _crop(self, photo: Image.Image, middle: Array, span: float) -> Image.Image:
        """Never quite the same twice."""
        rng = self.rng
        span = min(span if span == SIDE else span * rng.uniform(0.8, 1.25), *photo.size)
        corner = middle + span * rng.uniform(-0.7, -0.3, 2)
        left, top = np.clip(corner, 0, np.subtract(photo.size, span)).astype(int).tolist()
        box = left, top, left + span, top + span
        return photo.resize((SIDE, SIDE), Image.Resampling.LANCZOS, box)

    def _write_on(self, crop: Image.Image) -> None:
        rng, pen = self.rng, ImageDraw.Draw(crop)
        font, ink = self.fonts[rng.integers(len(self.fonts))], int(rng.choice([15, 245]))
        if rng.random() < 0.4:
            pen.rectangle((0, 0, SIDE, SIDE), (int(abs(255 - ink - rng.integers(40))),) * 3)
        letters = list(ascii_letters + digits + "  ..,,:-/'    ")
        lines = ["".join(rng.choice(letters, 12)) for _ in range(rng.integers(1, 5))]
        pen.multiline_text(tuple(rng.uniform(-10, 45, 2)), "\n".join(lines), (ink,) * 3, font)

    def _stars(self, scene: Array) -> Array:
        """Points of one width and every brightness on a night sky, and at times galaxies."""
        rng = self.rng
        sky = _blurred(scene, 6) * rng.uniform(0, 0.15) + np.sort(rng.uniform(0, 0.12, 3))
        stars = [(int(2 ** rng.uniform(2, 7.5)), np.full(2, rng.uniform(0.5, 1.6)))]
        galaxies = [(rng.integers(1, 8), rng.uniform(0.8, 3, 2)) for _ in range(rng.integers(3))]
        for count, widths in stars + galaxies:
            light = (0.06 + 0.2 * rng.pareto(1.2, (count, 1))) * rng.uniform(0.65, 1, (count, 3))
            points = np.zeros_like(scene)
            points[*rng.integers(SIDE, size=(2, count))] = light.clip(0, 5)
            sky = sky + 2 * np.pi * widths.prod() * _blurred(points, widths)
        return sky.clip(0, 1).astype(np.float32)

    def _wires(self, scene: Array) -> Array:
        """Even, dark, gently sagging lines, side by side from edge to edge."""
        rng, along = self.rng, np.arange(-SIDE, SIDE, 0.5)
        angle, sag, radius = rng.uniform(0, np.pi), rng.normal(0, 5e-4), rng.uniform(0.3, 1.3)
        for offset in rng.uniform(-40, 40, rng.integers(1, 5)):
            across = offset + sag * along**2 + rng.normal(0, 0.03) * along
            line = (along + 1j * across) * np.exp(1j * angle) + (1 + 1j) * SIDE / 2
            discs = np.column_stack(np.broadcast_arrays(line.real, line.imag, radius, 0.85))
            scene = _over(scene, rendered(discs, SIDE), 0.1)
        return scene

    def _face(self, scene: Array) -> Array:
        """Eyes with highlights, brows, nostrils and teeth. Lengths are in radii of an iris."""
        rng = self.rng
        radius, (y, x) = 2 ** rng.uniform(0.7, 3.3), rng.uniform(15, SIDE - 15, 2)
        rows, columns = np.ogrid[:SIDE, :SIDE]
        turned = (columns - x + 1j * (rows - y)) * np.exp(1j * rng.normal(0, 0.2)) / radius
        turned += rng.choice([-5, 5]) * (radius > 4)
        down, across = turned.imag.astype(np.float32), turned.real.astype(np.float32)
        # Mirrored, so that one oval draws both of a pair.
        outwards, within_eye = abs(across), across - 5 * np.sign(across)

        def oval(down: Array, across: Array, height: float, width: float) -> Array:
            inside = 1 - np.hypot(down / height, across / width)
            return (0.5 + radius * min(height, width) * inside).clip(0, 1)

        skin = np.float32([1, 0.8, 0.68]) * rng.uniform(0.35, 0.95)
        lid, smile, shine = rng.uniform(0.6, 1.05), rng.uniform(0, 0.06), rng.uniform(0.6, 1)
        eye, mouth = oval(down, within_eye, lid, 2.3), down - 11 + smile * across**2
        brow = down + rng.uniform(2.2, 3.2) - 0.07 * within_eye**2
        glint, size = rng.normal(0, 0.25, 2), max(rng.uniform(0.1, 0.3), 0.6 / radius)
        teeth = oval(mouth, across, 0.8, 3.2) * (rng.random() < 0.6)
        scene = 0.25 * scene + 0.75 * skin
        for layer, colour in (
            (rng.uniform(0.1, 0.8) * oval(brow, within_eye, rng.uniform(0.25, 0.6), 3), 0.1),
            (rng.uniform(0.2, 0.8) * oval(down - 7, outwards - 1.4, 0.45, 0.8), 0.1),
            (rng.uniform(0.3, 0.9) * oval(mouth, across, rng.uniform(0.3, 1.5), 4.3), skin / 4),
            (teeth * (0.8 + 0.2 * np.cos(4.5 * across)), rng.uniform(0.6, 1)),
            (0.8 * oval(down + 0.3, within_eye, lid, 2.5), 0.1),
            (eye, skin[0] * rng.uniform(0.6, 1.05)),
            (eye * oval(down, within_eye, 1, 1), rng.uniform(0.05, 0.3) * rng.uniform(0.7, 1.3, 3)),
            (eye * oval(down, within_eye, 0.5, 0.5), 0.04),
            (oval(down - glint[0], within_eye - glint[1], size, size), shine),
        ):
            scene = _over(scene, layer, colour)
        return _blurred(scene, rng.uniform(0.3, 0.8))

    def _aged(self, scene: Array) -> Array:
        rng = self.rng
        if rng.random() < 0.5:
            scene = _blurred(scene, rng.uniform(0.4, 1.4))
        grey = (scene @ _LUMA)[..., None]
        scene = grey + (scene - grey) * (0 if rng.random() < 0.7 else rng.uniform(0.4, 1))
        # A higher power in blue than in red gives sepia, and leaves the paper white.
        toning = 0 if rng.random() < 0.45 else rng.uniform(-0.05, 0.4)
        powers = 2 ** rng.uniform(-1.2, 0.6) * np.exp(toning * np.array([-0.5, 0, 1.3]))
        black, white = rng.uniform(0, 0.2), min(rng.uniform(0.7, 1.1), 1)
        scene = black + (white - black) * scene.clip(0, 1) ** powers.astype(np.float32)
        if toning > 0.2:
            scene = scene * np.float32([0.8, 0.65, 0.3]) ** (1.5 * rng.random() ** 2)
        grain = _blurred(self._noise()[..., :1], rng.uniform(0.3, 1))
        return scene + grain * (0.04 * rng.random() ** 2 / grain.std())

    def _crisp(self, scene: Array) -> Array:
        """As a compact camera renders it: sharpened and contrasty, with clipped highlights."""
        scene = scene + self.rng.uniform(0, 1.3) * (scene - _blurred(scene, 0.9))
        return (scene + self.rng.uniform(0, 0.5) * (scene - 0.3)).clip(0, 1)

    def _bordered(self, scene: Array) -> Array:
        """The print's white margin, and at times the scanner's lid beyond it."""
        rng = self.rng
        rows, columns = np.ogrid[:SIDE, :SIDE]
        inwards = rows + rng.normal(0, 0.015) * columns
        if rng.random() < 0.3:
            inwards = np.minimum(inwards, columns)
        edge, sharpness = rng.uniform(2, 30), rng.uniform(0.4, 1)
        scene = _over(scene, (sharpness * (edge - inwards)).clip(0, 1), rng.uniform(0.75, 1))
        scene = _over(scene, (edge - rng.uniform(4, 40) - inwards).clip(0, 1), rng.random())
        return np.rot90(scene, rng.integers(4))

    def _marked(self, scene: Array) -> Array:
        rng = self.rng
        kind, count, bright_share = KINDS[rng.integers(len(KINDS))]
        discs = np.concatenate([kind(rng, SIDE) for _ in range(1 + rng.poisson(count - 1))])
        layer = rendered(discs, SIDE)
        if rng.random() < 0.15:
            # A coarse scan shows marks as single, hard pixels.
            layer = (layer > 0.45).astype(np.float32)
        layer = gaussian_filter(layer, 0.25 + 0.75 * rng.random() ** 2)
        layer *= min(rng.uniform(0.2, 1.6), 1)
        if rng.random() > bright_share:
            return _over(scene, layer, rng.uniform(-0.04, 0.2))
        if rng.random() < 0.25:
            # A raised edge casts a shadow under the scanner's lamp.
            shadow = rendered(discs + np.array([*rng.normal(0, 1.2, 2), 0, 0]), SIDE)
            scene = _over(scene, shadow * layer.max() * rng.uniform(0.1, 0.5), 0.1)
        cast = scene.mean((0, 1)) + 0.05
        paper = min(rng.uniform(0.7, 1.15), 1) * (cast / cast.max()) ** (0.8 * rng.random() ** 3)
        paper *= 1 - 0.2 * rng.random() ** 3 * np.float32([0, 0.3, 1]) * (np.ptp(cast) > 0.01)
        return _over(scene, layer, paper + 0.08 * rng.random() ** 2 * self._noise()[..., :1])

    def _scanned(self, marked: Array) -> Array:
        rng = self.rng
        if rng.random() < 0.3:
            marked = marked + rng.uniform(0.2, 1.3) * (marked - _blurred(marked, 1))
        marked = marked + 0.025 * rng.random() ** 3 * self._noise()[..., : rng.choice([1, 3])]
        scan = Image.fromarray((255 * marked.clip(0, 1) + 0.5).astype(np.uint8))
        if rng.random() < 0.4:
            scan.save(stored := io.BytesIO(), "JPEG", quality=int(rng.integers(60, 97)))
            scan = Image.open(stored)
        return np.asarray(scan) / np.float32(255)

    def _noise(self) -> Array:
        top, left = self.rng.integers(len(self.grain) - SIDE, size=2)
        return self.grain[top : top + SIDE, left : left + SIDE]


def _over(scene: Array, opacity: Array, colour: Array | float) -> Array:
    return (scene + opacity[..., None] * (colour - scene)).astype(np.float32, copy=False)


def _blurred(picture: Array, sigma: Array | float) -> Array:
    return gaussian_filter(picture, sigma, axes=(0, 1), truncate=3)
