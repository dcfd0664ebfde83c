import base64
import io
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


class Page(HTMLParser):
    """What a report holds, read without a browser."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.images, self.text, self.blocks, self._block = [], [], "", {}, None
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag == "img":
            self.images.append(dict(attributes))
        if tag == "pre":
            self._block = dict(attributes)["id"]

    def handle_endtag(self, tag):
        if tag == "pre":
            self._block = None

    def handle_data(self, data):
        if self.tags and self.tags[-1] not in ("script", "style"):
            self.text += data + "\n"
        if self._block:
            self.blocks[self._block] = self.blocks.get(self._block, "") + data

    def layer(self, label):
        (image,) = (each for each in self.images if each["alt"] == label)
        return self.pixels(image)

    @staticmethod
    def pixels(image):
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(image["src"].split(",")[1]))))


@pytest.fixture
def read_page():
    return Page


@pytest.fixture
def square(restore, rng):
    """Writes square.png, a noisy bright square on a dark ground, and returns its pixels."""
    image = np.full((32, 40), 60.0)
    image[8:24, 10:26] = 200
    pixels = (image + rng.normal(0, 8, image.shape)).astype(np.uint8)
    Image.fromarray(pixels).save("square.png")
    return pixels
