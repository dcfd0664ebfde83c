"""Synthetic pictures of what photographs seldom hold: print, line art, fine patterns and stars."""

from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFilter, ImageFont

SIDE = 512
_LETTERS = list("eeeettaaooiinnsshhrrdlcumwfgypbvkxjqz      ETAOINSHRDLBMW0123456789.,-")
_FONTS = ["DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif", "DejaVuSansMono", "STIXGeneral", "cmr10"]


def draw(rng: Generator, photo: Image.Image) -> Image.Image:
    """A drawing on paper or over the photo. It is made large and shrunk, for soft edges."""
    paper = Image.new("RGB", (SIDE, SIDE), _colour(rng, 170, 256))
    kind = rng.choice([_print, _line_art, _pattern, _stars], p=[0.4, 0.25, 0.25, 0.1])
    picture = kind(rng, photo.resize(paper.size) if rng.random() < 0.3 else paper)
    side = int(SIDE / rng.uniform(1.5, 2.5))
    return picture.resize((side, side), Image.Resampling.BICUBIC)


def write(rng: Generator, picture: Image.Image, size: int, ink: int | tuple[int, ...]) -> None:
    """Covers the picture with lines of random letters."""
    font = _font(str(rng.choice(_FONTS)), size)
    for top in range(-int(rng.integers(size)), picture.height, int(size * rng.uniform(1.1, 1.8))):
        line = "".join(rng.choice(_LETTERS, 3 * picture.width // size))
        ImageDraw.Draw(picture).text((-2, top), line, ink, font)


def _print(rng: Generator, picture: Image.Image) -> Image.Image:
    write(rng, picture, int(rng.integers(14, 70)), _colour(rng, 0, 90))
    return picture if rng.random() < 0.75 else picture.point(lambda value: 255 - value)


def _line_art(rng: Generator, picture: Image.Image) -> Image.Image:
    pen = ImageDraw.Draw(picture)
    for _ in range(rng.integers(30, 120)):
        corner = rng.uniform(-50, SIDE, 2)
        box = [*corner, *(corner + rng.uniform(8, 200, 2))]
        ink, width = _colour(rng, 0, 200), int(rng.integers(1, 7))
        if rng.random() < 0.5:
            pen.line(list(rng.uniform(0, SIDE, 4)), ink, width)
        else:
            shape = pen.ellipse if rng.random() < 0.5 else pen.rectangle
            shape(box, _colour(rng, 0, 256) if rng.random() < 0.3 else None, ink, width)
    return picture


def _pattern(rng: Generator, picture: Image.Image) -> Image.Image:
    """Stripes, weaves and grids, slightly bent, as on cloth and buildings."""
    y, x = np.mgrid[:SIDE, :SIDE]
    angle, period = rng.uniform(0, np.pi), rng.uniform(6, 30)
    shade = np.ones((SIDE, SIDE))
    for turn in (0, np.pi / 2)[: rng.integers(1, 3)]:
        along = x * np.cos(angle + turn) + y * np.sin(angle + turn)
        along += rng.uniform(0, 12) * np.sin(x / rng.uniform(40, 200) + y / rng.uniform(40, 200))
        wave = np.tanh(
            rng.uniform(1, 5) * (np.sin(2 * np.pi * along / period) + rng.uniform(-1, 1))
        )
        shade *= 1 - rng.uniform(0.05, 0.4) * (1 + wave)
    return Image.fromarray(np.uint8(np.asarray(picture) * shade[..., None]))


def _stars(rng: Generator, picture: Image.Image) -> Image.Image:
    sky = Image.new("RGB", picture.size, _colour(rng, 0, 40))
    pen = ImageDraw.Draw(sky)
    for centre in rng.uniform(0, SIDE, (rng.integers(50, 500), 2)):
        pen.circle(tuple(centre), 1 + rng.exponential(0.7), _colour(rng, 60, 256))
    return sky.filter(ImageFilter.GaussianBlur(rng.uniform(0.7, 1.5)))


def _colour(rng: Generator, darkest: int, lightest: int) -> tuple[int, ...]:
    tint = rng.normal(size=3) * rng.choice([4, 40])
    return tuple(np.clip(rng.integers(darkest, lightest) + tint, 0, 255).astype(int).tolist())


@cache
def _font(name: str, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf"), size)
