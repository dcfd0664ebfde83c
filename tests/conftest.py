import base64
import io
import json
import os
import shlex
from html.parser import HTMLParser
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings
from PIL import Image

from restore_cli.cli.main import status_of

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of public test data, which the project may not redistribute."""
    folder = os.environ.get("RESTORE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("RESTORE_TEST_DATA does not name a folder of test data")
    return Path(folder).resolve()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def record(self):
        (only,) = self.records
        return only


@pytest.fixture
def restore(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in an empty folder; by default it must succeed."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        capsys.readouterr()
        ran = Ran(status_of([*shlex.split(line), *map(str, more)]), *capsys.readouterr())
        assert ran.status == status, ran.err
        return ran

    return run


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
