"""Fills in whatever the user left automatic (blur, impulses, model), and announces it."""

import numpy as np

from restore_cli.arrays import pixel_sample
from restore_cli.errors import SettingsError
from restore_cli.kernels.threads import serial_blas
from restore_cli.notes import note
from restore_cli.spec.schema import Spec
from restore_cli.tasks.choices import Choices
from restore_cli.tasks.restoration.blur_kernel import as_flags
from restore_cli.tasks.restoration.priors import TGV, TV, Model, method_for, name_of
from restore_cli.tasks.restoration.subject import Subject

# Under impulses, other pixels are left alone if their noise is below this share of the contrast.
_NEGLIGIBLE_NOISE = 0.06
_MANY_HOT_PIXELS = 20


def needs_estimates(spec: Spec) -> bool:
    return spec.model.lam is None or (spec.task == "deblur" and spec.degradation.blur.type is None)


def choose(subject: Subject) -> Choices:
    """Each step rests on those before it. What is settled already costs nothing."""
    if subject.spec.task == "deblur" and subject.spec.degradation.blur.type is None:
        _choose_blur(subject)
    if subject.spec.model.impulses is None:
        _choose_impulses(subject)
    _choose_exactness(subject)
    if subject.spec.model.name == "auto":
        _choose_model(subject)
    method_for(subject.spec).choose(subject)
    return subject.choices


def _choose_blur(subject: Subject) -> None:
    from restore_cli.estimate.blur.identify import estimate_blur

    hit = subject.impulses if subject.missing is None else subject.impulses | subject.missing
    with serial_blas():
        found = estimate_blur(subject.data, hit if hit.any() else None)
    if found.family in ("sharp", "unknown"):
        subject.settle({"degradation.blur.type": "none"})
        verdict = {
            "sharp": "the image is already sharp",
            "unknown": "no Gaussian, defocus or motion blur fits the image",
        }[found.family]
        note(f"{verdict}, so only noise is removed (--sigma, --defocus, --motion, --psf)")
        return
    subject.noise_floor = found.noise_floor or 0.0
    sizes = ("sigma", "radius", "length", "degrees")
    subject.settle({f"degradation.blur.{name}": getattr(found, name) for name in sizes})
    note(f"blur estimated from the image: {as_flags(subject.spec.degradation.blur)}")


def _choose_impulses(subject: Subject) -> None:
    settings = subject.spec.model
    wanted = settings.name == "auto" and settings.lam is None and subject.spec.task != "inpaint"
    count = np.count_nonzero(subject.impulses) if wanted else 0
    found = bool(count) and subject.noise.kind == "salt-pepper"
    subject.settle({"model.impulses": found})
    if found:
        share = count / subject.data.size
        note(f"{share:.1%} of the values are salt or pepper, and are filled in (--no-impulses)")
    elif count >= _MANY_HOT_PIXELS:
        note(f"{count:,} lone values may be hot pixels or stars; --impulses fills them in")


def _choose_exactness(subject: Subject) -> None:
    settings = subject.spec.model
    if settings.exact is None or settings.lam is not None:
        subject.settle({"model.exact": settings.lam is None and _known_pixels_are_clean(subject)})
    if subject.spec.model.exact and subject.kernel is not None:
        raise SettingsError("--exact cannot be met through a blur; give a large --lambda")


def _known_pixels_are_clean(subject: Subject) -> bool:
    given = subject.spec.degradation.noise
    if subject.spec.task == "inpaint":
        return not (given.std or given.peak or given.salt_pepper or given.pepper)
    if not subject.spec.model.impulses or subject.kernel is not None:
        return False
    negligible = _NEGLIGIBLE_NOISE * float(pixel_sample(subject.filled).std())
    return subject.noise.kind == "salt-pepper" and subject.noise.std < negligible


def _choose_model(subject: Subject) -> None:
    model = _best_model(subject)
    subject.settle({"model.name": name_of(model)})
    note(f"model {name_of(model)} (--model)")
    if model.fit == "kl":
        _choose_background(subject)


def _best_model(subject: Subject) -> Model:
    settings = subject.spec.model
    if settings.lam is not None:
        return Model(TV, "l2")
    if settings.exact:
        return Model(TGV, "l2")
    prior = TGV if subject.spec.task == "inpaint" else TV
    if subject.noise.kind == "salt-pepper" and not settings.impulses:
        return Model(prior, "l1")
    is_counted = subject.noise.kind == "poisson" and not _has_blank_margin(subject)
    return Model(prior, "kl" if is_counted else "l2")


def _has_blank_margin(subject: Subject) -> bool:
    """Zeros that no count explains, as after registration, stall a Poisson deblurring."""
    if subject.kernel is None or not subject.noise.gain:
        return False
    sample = pixel_sample(subject.filled)
    lit = sample[sample > 0]
    return 0 < lit.size < 0.999 * sample.size and np.quantile(lit, 0.05) > 10 * subject.noise.gain


def _choose_background(subject: Subject) -> None:
    """Light is never negative, and saying so holds back the ringing of a deconvolution."""
    settings = subject.spec.model
    is_free = settings.background_level is None and settings.bounds is None
    if is_free and subject.kernel is not None:
        level = float(f"{max(min(subject.noise.offset, float(subject.filled.min())), 0):.3g}")
        subject.settle({"model.background_level": level})
        note(f"the result stays above a background of {level:g} (--background-level)")
