from pathlib import Path

import numpy as np
import pytest
import skimage.data
import tifffile
from photos import load, psnr, save
from PIL import Image
from scans import marked
from scipy import ndimage

import restore_cli as rc
from restore_cli.estimate.marks.prints import kind_of_print

CAT = skimage.data.chelsea()[:, 60:380] / 255
SCAN, OPACITY = marked(CAT, count=800)
SEPIA = np.array([1, 0.85, 0.6])


@pytest.fixture
def scan(restore):
    save("scan.png", SCAN)
    return load("scan.png")


def test_marks_go_and_no_other_pixel_changes(restore, scan, read_page):
    line = "inpaint scan.png --dust --save-mask mask.png --report page.html -o out.png --json"
    assert restore(line).record["actions"] == ["dust and scratches"]
    result, mask = load("out.png"), load("mask.png") > 0
    assert psnr(result, CAT) > psnr(scan, CAT) + 6
    assert np.array_equal(result[~mask], scan[~mask])
    assert np.mean(ndimage.binary_dilation(OPACITY > 0.02, iterations=2)[mask]) > 0.9
    page = read_page("page.html")
    outlined = (page.layer("marks") / 1.0 - page.layer("input")).any(axis=2)
    assert outlined[mask].mean() > 0.99


def test_the_saved_mask_the_saved_spec_and_tiles_repeat_the_run(restore, scan):
    restore(
        "inpaint scan.png --dust --strength 2 --save-mask mask.png --save-spec run.yaml -o a.png"
    )
    restore("inpaint scan.png --mask mask.png -o b.png")
    restore("run run.yaml -o c.png")
    restore("inpaint scan.png --dust --strength 2 --tile 160 --save-mask tiled.tif -o d.png")
    for name in "b.png", "c.png":
        assert np.array_equal(load(name), load("a.png"))
    assert np.array_equal(load("tiled.tif"), load("mask.png"))
    assert psnr(load("d.png"), load("a.png")) > 55


@pytest.mark.parametrize("name", ["astronaut", "hubble_deep_field", "page", "rocket"])
def test_eyes_hair_stars_print_and_wires_are_not_damage(name):
    clean = getattr(skimage.data, name)()[:400, :500] / 255
    assert psnr(rc.inpaint(clean, dust=True, model="learned").image, clean) > 40


def test_only_a_warm_monochrome_counts_as_a_sepia_print():
    grey = CAT.mean(axis=2, keepdims=True)
    for picture, is_sepia in (grey * SEPIA, True), (grey * SEPIA[::-1], False), (CAT, False):
        said = rc.inpaint(picture, dust=True, model="learned").notes
        assert any("sepia" in note.text for note in said) == is_sepia


def test_a_grey_picture_in_a_white_border_is_a_print_and_a_page_is_none():
    page = np.where(skimage.data.page() > 70, 1.0, 0.1)
    for picture, tone, is_print in (
        (CAT.mean(axis=2), 1, True),
        (CAT.mean(axis=2), 0, False),
        (page, 1, False),
    ):
        scan = np.pad(picture, 12, constant_values=tone)
        said = rc.inpaint(scan, dust=True, model="learned").notes
        assert any("white border" in note.text for note in said) == is_print


def test_real_prints_are_known_and_few_good_photos_pass_for_one(data):
    def kind(path):
        planes = np.moveaxis(np.asarray(Image.open(path).convert("RGB")), 2, 0)
        return kind_of_print(lambda at: planes[:, *at] / 255, planes.shape[1:])

    assert all(map(kind, [*(data / "prints").iterdir(), data / "real/old_photo_scratched.png"]))
    photos = [path for name in ("good", "colour", "grey") for path in (data / name).iterdir()]
    # One warm scene passes for sepia, which docs/prints.md names as a limit.
    assert {path.name for path in photos if kind(path)} <= {"canon_hdr_NO.jpg"}


def test_a_rim_is_filled_on_a_plain_ground_and_spared_in_texture(rng):
    ground = np.full((160, 160), 0.35)
    ground[:, 80:] += rng.uniform(-0.12, 0.12, (160, 80))
    specks = np.zeros(ground.shape, bool)
    specks[20:150:20, 40] = specks[20:150:20, 120] = True
    specks = ndimage.binary_dilation(specks, iterations=2)
    marks = rc.inpaint(np.where(specks, 1, ground), dust=True, model="learned", strength=3).marks
    assert marks[specks].all()
    assert marks[:, :80].sum() > 1.3 * marks[:, 80:].sum()


def test_strength_takes_more_and_a_mask_is_filled_too():
    mask = np.pad(np.ones((3, 3)), ((5, 292), (5, 312)))
    found = [
        rc.inpaint(SCAN, mask, dust=True, model="learned", strength=s).marks for s in (0.3, 1, 4)
    ]
    assert found[0].sum() < found[1].sum() < found[2].sum()
    assert found[0][mask > 0].all()


@pytest.mark.parametrize("tiles", ["", "--tile 160"])
def test_transparent_pixels_are_not_damage(restore, scan, tiles):
    pixels = np.dstack([np.rint(255 * scan), np.full(OPACITY.shape, 255)]).astype("u1")
    pixels[:40, :, 3] = 0
    Image.fromarray(pixels).save("cut.png")
    restore(f"inpaint cut.png --dust -o out.png {tiles}")
    result = np.asarray(Image.open("out.png"))
    assert np.array_equal(result[:40], pixels[:40]) and not np.array_equal(result, pixels)


def film(rng, crosstalk):
    """Colours and infrared in 16 bits, with a mark too faint to be found in the picture."""
    mark = np.zeros(OPACITY.shape, bool)
    mark[200:206, 100:140] = True
    shade = np.where(mark, 0.8, 1)
    infrared = 0.9 * shade * (0.02 + CAT[..., 0]) ** crosstalk + rng.normal(0, 0.003, mark.shape)
    channels = np.dstack([CAT * shade[..., None], infrared])
    return np.rint(65535 * channels).astype("u2"), mark


@pytest.mark.parametrize("stored", ["unspecified", "unassalpha", "page"])
def test_the_infrared_channel_gives_the_marks(restore, rng, stored):
    channels, mark = film(rng, 0.05)
    if stored == "page":
        for page in channels[..., :3], channels[::4, ::4, :3], channels[..., 3]:
            tifffile.imwrite("film.tif", page, append=True, metadata=None)
    else:
        tifffile.imwrite("film.tif", channels, photometric="rgb", extrasamples=[stored])
    said = restore("inpaint film.tif --dust --save-mask mask.png -o out.tif").err
    assert "in the infrared channel" in said
    assert np.array_equal(load("mask.png") > 0, ndimage.binary_dilation(mark))
    result = tifffile.imread("out.tif")[..., :3] / 65535
    assert psnr(result[mark], CAT[mark]) > psnr(0.8 * CAT[mark], CAT[mark]) + 3


def test_infrared_that_shows_the_picture_is_not_used(restore, rng):
    tifffile.imwrite("film.tif", film(rng, 1)[0], photometric="rgb", extrasamples=["unspecified"])
    assert "infrared channel is not used" in restore("inpaint film.tif --dust").err


def test_old_prints_lose_marks_and_grain_and_keep_their_tone_and_depth(restore, rng):
    clean = ndimage.gaussian_filter(CAT.mean(axis=2), 0.8)
    grey = marked(clean + rng.normal(0, 0.02, clean.shape), count=800)[0].clip(0, 1)
    Path("box").mkdir()
    save("box/grey.png", np.dstack([grey] * 3))
    save("box/sepia.png", grey[..., None] * SEPIA)
    tifffile.imwrite("box/deep.tif", np.rint(65535 * grey).astype("u2"))
    restore("run old-print box -o out/ --jobs 1")
    deep, sepia = load("out/deep.restored.tif"), load("out/sepia.restored.png")
    assert len(np.unique(deep)) > 1000
    assert psnr(deep, clean) > psnr(grey, clean) + 6
    assert not np.ptp(load("out/grey.restored.png"), axis=2).any()
    assert np.abs(sepia - sepia[..., :1] * SEPIA).mean() < 1 / 255


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("scan.png", 2, "or --dust"),
        ("scan.png --mask scan.png --save-mask m.png", 2, "give both"),
        ("scan.png --dust --save-mask scan.png --overwrite", 1, "input"),
        ("stack.npy --dust", 1, "this is a stack"),
        ("stack.npy --dust --tile 16", 1, "this is a stack"),
        ("counts.npy --dust", 1, "white to be 1"),
    ],
)
def test_what_cannot_be_done_is_refused(restore, scan, line, status, said):
    np.save("stack.npy", np.ones((5, 20, 20)))
    np.save("counts.npy", np.full((20, 20), 300.0))
    assert said in restore(f"inpaint {line}", status=status).err


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (33, 2, 3)])
def test_a_blank_picture_of_any_size_is_unchanged(shape):
    assert rc.inpaint(np.full(shape, 0.4), dust=True, model="learned").outcome == "unchanged"
