"""Sharp pictures that no network was trained on."""

from collections.abc import Iterator

import numpy as np
from common import data_file
from PIL import Image, ImageFilter
from skimage import data

_SAMPLES = "astronaut camera coffee chelsea rocket page text brick grass gravel coins logo"


def sharp_pictures() -> Iterator[tuple[str, Image.Image]]:
    """200 of them: whole photos, crops, print and patterns."""
    rng = np.random.default_rng(0)
    paths = [*sorted(data_file("bsd68/colour").iterdir()), *sorted(data_file("good").iterdir())]
    paths += [*sorted(data_file("colour").iterdir()), *sorted(data_file("grey").iterdir())]
    photos = {path.stem: Image.open(path).convert("RGB") for path in paths}
    samples = {name: Image.fromarray(getattr(data, name)()) for name in _SAMPLES.split()}
    yield from (photos | samples).items()
    for name in "camera", "astronaut", "coffee":
        yield from _printed(name, samples[name])
    larger = [(name, each) for name, each in (samples | photos).items() if min(each.size) >= 300]
    for number in range(96):
        name, photo = larger[number % len(larger)]
        width, height = rng.integers(160, 300, 2).tolist()
        left, top = rng.integers(np.subtract(photo.size, (width, height))).tolist()
        yield f"{name}-{number}", photo.crop((left, top, left + width, top + height))


def _printed(name: str, photo: Image.Image) -> Iterator[tuple[str, Image.Image]]:
    grey = np.asarray(photo.convert("L"))
    y, x = np.indices(grey.shape)
    dots = grey > 128 + 60 * (np.sin(0.8 * x + 0.3 * y) + np.sin(0.8 * y - 0.3 * x))
    halftone = Image.fromarray(np.uint8(30 + 200 * dots))
    yield f"{name}-halftone", halftone.filter(ImageFilter.GaussianBlur(0.5))
    yield f"{name}-dithered", photo.convert("RGB").convert("P").convert("RGB")
    yield f"{name}-tiled", Image.fromarray(np.tile(grey[150:197, 200:259], (8, 8)))
