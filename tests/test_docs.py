"""The manual's examples run, its links lead somewhere, and it names every setting."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import skimage.data
import tifffile
from PIL import Image

import restore_cli as rc
from restore_cli.spec.settings import setting_types

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
# The batch script, pipes and clusters are run by tests/jobs, and the presets by tests/cli.
RUN_ELSEWHERE = ("batches", "papers")
NOT_SOLVING = {"degrade", "project", "metrics", "presets", "algos"}


def blocks(language):
    return [
        pytest.param(block, id=f"{name}-{number}")
        for name, path in PAGES.items()
        for number, block in enumerate(
            re.findall(rf"```{language}\n(.*?)```", path.read_text("utf-8"), re.DOTALL)
        )
        if name not in RUN_ELSEWHERE and (language != "sh" or "restore " in block)
    ]


@pytest.fixture
def files(restore, rng):
    """Small stand-ins for the files that the examples name."""
    photo = rc.degrade(skimage.data.chelsea()[80:176, 130:226], defocus=3, noise=0.01)
    Path("scans").mkdir()
    for name in "photo.jpg", "scans/a.png", "scans/b.png":
        Image.fromarray((255 * photo.clip(0, 1)).astype("u1")).save(name)
    Image.fromarray(255 * np.eye(96, dtype="u1")).save("mask.png")
    Image.fromarray(255 * np.eye(5, dtype="u1")).save("kernel.png")
    for name, shape in ("stack.tif", (8, 32, 32)), ("bead.tif", (5, 5, 5)):
        tifffile.imwrite(name, rng.poisson(50, shape).astype("u2"), photometric="minisblack")
    Path("ratings.csv").write_text("name,a,b,c\nx,1,2,3\ny,2,,6\nz,3,6,9\n")


@pytest.mark.parametrize("block", blocks("sh"))
def test_commands_run(block, files, restore):
    lines = [shlex.split(line, comments=True) for line in block.splitlines()]
    for _, command, *arguments in (words for words in lines if words[:1] == ["restore"]):
        brief = [] if command in NOT_SOLVING else ["--max-iter", "8"]
        assert restore(command, *arguments, *brief).out


@pytest.mark.parametrize("block", blocks("yaml"))
def test_specs_run(block, restore):
    Path("spec.yaml").write_text(block, "utf-8")
    assert all(
        record["iterations"] for record in restore("run spec.yaml --max-iter 8 --json").records
    )


@pytest.mark.parametrize("block", blocks("python"))
def test_python_examples_meet_their_own_assertions(block):
    assert "assert" in block
    exec(block, {})


@pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ], anchor


def test_every_setting_and_public_name_is_in_the_manual():
    commands, python = (PAGES[name].read_text("utf-8") for name in ("commands", "python"))
    assert not [path for path in setting_types() if f"`{path.split('.')[-1]}`" not in commands]
    assert not [name for name in rc.__all__ if f"`{name}" not in python]
