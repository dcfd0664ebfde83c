"""Time to equal accuracy, beside each peer: `speed.py [NAME...]`.

Our time is the wall time of the Python call, with its set-up and its own stopping rule. A peer gets
its best steps and is stopped at the first iteration that is accurate enough, both found in untimed
runs. Accuracy is judged by a plain double-precision objective. Both sides get the best of the
same number of runs. The peers use one thread; we are timed on one and on all.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice, product
from pathlib import Path

import cv2
import numpy as np
import ot
import peers
import scipy.fft
import scipy.signal
import skimage.data
import skimage.transform
from common import data_file, describe_machine, oracles, read, report, timed, twins
from PIL import Image
from skimage.restoration import denoise_tv_chambolle

import restore_cli as rc
from restore_cli.kernels.threads import available_cores
from restore_cli.operators.psf import gaussian_psf

Rows = Iterator[Sequence[str]]
Objective = Callable[[np.ndarray], float]
REPEATS, THREADS = 2, sorted({1, available_cores()})


def row(job: str, peer: str, theirs: float, *mine: float) -> Sequence[str]:
    times, ratios = (f"{each:.3g}" for each in mine), (f"{theirs / each:.3g}×" for each in mine)
    return job, peer, f"{theirs:.3g}", ", ".join(times), ", ".join(ratios)


def ours(solve: Callable[[int], rc.Result], objective: Objective, goal: float) -> list[float]:
    """The seconds for each count of threads. Like a peer's search, the check is not timed."""
    assert objective(solve(1).image) <= goal, "our result is less accurate than the peer's"
    return [timed(partial(solve, threads), REPEATS)[0] for threads in THREADS]


def first_within(
    iterates: Iterator[np.ndarray], objective: Objective, goal: float, every: int, limit: int
) -> int:
    for count, x in enumerate(islice(iterates, every - 1, limit, every), 1):
        if objective(x) <= goal:
            return count * every
    return limit + 1


def run_for(iterates: Iterator[np.ndarray], count: int) -> np.ndarray:
    return next(islice(iterates, count - 1, None))


class _Arrived(Exception):
    """Ends a peer's run at the first iteration that is accurate enough."""


def deblur() -> Rows:
    """The peer's two steps are tuned on a crop, since each trial on the whole takes minutes."""
    kernel, lam = gaussian_psf(5, 12), 5500
    whole = rc.degrade(read("published/man512.png"), psf=kernel, noise=0.003)

    def needed(blurred: np.ndarray, goal: float, steps: tuple[float, float], limit: int) -> int:
        counter = iter(range(1, limit + 1))

        def check(x: np.ndarray) -> None:
            if (count := next(counter)) % 10 == 0:
                x = x.reshape(np.add(blurred.shape, 11)).astype(float)
                misfit = scipy.signal.fftconvolve(x, kernel, "valid") - blurred
                if twins.total_variation(x) + lam / 2 * (misfit**2).sum() <= goal:
                    raise _Arrived(count)

        try:
            peers.pyproximal_unknown_borders(blurred, kernel, lam, steps, limit, check)
        except _Arrived as arrival:
            return arrival.args[0]
        return limit + 1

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
    blurred, lam, goal = read("published/man512_blurred.npy"), 5500, 5865.17 * (1 + 1e-4)
    line = np.exp(-((np.arange(12) - 5.5) ** 2) / 50)
    kernel = np.pad(np.outer(line, line) / line.sum() ** 2, (0, 500))
    transfer = scipy.fft.rfft2(np.roll(kernel, (-6, -6), (0, 1)))

    def objective(x: np.ndarray) -> float:
        x = x.reshape(blurred.shape).astype(float)
        misfit = scipy.fft.irfft2(transfer * scipy.fft.rfft2(x)) - blurred
        return twins.total_variation(x) + lam / 2 * (misfit**2).sum()

    def needed(tau: float) -> int:
        values: list[float] = []
        peers.pyproximal_deblur(
            blurred, transfer, lam, tau, 350, lambda x: values.append(objective(x))
        )
        return next((k for k, value in enumerate(values, 1) if value <= goal), 10_000)

    count, tau = min((needed(tau), tau) for tau in (0.004, 0.0055, 0.0075))
    theirs = timed(lambda: peers.pyproximal_deblur(blurred, transfer, lam, tau, count), REPEATS)[0]
    model = {"sigma": 5, "hsize": 12, "boundary": "periodic", "lam": lam}
    mine = ours(
        lambda threads: rc.deblur(blurred, threads=threads, tol=1e-4, **model), objective, goal
    )
    yield row("periodic deblur 512² to 1e-4", f"PyProximal, {count} iterations", theirs, *mine)


def denoise() -> Rows:
    noisy = rc.degrade(read("published/man1024.png"), noise=0.1)

    def objective(x: np.ndarray) -> float:
        return twins.total_variation(x) + 6 * ((x - noisy.astype(float)) ** 2).sum()

    def peer(count: int) -> np.ndarray:
        return denoise_tv_chambolle(noisy, 1 / 12, eps=0, max_num_iter=count)

    goal = objective(rc.denoise(noisy, lam=12, tol=1e-7).image) * (1 + 1e-4)
    few, enough = 0, 1024
    while enough - few > 16:
        middle = (few + enough) // 2
        few, enough = (few, middle) if objective(peer(middle)) <= goal else (middle, enough)
    mine = ours(
        lambda threads: rc.denoise(noisy, lam=12, threads=threads, tol=1e-4), objective, goal
    )
    theirs = timed(lambda: peer(enough), REPEATS)[0]
    yield row("TV-L2 denoise 1024² to 1e-4", f"scikit-image, {enough} iterations", theirs, *mine)


def _tv_l1(noisy: np.ndarray, isotropic: bool) -> Objective:
    return lambda x: twins.total_variation(x, isotropic) + abs(x - noisy.astype(float)).sum()


def isotropic_l1() -> Rows:
    noisy = read("published/man1024_pepper.png")
    objective, pixels = (
        _tv_l1(noisy, True),
        np.array(Image.open(data_file("published/man1024_pepper.png"))),
    )
    result = np.empty_like(pixels)
    theirs = timed(lambda: cv2.denoise_TVL1([pixels], result, 1.0, 300), REPEATS)[0]
    goal, model = objective(result / 255), {"model": "tv-l1", "lam": 1}
    error = goal / objective(rc.denoise(noisy, tol=1e-6, **model).image) - 1
    mine = ours(
        lambda threads: rc.denoise(noisy, threads=threads, tol=error, **model), objective, goal
    )
    yield row(f"isotropic TV-L1 1024² to {error:.1e}", "OpenCV, 300 iterations", theirs, *mine)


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

    def race(shape: tuple[int, int]) -> Sequence[str]:
        photo = skimage.transform.resize(skimage.data.coffee(), shape).astype(np.float32)
        colours = {"foreground": (0.8, 0.5, 0.3), "background": (0.3, 0.15, 0.1)}
        terms = oracles.cut_terms(photo, *colours.values())
        theirs, mask = timed(lambda: oracles.minimum_cut(*terms), REPEATS)
        least = oracles.cut_energy(mask, *terms)
        mine = ours(
            lambda threads: rc.segment(photo, threads=threads, **colours),
            lambda x: oracles.cut_energy(x, *terms),
            least + 1e-8 * abs(least),
        )
        return row(f"graph cut, {np.prod(shape) / 1e6:.1f} megapixels", "PyMaxflow", theirs, *mine)

    yield from map(race, [(577, 866), (1632, 2450)])


def emd() -> Rows:
    """Not a race to equal accuracy: the peer solves point-to-point transport, and exactly.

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
image = restoration.denoise_tv_chambolle(image, 1 / 12, eps=0, max_num_iter={count})
io.imsave("theirs.png", util.img_as_ubyte(image.clip(0, 1)))
"""


def command() -> Rows:
    """From a PNG to a PNG. The script solves TV with λ = 12 to 1e-3, our default accuracy."""
    noisy = (rc.degrade(skimage.data.camera(), noise=0.1).clip(0, 1) * 255).round() / 255
    goal = rc.denoise(noisy, lam=12, tol=1e-6).objective * (1 + 1e-3)

    def is_enough(count: int) -> bool:
        x = denoise_tv_chambolle(noisy, 1 / 12, eps=0, max_num_iter=count)
        return twins.total_variation(x) + 6 * ((x - noisy) ** 2).sum() <= goal

    count = next(filter(is_enough, range(40, 1000, 20)))
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray((255 * noisy).round().astype(np.uint8)).save(Path(folder, "in.png"))

        def seconds(*arguments: str) -> float:
            run = partial(subprocess.run, [sys.executable, *arguments], cwd=folder, check=True)
            return timed(run, 5)[0]

        theirs = seconds("-c", _SCRIPT.format(count=count))
        for flags in "", "--model tv-l2", "--lambda 12":
            line = f"-m restore_cli denoise in.png {flags} --overwrite --quiet --threads".split()
            job = f"a whole command, 512² denoise, {flags or 'no flags'}"
            peer = f"a scikit-image script, {count} iterations"
            yield row(job, peer, theirs, *(seconds(*line, str(count)) for count in THREADS))


if __name__ == "__main__":
    describe_machine("pyproximal", "scikit-image", "opencv-python-headless", "PyMaxflow", "POT")
    races = deblur, periodic, denoise, isotropic_l1, anisotropic_l1, cut, emd, ct, command
    header = "job", "peer", "its seconds", f"ours, on {THREADS} threads", "times faster"
    report(header, {race.__name__: race for race in races})
