"""Small inputs with known right answers, each a kind of fault that such tools have."""

import numpy as np
import pytest
import scipy.ndimage
import skimage.data
import twins
from hypothesis import given
from hypothesis import strategies as st

import restore_cli as rc

TIGHT = {"model": "tv-l2", "tol": 1e-7}
MODELS = ["auto", "tv-l2", "tv-l1", "tv-kl", "tgv-l2", "tgv-l1", "tgv-kl"]
PHOTO = skimage.data.camera()[90:186, 200:296]


def said(result):
    return " ".join(note.text for note in result.notes)


def halves(shape, low=0.0, high=1.0, axis=-1):
    return np.where(np.indices(shape)[axis] < shape[axis] // 2, low, high)


def impulse(shape, at):
    image = np.zeros(shape)
    image[at] = 1
    return image


@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
def test_a_flat_image_keeps_its_borders(boundary):
    result = rc.deblur(np.full((32, 32), 0.5), psf=np.ones((5, 5)), boundary=boundary)
    assert result.converged
    np.testing.assert_allclose(result.image, 0.5, atol=1e-5)


def test_a_step_keeps_its_outer_columns():
    blurred = scipy.ndimage.uniform_filter(halves((32, 32), 0.2, 0.8), 5)
    image = rc.deblur(blurred, psf=np.ones((5, 5)), lam=1e4, tol=1e-5).image
    np.testing.assert_allclose(image[:, [0, -1]], [[0.2, 0.8]] * 32, atol=2e-3)


@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
@pytest.mark.parametrize(("centre", "peak"), [((2, 2), (8, 8)), ((1, 1), (9, 9))])
def test_an_even_kernel_has_its_centre_at_half_its_size(centre, peak, boundary):
    image = rc.deblur(
        impulse((16, 16), (8, 8)), psf=impulse((4, 4), centre), lam=1e3, boundary=boundary
    ).image
    assert np.unravel_index(image.argmax(), image.shape) == peak


def test_the_blur_is_convolution_and_not_correlation():
    blurred = np.zeros((16, 16))
    blurred[:, 8:10] = 0.7, 0.3
    image = rc.deblur(blurred, psf=[[0, 0.7, 0.3]], lam=1e5, tol=1e-5).image
    np.testing.assert_allclose(image, impulse((16, 16), np.s_[:, 8]), atol=2e-3)


@pytest.mark.parametrize("shape", [(45, 45), (17, 19), (1, 256), (256, 1), (1, 1)])
def test_odd_sizes_keep_their_shape(shape, rng):
    image = rng.random(shape)
    for result in rc.denoise(image), rc.deblur(image, sigma=1), rc.deblur(image), rc.segment(image):
        assert result.image.shape == shape
        assert result.converged


def test_a_raw_psf_is_normalised_and_an_empty_one_refused():
    psf = np.full((4, 5), 400, np.uint16)
    np.testing.assert_allclose(rc.deblur(np.full((12, 12), 100.0), psf=psf).image, 100, rtol=1e-5)
    with pytest.raises(rc.RestoreError, match="sums to 0"):
        rc.deblur(PHOTO, psf=0 * psf)


def test_a_psf_centred_on_its_corner_gets_a_warning():
    psf = scipy.ndimage.gaussian_filter(impulse((15, 15), (7, 7)), 1.5)
    assert "fftshift" in said(rc.deblur(PHOTO, psf=np.fft.ifftshift(psf), lam=10, max_iter=1))
    assert "fftshift" not in said(rc.deblur(PHOTO, psf=psf, lam=10, max_iter=1))


@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
def test_a_psf_as_large_as_the_image_or_larger(boundary, rng):
    image = rng.random((16, 16))
    same = rc.deblur(image, psf=impulse((16, 16), (8, 8)), lam=1e5, boundary=boundary)
    np.testing.assert_allclose(same.image, image, atol=1e-3)
    wide = rc.deblur(np.full((16, 16), 0.3), sigma=5, hsize=33, boundary=boundary)
    np.testing.assert_allclose(wide.image, 0.3, atol=1e-4)
    with pytest.raises(rc.RestoreError, match="pixels wide"):
        rc.deblur(image, sigma=1e7)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("blur", [None, 1.0])
def test_zeros_give_no_nan(model, blur):
    def restored(image):
        return (
            rc.deblur(image, sigma=blur, model=model, max_iter=300)
            if blur
            else rc.denoise(image, model=model, max_iter=300)
        )

    black = restored(np.zeros((16, 16), "f4"))
    assert black.converged
    assert not black.image.any()
    star = restored(impulse((16, 16), (8, 8)).astype("f4"))
    assert np.isfinite(star.image).all()
    assert star.stop_reason != "diverged"


def test_one_nan_is_treated_as_missing():
    image = np.full((8, 8), 0.5)
    image[3, 4] = np.nan
    for result in rc.denoise(image), rc.deblur(image, sigma=1), rc.inpaint(image):
        np.testing.assert_allclose(result.image, 0.5, atol=1e-5)
        assert "1 pixel is NaN" in said(result)


@pytest.mark.parametrize(
    "pixel", [np.float32(1000), np.float32(-5), np.uint16([200, 1000, 0]), np.uint8([255, 0, 0])]
)
def test_flat_values_are_neither_clipped_nor_rescaled(pixel):
    image = np.broadcast_to(pixel, (9, 8, *pixel.shape))
    scale = np.iinfo(pixel.dtype).max if pixel.dtype.kind == "u" else 1
    for result in rc.denoise(image), rc.deblur(image, sigma=1):
        np.testing.assert_allclose(result.image * scale, image, rtol=1e-5, atol=0.01)


@pytest.mark.parametrize("settings", [{}, {"sigma": 1.2}])
def test_the_result_depends_on_neither_the_type_nor_the_range(settings):
    task = rc.deblur if settings else rc.denoise
    noisy = (rc.degrade(PHOTO, noise=0.03, **settings).clip(0, 1) * 255).round().astype(np.uint8)
    expected = task(noisy, **settings).image
    twelve_bits = noisy.astype(np.uint16) * 16
    for image, scale in (
        (noisy.astype(np.uint16) * 257, 1),
        (noisy / 255, 1),
        (noisy / 0.255, 1000),
        (twelve_bits, 16 / 257),
    ):
        np.testing.assert_allclose(task(image, **settings).image / scale, expected, atol=1 / 255)


@pytest.mark.parametrize(
    ("shape", "axis", "lam", "low"),
    [
        ((8, 8), -1, 10, 0.025),
        ((8, 8), -1, 0.01, 0.5),
        ((1, 256), -1, 1 / 32, 0.25),
        ((8, 8, 8), 0, 10, 0.025),
    ],
)
def test_a_step_shrinks_by_its_closed_form(shape, axis, lam, low):
    result = rc.denoise(halves(shape, axis=axis), lam=lam, max_iter=100_000, **TIGHT)
    assert result.converged
    np.testing.assert_allclose(result.image, halves(shape, low, 1 - low, axis), atol=5e-4)


def test_too_few_iterations_are_not_converged():
    assert not rc.denoise(halves((1, 256)), lam=1 / 32, max_iter=2).converged


def test_any_memory_layout_gives_the_same_result_and_is_left_alone(rng):
    wide = rng.random((12, 20))
    image = wide[:, ::2].copy()
    read_only = image.copy()
    read_only.flags.writeable = False
    expected = rc.deblur(image, sigma=1, lam=30).image
    for variant in wide[:, ::2], np.asfortranarray(image), image.astype(">f8"), read_only:
        np.testing.assert_array_equal(rc.deblur(variant, sigma=1, lam=30).image, expected)
        np.testing.assert_array_equal(variant, image)


def test_mask_codings_polarity_and_exact_known_pixels(rng):
    image, holes = rng.random((12, 14)), rng.random((12, 14)) < 0.25
    expected = rc.inpaint(image, holes)
    assert f"{holes.mean():.1%}" in said(expected)
    np.testing.assert_array_equal(expected.image[~holes], image[~holes])
    for mask in (
        holes * np.uint8(255),
        holes.astype(np.uint8),
        np.dstack([holes, 0 * holes, 0 * holes]),
    ):
        np.testing.assert_array_equal(rc.inpaint(image, mask).image, expected.image)
    np.testing.assert_array_equal(rc.inpaint(image, ~holes, invert_mask=True).image, expected.image)
    with pytest.raises(rc.RestoreError, match="every pixel"):
        rc.inpaint(image, np.ones((12, 14)))
    with pytest.raises(rc.RestoreError, match=r"\(5, 5\).*\(12, 14\)"):
        rc.inpaint(image, np.eye(5))


LARGE_HOLE = impulse((256, 256), np.s_[48:208, 40:216]) > 0


def test_an_edge_crosses_a_large_hole_at_no_extra_cost():
    """Any monotone profile has the variation of the sharp edge, so the picture is not unique."""
    image = halves((256, 256), 0.2, 0.8)
    damaged = np.where(LARGE_HOLE, 1, image).astype("f4")
    result = rc.inpaint(damaged, LARGE_HOLE, model="tv-l2", max_iter=600)
    assert twins.total_variation(result.image) < 1.01 * twins.total_variation(image)


def test_a_ramp_is_carried_all_through_a_large_hole():
    image, hole = np.indices((256, 256)).sum(0) / 510, LARGE_HOLE
    result = rc.inpaint(np.where(hole, 1, image).astype("f4"), hole, max_iter=600)
    assert abs(result.image - image)[hole].mean() < 0.01


def test_the_parts_of_a_stack(rng):
    series = rng.random((2, 2, 4, 9, 10))
    together = rc.denoise(series, axes="TCZYX", lam=5).image
    np.testing.assert_array_equal(together[1, 0], rc.denoise(series[1, 0], lam=5).image)
    moved = rc.denoise(np.moveaxis(series, 1, -1), axes="TZYXC", lam=5).image
    np.testing.assert_array_equal(np.moveaxis(moved, -1, 1), together)
    sliced = rc.denoise(series[0, 0], slices=True, lam=5).image
    np.testing.assert_array_equal(sliced[2], rc.denoise(series[0, 0, 2], lam=5).image)
    joint = rc.denoise(series, axes="TCZYX", joint_channels=True, lam=5).image
    assert abs(joint - together).max() > 0.01


def test_each_fluorescence_channel_gets_its_own_weight():
    faint = rc.degrade(PHOTO, noise=0.05)
    image = rc.denoise(np.stack([faint, 100 * faint]), axes="CYX").image
    np.testing.assert_allclose(image[1] / 100, image[0], atol=1e-3)


def test_strength_divides_the_weight_and_smooths_more():
    noisy = rc.degrade(PHOTO, noise=0.05)
    plain, strong = rc.denoise(noisy), rc.denoise(noisy, strength=2)
    assert strong.lam == pytest.approx(plain.lam / 2, rel=1e-3)
    assert twins.total_variation(strong.image) < twins.total_variation(plain.image)


@pytest.mark.parametrize(
    ("damage", "model", "gain"),
    [
        ({"noise": 0.08}, "tv-l2", 5),
        ({"poisson": 30}, "tv-kl", 6),
        ({"salt_pepper": 0.3}, "tgv-l2", 18),
    ],
)
def test_the_noise_chooses_the_model(damage, model, gain):
    clean = skimage.data.camera()[60:260, 150:350] / 255
    noisy = rc.degrade(clean, **damage)
    result = rc.denoise(noisy)
    assert result.model == model
    assert twins.psnr(result.image, clean) > twins.psnr(noisy, clean) + gain
    if "salt_pepper" in damage:
        undamaged = (noisy > 0) & (noisy < 1)
        np.testing.assert_array_equal(result.image[undamaged], noisy[undamaged])


@pytest.mark.parametrize("model", ["auto", "tv-l1"])
def test_blur_with_salt_and_pepper_comes_back_sharp(model):
    damaged = rc.degrade(PHOTO, sigma=2, salt_pepper=0.3)
    image = rc.deblur(damaged, sigma=2, model=model).image
    assert twins.psnr(image, PHOTO / 255) > twins.psnr(rc.degrade(PHOTO, sigma=2), PHOTO / 255) + 3


def test_a_background_level_is_a_floor():
    counts = rc.degrade(0.1 + impulse((24, 24), (12, 12)), sigma=1, poisson=200)
    assert rc.deblur(
        counts, sigma=1, model="tv-kl", background_level=0.1
    ).image.min() >= np.float32(0.1)


@given(
    st.sampled_from([(1, 1), (2, 9), (7, 6), (5, 4, 3), (2, 5, 6), (6, 6)]),
    st.sampled_from(["u1", "u2", "i2", "f4", "f8", "?"]),
    st.sampled_from([1e-20, 1.0, 100.0, 1e20]),
)
def test_every_task_takes_every_shape_type_and_range(shape, dtype, scale):
    values = np.random.default_rng(0).random(shape) + 0.01
    image = (values * (scale if dtype[0] == "f" else 100)).astype(dtype)
    holes = (values < 0.3).reshape(*shape[:2], -1)[..., 0] if shape[-1] == 3 else values < 0.3
    brief = {"max_iter": 30}
    results = [
        rc.denoise(image, **brief),
        rc.deblur(image, motion=(3, 20), **brief),
        rc.inpaint(image, holes, **brief),
    ]
    assert all(result.image.shape == shape for result in results)
    results.append(rc.segment(image))
    if len(shape) == 2:
        angles = np.linspace(0, 180, len(image), endpoint=False)
        results += [
            rc.emd(image, image[::-1], **brief),
            rc.complete(image, mask=holes, **brief),
            rc.ct(image, angles=angles, **brief),
        ]
    for result in results:
        assert result.stop_reason != "diverged"
        assert np.isfinite(result.image).all()


def test_a_misspelt_or_misplaced_keyword_is_an_error():
    with pytest.raises(rc.RestoreError, match="did you mean 'sigma'"):
        rc.deblur(PHOTO, sigam=2)
    with pytest.raises(rc.RestoreError, match="no use for 'sigma'"):
        rc.denoise(PHOTO, sigma=2)
