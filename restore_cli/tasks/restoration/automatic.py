"""Fills in whatever the user left automatic (blur, impulses, model), and announces it."""

from math import inf

import numpy as np

from restore_cli.arrays import pixel_sample
from restore_cli.errors import SettingsError
from restore_cli.estimate.sky import sky_floor
from restore_cli.notes import note
from restore_cli.spec.schema import Fit
from restore_cli.stopwatch import loading
from restore_cli.tasks.choices import Choices
from restore_cli.tasks.restoration.priors import LEARNED, TGV, TV, Model, method_for, name_of
from restore_cli.tasks.restoration.subject import Subject

# Under impulses, other pixels are left alone if their noise is below this share of the contrast.
_NEGLIGIBLE_NOISE = 0.06
_MANY_HOT_PIXELS = 20
# A kernel whose largest weight is less spreads even a star too widely to pass for a hot pixel.
_PEAK_OF_A_BLURRED_POINT = 0.12


def seeks_blur(choices: Choices) -> bool:
    is_open = choices.spec.degradation.blur.type in (None, "shake") and choices.kernel is None
    return choices.spec.task == "deblur" and is_open


def needs_estimates(choices: Choices) -> bool:
    spec = choices.spec
    return spec.model.lam is None or seeks_blur(choices) or spec.degradation.light == "auto"


def choose(subject: Subject) -> Choices:
    """Each step rests on those before it. What is settled already costs nothing."""
    if subject.spec.task == "deblur":
        _choose_blur_and_light(subject)
    if subject.spec.model.impulses is None:
        _choose_impulses(subject)
    _choose_exactness(subject)
    if subject.spec.model.name == "auto":
        _choose_model(subject)
    method_for(subject.spec).choose(subject)
    return subject.choices


def _choose_blur_and_light(subject: Subject) -> None:
    seeks, light = seeks_blur(subject.given), subject.spec.degradation.light
    if not seeks and light in ("linear", "encoded"):
        return
    if not (seeks or subject.inputs.is_photograph):
        subject.settle({"degradation.light": "encoded"})
        return
    with loading:
        from restore_cli.tasks.restoration.blur_choice import choose_blur, choose_light
    (choose_blur if seeks else choose_light)(subject)


def _choose_impulses(subject: Subject) -> None:
    settings, kernel = subject.spec.model, subject.kernel
    is_open = settings.name in ("auto", "learned") and settings.lam is None
    count = np.count_nonzero(subject.impulses) if is_open and subject.spec.task != "inpaint" else 0
    are_salt = bool(count) and subject.noise.kind == "salt-pepper"
    are_hot = bool(count) and kernel is not None and kernel.max() < _PEAK_OF_A_BLURRED_POINT
    subject.settle({"model.impulses": bool(are_salt or are_hot)})
    if are_salt:
        share = count / subject.data.size
        note(f"{share:.1%} of the values are salt or pepper, and are filled in (--no-impulses)")
    elif are_hot:
        note(f"hot pixels, sharper than the blur allows, are filled in: {count:,} (--no-impulses)")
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
    if model.prior is not LEARNED and subject.spec.model.lam is None:
        _choose_floor(subject, model.fit)


def _best_model(subject: Subject) -> Model:
    settings = subject.spec.model
    if settings.lam is not None:
        return Model(TV, "l2")
    if subject.may_learn and _has_a_photographs_noise(subject):
        return Model(LEARNED, "l2")
    if settings.exact:
        return Model(TGV, "l2")
    prior = TGV if subject.spec.task == "inpaint" else TV
    if subject.noise.kind == "salt-pepper" and not settings.impulses:
        return Model(prior, "l1")
    is_counted = subject.noise.kind == "poisson" and not _has_blank_margin(subject)
    return Model(prior, "kl" if is_counted else "l2")


def _has_a_photographs_noise(subject: Subject) -> bool:
    """Salt and pepper is not, and grey photon counts are a measurement."""
    if subject.spec.task == "inpaint" and subject.spec.model.exact:
        return True
    kind = subject.noise.kind
    return kind == "gaussian" or (kind == "poisson" and len(subject.data) > 1)


def _has_blank_margin(subject: Subject) -> bool:
    """Zeros that no count explains, as after registration, stall a Poisson deblurring."""
    if subject.kernel is None or not subject.noise.gain:
        return False
    sample = pixel_sample(subject.filled)
    lit = sample[sample > 0]
    return 0 < lit.size < 0.999 * sample.size and np.quantile(lit, 0.05) > 10 * subject.noise.gain


def _choose_floor(subject: Subject, fit: Fit) -> None:
    """Nothing is darker than the sky, or than no light. Saying so holds back the ringing."""
    settings, kernel = subject.spec.model, subject.kernel
    if kernel is None or settings.background_level is not None or settings.bounds is not None:
        return
    darkest = float(subject.filled.min())
    floors = [] if subject.inputs.is_photograph else [sky_floor(subject.filled)]
    if fit == "kl" or (kernel.ndim == 3 and darkest >= 0):
        floors.append(max(min(subject.noise.offset, darkest), 0))
    if known := [float(f"{floor:.5g}") for floor in floors if floor is not None]:
        if (level := max(known)) >= 0:
            subject.settle({"model.background_level": level})
            note(f"the result stays above a background of {level:g} (--background-level)")
        else:
            subject.settle({"model.bounds": (level, inf)})
            note(f"the result stays above a background of {level:g} (--bounds)")
