"""Restoring with the learned prior: a fixed number of passes, which promise no optimum.

λ is 1/σ² for noise σ, as in the data term λ/2·‖k∗x − b‖². For noise that is not white, σ is its
standard deviation, and λ is only reported.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from math import hypot
from typing import TYPE_CHECKING

import numpy as np

from restore_cli.arrays import Array, pixel_sample, quantile
from restore_cli.errors import InputError, SettingsError
from restore_cli.estimate.noise import fitted
from restore_cli.estimate.noise.level import is_evident
from restore_cli.learned.denoising import denoised, denoised_cut_out, is_grey, white_of
from restore_cli.learned.filling import fillings
from restore_cli.learned.noise_map import ROUNDING, NoiseProfile
from restore_cli.learned.views import affordable_views
from restore_cli.notes import collected, note
from restore_cli.operators.blur import PsfGrid
from restore_cli.solvers.driver import Check, Driver
from restore_cli.solvers.history import Monitor, Record
from restore_cli.spec.applicable import CONVEX_ONLY
from restore_cli.spec.keywords import KEYWORDS, flag_name
from restore_cli.spec.schema import Spec
from restore_cli.spec.settings import to_layer
from restore_cli.stopwatch import loading
from restore_cli.tasks import metrics
from restore_cli.tasks.plan import Plan
from restore_cli.tasks.restoration.observation import Observation
from restore_cli.tasks.result import Result

if TYPE_CHECKING:
    from restore_cli.learned.deblurring import BlurredObservation

# A comparison or a second pass sets these for every model alike.
_HARMLESS = {"model.color", *(f"solver.{key}" for key in ("stop", "tol", "max_iter", "precision"))}
# Strong noise that was not clipped reaches about this far from black.
_LARGEST_USUAL = 2.0
_BAND = 64
# Measured on Set12 under shakes, discs and Gaussians, and on Levin's captures: an exact kernel's
# misfit is the white noise and about this much, or up to so many times that.
_LEAST_MISFIT, _MORE_THAN_NOISE = 0.002, 1.4
# What a kernel's error is worth as noise, as a share of the picture's contrast. That of a shake is
# near the best on Levin's, Köhler's and Lai's sets. A disc, line or Gaussian errs less.
_ERROR_OF_A_SHAKE, _ERROR_OF_A_FAMILY = 0.04, 0.011
# At this level the refiner's filters are as in its training. Estimated kernels do best under twice
# their penalties, on the GoPro frames.
_REFINERS_LEVEL = 0.02

#: A picture after a pass, and the sum of the squares that it leaves unexplained.
Pass = tuple[Array, float]
#: The channels and the slice that a network takes at once.
Piece = tuple[slice, int]


class Learned:
    def plan(self, observation: Observation, plan: Plan, asked: Plan) -> Plan:
        _check(observation, plan)
        settings = plan.spec.model
        if settings.exact:
            return plan
        if plan.blur is not None:
            return _for_blur(observation, plan)
        if lam := settings.lam:
            return _weighted(plan, lam)
        return plan if plan.noise_profile else _for_noise(observation, plan, asked)

    def solve(
        self, observation: Observation, plan: Plan, reference: Array | None, monitor: Monitor
    ) -> Result:
        spec, driver = plan.spec, Driver(monitor)
        lam = spec.model.lam or max(plan.noise or 0, ROUNDING) ** -2 / spec.model.strength
        image = np.empty(observation.data.shape, np.result_type(observation.data, np.float32))

        def checks(piece: Piece) -> Iterator[Check]:
            before = observation.data[piece]
            # Grey that is stored as RGB is restored as grey, and so stays grey.
            seen = (slice(0, 1), piece[1]) if len(before) == 3 and is_grey(before) else piece
            for restored, squares in driver.each_timed(_passes(observation, plan, seen)):
                picture = np.broadcast_to(restored, before.shape)
                change = _norm(picture, before) / (_norm(picture) or 1)
                image[piece] = picture
                before = image[piece]
                scores = () if reference is None else metrics.errors(picture, reference[piece])
                number, fit = len(driver.records) + 1, lam / 2 * squares
                yield Check(Record(number, driver.seconds, change, fit, None, 0, *scores))

        # A piece gets its first pass even after a limit, so that the image is whole.
        reasons = [driver.run(checks(piece)) for piece in _pieces(observation, plan)]
        if spec.model.exact:
            # Single precision must not touch the last digits of pixels that are kept.
            unknown = observation.unknown(plan)
            np.copyto(image, observation.data, where=unknown is None or ~unknown)
        return Result(
            image,
            spec,
            spec.model.name,
            "plug-and-play",
            next((each for each in reasons if each != "passes_done"), "passes_done"),
            len(driver.records),
            driver.seconds,
            driver.records[-1].objective,
            None,
            driver.records,
            lam=float(f"{lam:.4g}"),
            noise=plan.noise,
            psf=plan.kernel,
        )


def _check(observation: Observation, plan: Plan) -> None:
    settings, defaults = to_layer(plan.spec), to_layer(Spec())
    for keyword, path in KEYWORDS.items():
        if path in CONVEX_ONLY - _HARMLESS and settings.get(path) != defaults.get(path):
            raise SettingsError(
                f"{flag_name(keyword)} belongs to the convex models; leave it out, "
                "or give --model tv-l2"
            )
    if plan.blur is not None and np.prod(plan.blur.extent[:-2]) > 1:
        raise SettingsError(
            "the learned prior knows only planes; give --model tv-kl for a 3-D blur"
        )
    if (largest := quantile(np.abs(pixel_sample(observation.data)), 0.9)) > _LARGEST_USUAL:
        raise InputError(
            f"the learned prior needs white to be 1, and these values reach {largest:.4g}; "
            "scale them, or give --model tv-l2"
        )


def _weighted(plan: Plan, lam: float) -> Plan:
    """In silence: the user is told the noise, of which λ is only another form."""
    with collected(alone=True):
        return plan.weighted(lambda: lam)


def _for_noise(observation: Observation, plan: Plan, asked: Plan) -> Plan:
    """The profile that the denoiser is told. With nothing to remove, the pixels are kept."""
    noise, picture = observation.noise(plan), observation.data[_middle_piece(observation, plan)]
    if plan.spec.degradation.noise.std is not None:
        if noise.profile is None:
            return _weighted(plan, max(plan.noise or 0, ROUNDING) ** -2)
        return replace(plan, noise_profile=noise.profile)
    profile, white = noise.profile or NoiseProfile.white(noise.std, len(picture)), white_of(picture)
    is_noisy = is_evident(profile, white)
    is_compressed = profile.compression > fitted.VISIBLE_COMPRESSION
    if not (is_noisy or is_compressed):
        if plan.spec.model.strength <= 1 and asked.spec.model.exact is not False:
            note("no noise was found, so none is removed; to remove some, try --strength 2")
            return replace(plan, noise=profile.std).updated({"model.exact": True})
        if profile.std < fitted.FAINTEST * white:
            profile = NoiseProfile.white(fitted.FAINTEST * white, len(picture))
    found = {"noise": is_noisy or not is_compressed, "JPEG artefacts": is_compressed}
    damages = [damage for damage, is_found in found.items() if is_found]
    note(f"{' and '.join(damages)} of {profile.std:.3g} estimated from the image (--noise)")
    actions = *plan.actions, *damages
    if profile is not noise.profile:
        # White noise has one level, which a saved spec holds as λ.
        plan = replace(plan, noise=profile.std, actions=actions)
        return _weighted(plan, max(profile.std, ROUNDING / 10) ** -2)
    if not plan.spec.simulate:
        plan = plan.updated({"degradation.noise.std": profile.std})
    return replace(plan, noise=profile.std, noise_profile=profile, actions=actions)


def _for_blur(observation: Observation, plan: Plan) -> Plan:
    """λ, from the noise with whatever else the kernel cannot explain, and whether there is such."""
    if lam := plan.spec.model.lam:
        return _weighted(plan, lam)
    if plan.blur and not plan.blur.is_uniform:
        if plan.spec.model.inexact_blur is None:
            plan = plan.updated({"model.inexact_blur": plan.is_blur_estimated})
        level = _REFINERS_LEVEL * (2**0.5 if plan.spec.model.inexact_blur else 1)
        return _weighted(plan, max(plan.noise or 0, level) ** -2)
    family = plan.spec.degradation.blur.type
    if plan.spec.model.inexact_blur is None:
        # No real motion is quite straight and even, and a fit hides that by ringing.
        has_moved = plan.is_blur_estimated and family in ("shake", "motion")
        is_inexact = has_moved or _fits_badly(observation, plan)
        plan = plan.updated({"model.inexact_blur": is_inexact})
    measured = observation.noise(plan)
    noise, kernel_error = measured.fine_std, 0.0
    if plan.spec.model.inexact_blur:
        contrast = float(pixel_sample(observation.filled(plan)).std(axis=1).mean())
        noise = max(noise, measured.profile.std if measured.profile else 0)
        is_free = family in ("shake", "psf")
        kernel_error = contrast * (_ERROR_OF_A_SHAKE if is_free else _ERROR_OF_A_FAMILY)
    if plan.spec.degradation.noise.std is None:
        note(f"noise of {noise:.3g} estimated from the image (--noise)")
        plan = replace(plan, noise=noise)
    return _weighted(plan, hypot(plan.noise or 0, ROUNDING, kernel_error) ** -2)


def _fits_badly(observation: Observation, plan: Plan) -> bool:
    """Whether the kernel leaves more than white noise. A given noise is trusted."""
    from restore_cli.estimate.blur.residuals import misfit

    if plan.spec.degradation.noise.std is not None:
        return False
    measured = observation.noise(plan)
    blurred = _blurred(observation, plan, _middle_piece(observation, plan))
    # A camera's grain is strongest at middle frequencies, and those are amplified most.
    grain = measured.profile.plateau(len(blurred.data)) if measured.profile else 0
    left = max(misfit(blurred, measured.fine_std), grain)
    return left > _MORE_THAN_NOISE * hypot(measured.fine_std, _LEAST_MISFIT)


def _blurred(observation: Observation, plan: Plan, piece: Piece) -> "BlurredObservation":
    from restore_cli.learned.deblurring import BlurredObservation

    assert plan.kernel is not None
    unknown, taken = observation.unknown(plan), plan.acquisition()
    return BlurredObservation(
        observation.filled(plan)[piece].astype(np.float32, copy=False),
        plan.kernel.reshape(plan.kernel.shape[-2:]),
        None if unknown is None else unknown[piece],
        taken.is_linear,
    )


def _pieces(observation: Observation, plan: Plan) -> list[Piece]:
    """The network takes a colour plane or a grey one. Other channels, and slices, go one by one."""
    channels, depth = observation.data.shape[:2]
    step = 3 if channels == 3 and plan.spec.model.color == "opponent" else 1
    return [(slice(c, c + step), z) for z in range(depth) for c in range(0, channels, step)]


def _middle_piece(observation: Observation, plan: Plan) -> Piece:
    pieces = _pieces(observation, plan)
    return pieces[len(pieces) // 2]


def _passes(observation: Observation, plan: Plan, piece: Piece) -> Iterator[Pass]:
    settings = plan.spec.model
    level = settings.lam and settings.lam**-0.5
    if isinstance(plan.blur, PsfGrid):
        with loading:
            from restore_cli.learned.refining import refinements
        assert level
        picture = observation.filled(plan)[piece].astype(np.float32, copy=False)
        caution = (level / _REFINERS_LEVEL) ** 2
        taken = plan.acquisition()
        # A second pass adds detail under exact kernels, and mostly ringing under estimated ones.
        passes = refinements(picture, plan.blur, taken.is_linear, caution)
        yield from islice(passes, 1 if taken.is_inexact else 2)
        return
    if plan.blur is not None:
        with loading:
            from restore_cli.learned.deblurring import exact_passes
            from restore_cli.learned.unrolled import unrolled_passes
        assert level
        deblurred = unrolled_passes if plan.acquisition().is_inexact else exact_passes
        yield from deblurred(_blurred(observation, plan, piece), level)
        return
    picture = observation.data[piece].astype(np.float32, copy=False)
    unknown = observation.unknown(plan)
    missing = None if unknown is None else unknown[piece]
    if missing is not None and missing.any():
        for filled in fillings(picture, missing, level or plan.noise or 0):
            yield filled, 0.0
        picture = filled
    elif settings.exact:
        yield picture, 0.0
    if not settings.exact:
        noise = NoiseProfile.white(level, len(picture)) if level else plan.noise_profile
        assert noise
        noise = noise.times(settings.strength**0.5)
        views = affordable_views(observation.frame, len(picture) == 1)
        if missing is not None and plan.spec.task == "denoise":
            result = denoised_cut_out(picture, noise, missing, views)
        else:
            result = denoised(picture, noise, missing, views)
        yield result, _norm(result, picture) ** 2


def _norm(planes: Array, origin: Array | None = None) -> float:
    """By bands, so that no difference as large as the picture is formed."""
    squares = 0.0
    for top in range(0, planes.shape[1], _BAND):
        rows = np.s_[:, top : top + _BAND]
        part = planes[rows] if origin is None else planes[rows] - origin[rows]
        squares += float(np.einsum("cyx,cyx->cy", part, part).sum(dtype=float))
    return squares**0.5
