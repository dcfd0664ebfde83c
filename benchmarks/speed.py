"""Time to equal accuracy, beside each peer: `speed.py [NAME...]`.

Our time is that of the Python call, with its set-up and its own stopping rule. A peer gets
its best steps and is stopped at the first iteration that is accurate enough, both found in untimed
runs. Accuracy is judged by a plain double-precision objective. Both sides get the best of the
same number of runs. The peers use one thread; we are timed on one and on all.
"""

import compileall
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import cycle, product
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import ot
import peers
import scipy.fft
import scipy.signal
import skimage.data
import skimage.transform
from common import describe_machine, oracles, read, report, timed, twins
from PIL import Image
from skimage.restoration import denoise_tv_chambolle
from timing import (
    REPEATS,
    THREADS,
    Objective,
    first_call_within,
    first_within,
    in_turns,
    picture,
    run_for,
    side_by_side,
    spread,
)

import restore_cli as rc
from restore_cli.operators.psf import gaussian_psf

Rows = Iterator[Sequence[str]]
# No constant of ours was fitted on these.
PICTURES = [
    *(f"colour/kodim{number}.png" for number in ("03", "05", "23")),
    *(f"good/{name}.jpg" for name in ("DSCN0010", "kodak-dc240", "olympus-c960")),
]


def row(job: str, peer: str, theirs: float, *mine: float) -> Sequence[str]:
    times, ratios = (f"{each:.3g}" for each in mine), (f"{theirs / each:.3g}×" for each in mine)
    return job, peer, f"{theirs:.3g}", ", ".join(times), ", ".join(ratios)


def ours(solve: Callable[[int], rc.Result], objective: Objective, goal: float) -> list[float]:
    """The seconds for each count of threads. Like a peer's search, the check is not timed."""
    assert objective(solve(1).image) <= goal, "our result is less accurate than the peer's"
    return [timed(partial(solve, threads), REPEATS)[0] for threads in THREADS]


def deblur() -> Rows:
    """The peer's two steps are tuned on a crop, since each trial on the whole takes minutes."""
    kernel, lam = gaussian_psf(5, 12), 5500
    whole = rc.degrade(read("published/man512.png"), psf=kernel, noise=0.003)

    def needed(blurred: np.ndarray, goal: float, steps: tuple[float, float], limit: int) -> int:
        def is_enough(x: np.ndarray) -> bool:
            x = x.reshape(np.add(blurred.shape, 11)).astype(float)
            misfit = scipy.signal.fftconvolve(x, kernel, "valid") - blurred
            return twins.total_variation(x) + lam / 2 * (misfit**2).sum() <= goal

        solve = partial(peers.pyproximal_unknown_borders, blurred, kernel, lam, steps, limit)
        return first_call_within(solve, is_enough, 10, limit)

    crop = whole[200:328, 200:328]
    near, goal = (
        rc.deblur(image, psf=kernel, lam=lam, tol=3e-6).objective * (1 + 1e-4)
        for image in (crop, whole)
    )
    least, steps = 4000, (0.0, 0.0)
    for trial in product((0.004, 0.0025, 0.007), (2.8, 4, 2)):
        least, steps = min((least, steps), (needed(crop, near, trial, least), trial))
    count = needed(whole, goal, steps, 10_000)
    peer = partial(peers.pyproximal_unknown_borders, whole, kernel, lam, steps, count)
    solve = partial(rc.deblur, whole, psf=kernel, lam=lam, tol=1e-4)
    # The result is only the frame. The tests check the objective of the scene against cvxpy's.
    mine = ours(lambda threads: solve(threads=threads), lambda _: solve().objective, goal)
    theirs = timed(peer, REPEATS)[0]
    yield row(
        "deblur 512² to 1e-4", f"PyProximal, {count} iterations, steps {steps}", theirs, *mine
    )


def periodic() -> Rows:
    """The peer's step is tuned on a crop, and its objective is checked every 5 iterations."""
    blurs: list[dict[str, Any]] = [{"sigma": 5, "hsize": 12}, {"defocus": 4}, {"motion": (15, 30)}]
    weights = [(5500, 0.003), (500, 0.015)]

    def case(name: str, settings: tuple[dict[str, Any], tuple[float, float]]) -> list[float]:
        blur, (lam, noise) = settings
        model = {"boundary": "periodic", **blur}

        def posed(clean: np.ndarray) -> tuple[np.ndarray, np.ndarray, Objective, float]:
            blurred = rc.degrade(clean, noise=noise, **model)
            best = rc.deblur(blurred, lam=lam, tol=3e-6, precision="single", **model)
            kernel = np.zeros(clean.shape)
            kernel[: len(best.psf), : best.psf.shape[1]] = best.psf
            centred = np.roll(kernel, [-(side // 2) for side in best.psf.shape], (0, 1))
            transfer = scipy.fft.rfft2(centred)

            def objective(x: np.ndarray) -> float:
                x = x.reshape(blurred.shape).astype(float)
                misfit = scipy.fft.irfft2(transfer * scipy.fft.rfft2(x)) - blurred
                return twins.total_variation(x) + lam / 2 * (misfit**2).sum()

            return blurred, transfer, objective, objective(best.image) * (1 + 1e-4)

        def needed(problem: Any, tau: float, limit: int) -> int:
            blurred, transfer, objective, goal = problem
            solve = partial(peers.pyproximal_deblur, blurred, transfer, lam, tau, limit)
            return first_call_within(solve, lambda x: objective(x) <= goal, 5, limit)

        clean = picture(name, (512, 512))
        crop, least, tau = posed(clean[128:320, 128:320]), 1500, 0.0
        for trial in 0.006, 0.004, 0.009, 0.0027, 0.0135:
            least, tau = min((least, tau or trial), (needed(crop, trial, least), trial))
        blurred, transfer, objective, goal = whole = posed(clean)
        peer = partial(
            peers.pyproximal_deblur, blurred, transfer, lam, tau, needed(whole, tau, 3000)
        )
        solve = partial(rc.deblur, blurred, lam=lam, tol=1e-4, **model)
        return side_by_side(peer, lambda threads: solve(threads=threads), objective, goal)

    cases = map(case, PICTURES, product(blurs, weights))
    yield spread("periodic deblur 512² to 1e-4", "PyProximal", cases)


def denoise() -> Rows:
    def case(name: str, settings: tuple[float, float]) -> list[float]:
        noise, lam = settings
        noisy = rc.degrade(picture(name, (1024, 1024)), noise=noise)
        objective = _tv_l2(noisy, lam)
        goal = objective(rc.denoise(noisy, lam=lam, tol=2e-6).image) * (1 + 1e-4)
        count = first_within(peers.chambolle(noisy, 1 / lam), objective, goal, 10, 5000)
        peer = partial(denoise_tv_chambolle, noisy, 1 / lam, eps=0, max_num_iter=count)
        solve = partial(rc.denoise, noisy, lam=lam, tol=1e-4)
        return side_by_side(peer, lambda threads: solve(threads=threads), objective, goal)

    cases = map(case, PICTURES, cycle([(0.1, 12), (0.05, 25), (0.15, 8)]))
    yield spread("TV-L2 denoise 1024² to 1e-4", "scikit-image", cases)


def _tv_l2(noisy: np.ndarray, lam: float) -> Objective:
    return lambda x: twins.total_variation(x) + lam / 2 * ((x - noisy.astype(float)) ** 2).sum()


def _tv_l1(noisy: np.ndarray, isotropic: bool, lam: float = 1) -> Objective:
    return lambda x: twins.total_variation(x, isotropic) + lam * abs(x - noisy.astype(float)).sum()


def isotropic_l1() -> Rows:
    def case(name: str, settings: tuple[float, float]) -> list[float]:
        share, lam = settings
        noisy = rc.degrade(picture(name, (512, 512)), salt_pepper=share)
        objective, pixels = _tv_l1(noisy, True, lam), (255 * noisy).round().astype(np.uint8)
        peer = partial(cv2.denoise_TVL1, [pixels], result := np.empty_like(pixels), lam, 300)
        peer()
        goal, solve = objective(result / 255), partial(rc.denoise, noisy, model="tv-l1", lam=lam)
        error = goal / objective(solve(tol=1e-5).image) - 1
        return side_by_side(
            peer, lambda threads: solve(threads=threads, tol=error), objective, goal
        )

    cases = map(case, PICTURES, cycle([(0.15, 1.0), (0.05, 1.5), (0.3, 0.8)]))
    yield spread("isotropic TV-L1 512², to the peer's objective", "OpenCV, 300 iterations", cases)


def anisotropic_l1() -> Rows:
    noisy = read("published/man1024_pepper.png")
    objective, goal = _tv_l1(noisy, False), 88047.8 * (1 + 1e-6)
    count, best = 3500, 0.0
    for tau in (0.005, 0.01, 0.02):
        if (
            needed := first_within(peers.numpy_tv_l1(noisy, tau), objective, goal, 25, count)
        ) <= count:
            count, best = needed, tau
    theirs = timed(lambda: run_for(peers.numpy_tv_l1(noisy, best), count), REPEATS)[0]
    mine = ours(
        lambda threads: rc.denoise(
            noisy, model="tv-l1", lam=1, tv="anisotropic", threads=threads, tol=1e-6
        ),
        objective,
        goal,
    )
    yield row(
        "anisotropic TV-L1 1024² to 1e-6",
        f"NumPy Chambolle-Pock, {count} iterations",
        theirs,
        *mine,
    )


def cut() -> Rows:
    """The peer is handed the costs and weights; our time includes working them out."""

    def case(name: str, enlargement: int) -> list[float]:
        photo = read(name)
        photo = skimage.transform.rescale(photo, enlargement, channel_axis=2).astype(np.float32)
        is_light = photo.mean(axis=2) > photo.mean()
        colours = {"foreground": photo[is_light], "background": photo[~is_light]}
        colours = {
            key: pixels.mean(axis=0, dtype=float).tolist() for key, pixels in colours.items()
        }
        terms = oracles.cut_terms(photo, *colours.values())
        least = oracles.cut_energy(oracles.minimum_cut(*terms), *terms)
        return side_by_side(
            lambda: oracles.minimum_cut(*terms),
            lambda threads: rc.segment(photo, threads=threads, **colours),
            lambda x: oracles.cut_energy(x, *terms),
            least + 1e-8 * abs(least),
        )

    # An enlarged picture is smooth, which makes the paths of the flow long.
    cases = map(case, PICTURES, cycle([4, 1, 2]))
    yield spread("graph cut, 0.25 to 4 megapixels", "PyMaxflow", cases)


def emd() -> Rows:
    """Not to equal accuracy: the peer solves point-to-point transport, and exactly.

    It sees only the pixels that have mass, and is handed its cost matrix.
    """

    cats = [
        skimage.transform.downscale_local_mean(read(f"published/cat{n}.png").astype(float), 2)
        for n in (0, 1)
    ]
    masses = [image[image > 0] / image.sum() for image in cats]
    costs = ot.dist(*(np.argwhere(image > 0).astype(float) for image in cats), metric="euclidean")
    theirs = timed(lambda: ot.emd2(*masses, costs, numItermax=10**9), REPEATS)[0]
    supply = cats[0] / cats[0].sum() - cats[1] / cats[1].sum()

    def cost(flux: np.ndarray) -> float:
        outflow = sum(np.diff(flux[axis], axis=axis, prepend=0) for axis in (0, 1))
        assert abs(outflow - supply).sum() < 1e-3, "the flux does not carry one image to the other"
        return np.hypot(*flux).sum()

    goal = rc.emd(*cats, tol=1e-6).distance * (1 + 1e-3)
    mine = ours(lambda threads: rc.emd(*cats, threads=threads, tol=1e-3), cost, goal)
    yield row("EMD 128² to 1e-3", "POT `emd2`, another problem, exactly", theirs, *mine)


def ct() -> Rows:
    """The peer is handed its matrix and the matrix's norm."""
    sinogram, goal = read("ct/shepp_logan_fan_sinogram.npy"), 1586.985 * (1 + 1e-4)
    matrix = peers.curved_fan_matrix(256, np.arange(0, 360, 10))

    def objective(x: np.ndarray) -> float:
        return (
            twins.total_variation(x, False)
            + ((matrix @ x.ravel() - sinogram.ravel()) ** 2).sum() / 2
        )

    single = matrix.astype(np.float32), sinogram.astype(np.float32)
    count = first_within(peers.sparse_iprepdhg(*single), objective, goal, 5, 1000)
    theirs = timed(lambda: run_for(peers.sparse_iprepdhg(*single), count), REPEATS)[0]
    model = {
        "geometry": "fan-curved",
        "angles": "0:10:350",
        "center": 180.5,
        "lam": 1,
        "tv": "anisotropic",
    }
    mine = ours(
        lambda threads: rc.ct(sinogram, threads=threads, tol=1e-4, **model), objective, goal
    )
    yield row("CT 256² to 1e-4", f"iPrePDHG in SciPy sparse, {count} iterations", theirs, *mine)


_SCRIPT = """
from skimage import io, restoration, util
image = util.img_as_float32(io.imread("in.png"))
image = restoration.denoise_tv_chambolle(image, 1 / {lam}, eps=0, max_num_iter={count})
io.imsave("theirs.png", util.img_as_ubyte(image.clip(0, 1)))
"""


def command() -> Rows:
    """From a PNG to a PNG. The script solves TV to 1e-3, our default accuracy."""
    # pip does this for an installed package, as it has for the peer, but not for an editable one.
    compileall.compile_dir(Path(rc.__file__).parent, quiet=1)

    def case(flags: str, name: str, settings: tuple[float, float]) -> list[float]:
        noise, lam = settings
        pixels = (rc.degrade(picture(name, (512, 512)), noise=noise).clip(0, 1) * 255).round()
        noisy = (pixels / 255).astype(np.float32)
        goal = rc.denoise(noisy, lam=lam, tol=1e-6).objective * (1 + 1e-3)
        count = first_within(peers.chambolle(noisy, 1 / lam), _tv_l2(noisy, lam), goal, 10, 1000)
        line = f"-m restore_cli denoise in.png {flags.format(lam)} --overwrite --quiet --threads"
        commands = [["-c", _SCRIPT.format(count=count, lam=lam)]]
        commands += ([*line.split(), str(threads)] for threads in THREADS)
        with tempfile.TemporaryDirectory() as folder:
            Image.fromarray(pixels.astype(np.uint8)).save(Path(folder, "in.png"))
            run = partial(subprocess.run, cwd=folder, check=True)
            return in_turns([partial(run, [sys.executable, *words]) for words in commands])

    for flags, called in ("", "no flags"), ("--lambda {}", "--lambda"):
        cases = map(partial(case, flags), PICTURES, [(0.1, 12), (0.05, 25), (0.15, 8)])
        yield spread(f"a whole command, 512² denoise, {called}", "a scikit-image script", cases)


if __name__ == "__main__":
    describe_machine("pyproximal", "scikit-image", "opencv-python-headless", "PyMaxflow", "POT")
    jobs = deblur, periodic, denoise, isotropic_l1, anisotropic_l1, cut, emd, ct, command
    header = "job", "peer", "its seconds", f"ours, on {THREADS} threads", "times faster"
    report(header, {job.__name__: job for job in jobs})
