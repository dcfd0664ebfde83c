"""Restoring with the learned prior: a fixed number of passes, which promise no optimum.

λ is 1/σ² for noise σ, as in the data term λ/2·‖k∗x − b‖². Noise that is not white has no one level:
the network finds it by itself, and λ is then only reported.
"""

from collections.abc import Iterator
from math import hypot

import numpy as np

from restore_cli.arrays import Array, pixel_sample
from restore_cli.errors import InputError, SettingsError
from restore_cli.estimate.noise.by_network import NetworkNoise
from restore_cli.learned.denoising import denoised, fillings
from restore_cli.notes import note
from restore_cli.solvers.history import Monitor, Record
from restore_cli.spec.applicable import CONVEX_ONLY
from restore_cli.spec.keywords import KEYWORDS, flag_name
from restore_cli.spec.schema import Spec
from restore_cli.spec.settings import to_layer
from restore_cli.stopwatch import clock, loading
from restore_cli.tasks import metrics
from restore_cli.tasks.choices import with_weight
from restore_cli.tasks.restoration.subject import Subject
from restore_cli.tasks.result import Result

# A comparison or a second pass sets these for every model alike.
_HARMLESS = {"model.color", *(f"solver.{key}" for key in ("stop", "tol", "max_iter", "precision"))}
# Strong noise that was not clipped reaches about this far from black.
_LARGEST_USUAL = 2.0
_BAND = 64
_ROUNDING = 1 / 255 / 12**0.5
# Measured on Set12 under shakes, discs and Gaussians, and on Levin's captures: an exact kernel's
# misfit is the white noise and about this much, or up to so many times that.
_LEAST_MISFIT, _MORE_THAN_NOISE = 0.002, 1.4
# What an estimated kernel's error is worth as noise, as a share of the picture's contrast. That of
# a shake is near the best on Levin's, Köhler's and Lai's sets. A disc, line or Gaussian errs less.
_ERROR_OF_A_SHAKE, _ERROR_OF_A_FAMILY = 0.03, 0.011

#: A picture after a pass, and the sum of the squares that it leaves unexplained.
Pass = tuple[Array, float]


class Learned:
    def choose(self, subject: Subject) -> None:
        _check(subject)
        settings = subject.spec.model
        if settings.exact:
            return
        if subject.kernel is not None:
            lam = settings.lam or _blurred_noise(subject) ** -2
            subject.spec = with_weight(subject.spec, lambda: lam)
        elif settings.lam or subject.spec.degradation.noise.std is not None:
            given = max(subject.noise_level or 0, _ROUNDING)
            subject.spec = with_weight(subject.spec, lambda: given**-2)
        elif subject.noise_level is None:
            _choose_noise(subject)

    def solve(self, subject: Subject, reference: Array | None, monitor: Monitor) -> Result:
        spec, began = subject.spec, clock()
        history: list[Record] = []
        lam = spec.model.lam or max(subject.noise_level or 0, _ROUNDING) ** -2
        image = np.empty(subject.data.shape, np.result_type(subject.data, np.float32))
        pieces = _pieces(subject)
        for piece in pieces:
            before = subject.data[piece]
            for picture, squares in _passes(subject, piece):
                change = _norm(picture, before) / (_norm(picture) or 1)
                image[piece] = picture
                before = image[piece]
                row = Record(len(history) + 1, clock() - began, change, lam / 2 * squares, None, 0)
                if reference is not None:
                    re, snr, psnr = metrics.errors(picture, reference[piece])
                    row = row._replace(re=re, snr=snr, psnr=psnr)
                history.append(row)
                if monitor.callback:
                    monitor.callback(row)
        if spec.model.exact:
            # Single precision must not touch the last digits of pixels that are kept.
            np.copyto(image, subject.data, where=subject.unknown is None or ~subject.unknown)
        return Result(
            image,
            spec,
            spec.model.name,
            "plug-and-play",
            "passes_done",
            len(history),
            clock() - began,
            history[-1].objective,
            None,
            history,
            lam=float(f"{lam:.4g}"),
            noise=subject.noise_level,
            psf=subject.kernel,
        )


def _check(subject: Subject) -> None:
    settings, defaults = to_layer(subject.spec), to_layer(Spec())
    for keyword, path in KEYWORDS.items():
        if path in CONVEX_ONLY - _HARMLESS and settings.get(path) != defaults.get(path):
            raise SettingsError(
                f"{flag_name(keyword)} belongs to the convex models; leave it out, "
                "or give --model tv-l2"
            )
    if subject.kernel is not None and subject.kernel.size > np.prod(subject.kernel.shape[-2:]):
        raise SettingsError(
            "the learned prior knows only planes; give --model tv-kl for a 3-D blur"
        )
    if (largest := np.quantile(np.abs(pixel_sample(subject.data)), 0.9)) > _LARGEST_USUAL:
        raise InputError(
            f"the learned prior needs white to be 1, and these values reach {largest:.4g}; "
            "scale them, or give --model tv-l2"
        )


def _choose_noise(subject: Subject) -> None:
    measured = subject.noise
    found = NetworkNoise(subject.filled[_middle_piece(subject)])
    if not (measured.correlated or measured.gain) and found.is_white(measured.std):
        subject.announced_noise()
        subject.spec = with_weight(subject.spec, lambda: measured.std**-2)
        return
    subject.noise_level = found.std
    is_wanted = subject.spec.model.strength > 1 or subject.given.spec.model.exact is False
    if not (is_wanted or found.is_evident(measured.fine_std)):
        subject.settle({"model.exact": True})
        note("no noise was found, so none is removed; if you see some, try --strength 2 or --noise")
    else:
        note(f"noise or compression of about {found.std:.2g} is removed (--strength, --noise)")


def _blurred_noise(subject: Subject) -> float:
    """The noise, with whatever else the kernel cannot explain. Settles whether there is such."""
    from restore_cli.estimate.blur.trial import misfit

    white, shot = subject.announced_noise().fine_std, subject.shot(_middle_piece(subject))
    noise, kernel_error = white, 0.0
    if subject.spec.degradation.noise.std is None:
        # A camera's grain is strongest at middle frequencies, and those are amplified most.
        noise = max(misfit(shot, white), NetworkNoise(shot.data).plateau)
    is_shake = subject.spec.degradation.blur.type == "shake"
    if subject.has_estimated_kernel:
        contrast = float(pixel_sample(subject.filled).std(axis=1).mean())
        kernel_error = contrast * (_ERROR_OF_A_SHAKE if is_shake else _ERROR_OF_A_FAMILY)
    if subject.spec.model.inexact_blur is None:
        is_inexact = hypot(noise, kernel_error) > _MORE_THAN_NOISE * hypot(white, _LEAST_MISFIT)
        subject.settle({"model.inexact_blur": is_inexact or is_shake})
    return hypot(noise if subject.spec.model.inexact_blur else white, _ROUNDING, kernel_error)


def _pieces(subject: Subject) -> list[tuple[slice, int]]:
    """The network takes a colour plane or a grey one. Other channels, and slices, go one by one."""
    channels, depth = subject.data.shape[:2]
    step = 3 if channels == 3 and subject.spec.model.color == "opponent" else 1
    return [(slice(c, c + step), z) for z in range(depth) for c in range(0, channels, step)]


def _middle_piece(subject: Subject) -> tuple[slice, int]:
    pieces = _pieces(subject)
    return pieces[len(pieces) // 2]


def _passes(subject: Subject, piece: tuple[slice, int]) -> Iterator[Pass]:
    settings = subject.spec.model
    level = settings.lam and settings.lam**-0.5
    if subject.kernel is not None:
        with loading:
            from restore_cli.learned.deblurring import deblurrings
        assert level
        yield from deblurrings(subject.shot(piece), level)
        return
    picture = subject.data[piece].astype(np.float32, copy=False)
    missing = None if subject.unknown is None else subject.unknown[piece]
    if missing is not None and missing.any():
        for filled in fillings(picture, missing, level or 0):
            yield filled, 0.0
        picture = filled
    elif settings.exact:
        yield picture, 0.0
    if not settings.exact:
        result = denoised(picture, level, settings.strength, subject.noise_level or 0)
        yield result, _norm(result, picture) ** 2


def _norm(planes: Array, origin: Array | None = None) -> float:
    """By bands, so that no difference as large as the picture is formed."""
    squares = 0.0
    for top in range(0, planes.shape[1], _BAND):
        rows = np.s_[:, top : top + _BAND]
        part = planes[rows] if origin is None else planes[rows] - origin[rows]
        squares += float(np.einsum("cyx,cyx->cy", part, part).sum(dtype=float))
    return squares**0.5
