"""PSNR with no tuning, beside peers that are tuned on the truth: `quality.py [NAME...]`."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.optimize
import skimage.data
from common import data_file, read, report
from skimage import restoration

import restore_cli as rc

Rows = Iterator[Sequence[str]]
# Photographs other than those on which the defaults were chosen.
HELD_OUT = ("coins.png", "ihc.png", "gravel.png", "retina.jpg", "cell.png")


def psnr(image: np.ndarray, clean: np.ndarray, margin: int = 0) -> float:
    inside = (slice(margin, -margin or None),) * 2
    return float(-10 * np.log10(np.mean((np.clip(image, 0, 1) - clean)[inside] ** 2)))


def best(score: Callable[[float], float], near: float) -> float:
    """The highest score for a parameter within a factor of 8 of `near`."""
    found = scipy.optimize.minimize_scalar(
        lambda shift: -score(near * 2**shift), bounds=(-3, 3), options={"xatol": 0.2}
    )
    return max(-found.fun, score(near))


def folder(name: str) -> list[np.ndarray]:
    return [read(path) for path in sorted(data_file(name).glob("*.png"))]


def held_out() -> list[np.ndarray]:
    images = (read(Path(skimage.data.data_dir, name)) for name in HELD_OUT)
    return [x[len(x) // 2 - 128 :, x.shape[1] // 2 - 128 :][:256, :256] for x in images]


def sharp_held_out() -> list[np.ndarray]:
    """The cell is soft to begin with, so a blind deblurring of it has no true answer."""
    return [x for name, x in zip(HELD_OUT, held_out(), strict=True) if name != "cell.png"]


def colour_axis(image: np.ndarray) -> dict[str, int | None]:
    return {"channel_axis": -1 if image.ndim == 3 else None}


def mean(values: Sequence[float]) -> str:
    return f"{np.mean(values):.2f}"


def with_best_weight(
    task: Callable[..., rc.Result],
    data: np.ndarray,
    clean: np.ndarray,
    margin: int = 0,
    **settings: object,
) -> tuple[float, float]:
    """The automatic result's PSNR, and that of the same model at its best λ."""
    result = task(data, **settings)

    def score(lam: float) -> float:
        return psnr(task(data, **{**settings, "model": result.model}, lam=lam).image, clean, margin)

    return psnr(result.image, clean, margin), best(score, result.lam)


def their_best_tv(noisy: np.ndarray, clean: np.ndarray, std: float) -> float:
    """In an orthonormal opponent basis, with the best weight for each of its planes."""
    basis = scipy.fft.dct(np.eye(np.atleast_3d(noisy).shape[2]), norm="ortho")
    planes, truths = (np.moveaxis(np.atleast_3d(x) @ basis, 2, 0) for x in (noisy, clean))
    results = [
        min(
            (restoration.denoise_tv_chambolle(plane, std * w) for w in np.geomspace(0.4, 4, 11)),
            key=lambda result, truth=truth: np.mean((result - truth) ** 2),
        )
        for plane, truth in zip(planes, truths, strict=True)
    ]
    return psnr((np.dstack(results) @ basis.T).reshape(clean.shape), clean)


def denoising_scores(clean: np.ndarray, std: float) -> list[float]:
    noisy, axis = rc.degrade(clean, noise=std), colour_axis(clean)
    return [
        psnr(rc.denoise(noisy).image, clean),
        their_best_tv(noisy, clean, std),
        psnr(restoration.denoise_nl_means(noisy, 5, 7, 0.6 * std, sigma=std, **axis), clean),
        psnr(rc.denoise(noisy, model="tgv-l2").image, clean),
    ]


def gaussian_noise() -> Rows:
    for name, images in (
        ("grey", folder("grey")),
        ("colour", folder("colour")),
        ("held-out", held_out()),
    ):
        ours, tv, means, tgv = np.transpose([denoising_scores(x, 25 / 255) for x in images])
        peers = f"scikit-image TV {mean(tv)}, non-local means {mean(means)}; our tgv-l2 {mean(tgv)}"
        yield f"{name}, noise 25/255", mean(ours), peers


def noise_levels() -> Rows:
    for name, images in (("grey", folder("grey")), ("held-out", held_out())):
        pairs = [
            with_best_weight(rc.denoise, rc.degrade(x, noise=level / 255), x)
            for x in images
            for level in (5, 15, 25, 50)
        ]
        ours, tuned = np.transpose(pairs)
        yield (
            f"{name}, noise 5 to 50",
            mean(ours),
            f"best λ {mean(tuned)}, at most {max(tuned - ours):.2f} more",
        )


def impulses() -> Rows:
    ours, theirs = [], []
    for clean in folder("grey") + held_out():
        noisy = rc.degrade(clean, salt_pepper=0.3)
        ours.append(psnr(rc.denoise(noisy).image, clean))
        planes = np.moveaxis(np.atleast_3d(noisy), 2, 0)
        filled = [restoration.inpaint_biharmonic(x, (x == 0) | (x == 1)) for x in planes]
        theirs.append(psnr(np.dstack(filled).reshape(clean.shape), clean))
    yield "30% salt and pepper", mean(ours), f"extremes filled biharmonically {mean(theirs)}"


def photons() -> Rows:
    scores = [
        [
            with_best_weight(rc.denoise, rc.degrade(x, poisson=30), x, model=model)
            for model in ("auto", "tv-kl", "tv-l2")
        ]
        for x in folder("grey")
    ]
    (ours, _), (_, kl), (_, l2) = np.mean(scores, axis=0)
    yield "photon noise, peak 30", f"{ours:.2f}", f"at the best λ, kl {kl:.2f} and l2 {l2:.2f}"


def camera_shake() -> Rows:
    pairs, blurred = [], []
    for path in sorted(data_file("shake").glob("*_blurred.png")):
        psf = read(f"shake/{path.name.split('_')[1]}.npy")
        clean = read(path.with_name(path.name.replace("blurred", "sharp")))
        pairs.append(with_best_weight(rc.deblur, read(path), clean, 12, psf=psf))
        blurred.append(psnr(read(path), clean, 12))
    ours, tuned = np.transpose(pairs)
    yield (
        "16 real camera shakes, given the PSF",
        mean(ours),
        f"input {mean(blurred)}, best λ {mean(tuned)}",
    )


def known_blur() -> Rows:
    blurs = {"sigma": 1.5}, {"psf": np.ones((9, 9))}, {"psf": read("shake/kernel2.npy")}
    for name, images in (("grey", folder("grey")), ("held-out", held_out())):
        pairs = [
            with_best_weight(rc.deblur, rc.degrade(x, noise=std, **blur), x, **blur)
            for x in images
            for blur in blurs
            for std in (0.001, 0.007, 0.04)
        ]
        ours, tuned = np.transpose(pairs)
        yield f"{name}, known blur, noise 0.001 to 0.04", mean(ours), f"best λ {mean(tuned)}"


def unknown_blur() -> Rows:
    families = {
        "Gaussian": [{"sigma": sigma} for sigma in (1, 2, 3)],
        "disc": [{"defocus": radius} for radius in (3, 6)],
        "motion": [{"motion": line} for line in ((9, 30), (17, 110))],
    }
    for family, blurs in families.items():
        cases = [
            (x, rc.degrade(x, noise=0.005, **blur), blur)
            for x in folder("grey") + sharp_held_out()
            for blur in blurs
        ]
        ours = [psnr(rc.deblur(data).image, x) for x, data, _ in cases]
        informed = [psnr(rc.deblur(data, **blur).image, x) for x, data, blur in cases]
        yield f"unknown {family} blur, noise 0.005", mean(ours), f"given the blur {mean(informed)}"


def wrong_blur() -> Rows:
    cases = [
        (x, rc.degrade(x, noise=0.005, defocus=5), radius)
        for x in folder("grey") + held_out()
        for radius in (4.5, 5.5)
    ]
    ours = [psnr(rc.deblur(data, defocus=radius).image, x) for x, data, radius in cases]
    blurred = [psnr(data, x) for x, data, _ in cases]
    yield "a defocus radius given 10% wrong", mean(ours), f"input {mean(blurred)}"


def sharp_images() -> Rows:
    published = [
        read(f"published/{name}.png")
        for name in ("man512", "man1024", "peppers512", "house256_colour")
    ]
    images = folder("grey") + folder("colour") + published + sharp_held_out()
    for task in (rc.denoise, rc.deblur):
        scores = [psnr(task(x).image + 1e-6, x) for x in images]
        yield (
            f"{len(images)} sharp images through {task.__name__}, the worst",
            f"{min(scores):.2f}",
            "against the input",
        )
    soft = held_out()[HELD_OUT.index("cell.png")]
    yield "a soft micrograph through deblur", mean([psnr(rc.deblur(soft).image, soft)]), "the same"


def inpainting() -> Rows:
    for name, damage in {
        "text": "drop_text",
        "70% of pixels": "drop",
        "75% of rows": "drop_rows",
    }.items():
        share = {"drop_text": 0.15, "drop": 0.7, "drop_rows": 0.75}[damage]
        ours, biharmonic = [], []
        for clean in folder("grey") + folder("colour") + held_out():
            mask = rc.degrade(np.ones(clean.shape[:2]), **{damage: share}) == 0
            damaged = (clean.T * ~mask.T).T
            ours.append(psnr(rc.inpaint(damaged, mask).image, clean))
            biharmonic.append(
                psnr(restoration.inpaint_biharmonic(damaged, mask, **colour_axis(clean)), clean)
            )
        yield f"inpainting, {name}", mean(ours), f"scikit-image biharmonic {mean(biharmonic)}"


MEASUREMENTS = (
    gaussian_noise,
    noise_levels,
    impulses,
    photons,
    camera_shake,
    known_blur,
    unknown_blur,
    wrong_blur,
    sharp_images,
    inpainting,
)

if __name__ == "__main__":
    report(("input", "ours, dB", "beside"), {each.__name__: each for each in MEASUREMENTS})
