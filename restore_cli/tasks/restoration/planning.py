"""Makes every automatic choice once: the blur, the impulses, the model, and its weight.

Each step takes an observation and a plan, and returns a plan with less left open. What is settled
already costs nothing.
"""

from dataclasses import replace
from math import inf

import numpy as np

from restore_cli.arrays import pixel_sample
from restore_cli.errors import InputError, SettingsError
from restore_cli.estimate.sky import sky_floor
from restore_cli.learned.denoising import is_grey
from restore_cli.notes import collected, note, warn
from restore_cli.spec.schema import ESTIMATED, Fit
from restore_cli.stopwatch import loading
from restore_cli.tasks.plan import Plan
from restore_cli.tasks.restoration.observation import Observation
from restore_cli.tasks.restoration.priors import LEARNED, TGV, TV, Model, method_for, name_of

# Under impulses, other pixels are left alone if their noise is below this share of the contrast.
_NEGLIGIBLE_NOISE = 0.06
# As such a share too. It would take over ten thousand photons in a pixel.
_TOO_CLEAN_FOR_COUNTS = 0.01
_MANY_HOT_PIXELS = 20
# A kernel whose largest weight is less spreads even a star too widely to pass for a hot pixel.
_PEAK_OF_A_BLURRED_POINT = 0.12


def make_plan(observation: Observation, asked: Plan) -> Plan:
    """It changes nothing and says nothing: its reasons are the `notes` of the plan."""
    given = asked.spec.degradation.noise.std
    plan = asked if given is None else replace(asked, noise=given)
    with collected(alone=True) as reasons:
        for step in _blur_and_light, _impulses, _exactness, _model, _texture:
            plan = step(observation, plan)
        plan = method_for(plan.spec).plan(observation, plan, asked)
    return replace(plan, notes=tuple(reasons))


def seeks_blur(plan: Plan) -> bool:
    is_open = plan.spec.degradation.blur.type in ESTIMATED and plan.blur is None
    return plan.spec.task == "deblur" and is_open


def needs_estimates(plan: Plan) -> bool:
    spec = plan.spec
    return spec.model.lam is None or seeks_blur(plan) or spec.degradation.light == "auto"


def _blur_and_light(observation: Observation, plan: Plan) -> Plan:
    seeks, is_settled = seeks_blur(plan), plan.spec.degradation.light in ("linear", "encoded")
    if plan.spec.task != "deblur" or (is_settled and not seeks):
        return plan
    if not (seeks or observation.inputs.is_photograph):
        return plan.updated({"degradation.light": "encoded"})
    with loading:
        from restore_cli.tasks.restoration.blur_choice import choose_blur, choose_light
    return (choose_blur if seeks else choose_light)(observation, plan)


def _impulses(observation: Observation, plan: Plan) -> Plan:
    settings, kernel = plan.spec.model, plan.kernel
    if settings.impulses is not None:
        return plan
    is_open = settings.name in ("auto", "learned") and settings.lam is None
    count = np.count_nonzero(observation.impulses) if is_open and plan.spec.task != "inpaint" else 0
    if count and observation.noise(plan).kind == "salt-pepper":
        share = count / observation.data.size
        note(f"{share:.1%} of the values are salt or pepper, and are filled in (--no-impulses)")
        return plan.updated({"model.impulses": True}).undoing("salt and pepper")
    if count and kernel is not None and kernel.max() < _PEAK_OF_A_BLURRED_POINT:
        note(f"hot pixels, sharper than the blur allows, are filled in: {count:,} (--no-impulses)")
        return plan.updated({"model.impulses": True}).undoing("hot pixels")
    if count >= _MANY_HOT_PIXELS:
        note(f"{count:,} lone values may be hot pixels or stars; --impulses fills them in")
    return plan.updated({"model.impulses": False})


def _exactness(observation: Observation, plan: Plan) -> Plan:
    settings = plan.spec.model
    if settings.exact is None or settings.lam is not None:
        is_exact = settings.lam is None and _known_pixels_are_clean(observation, plan)
        plan = plan.updated({"model.exact": is_exact})
    elif settings.exact and plan.spec.degradation.noise.std:
        warn("the known pixels are kept exactly, with their noise; --no-exact removes it")
    if plan.spec.model.exact and plan.blur is not None:
        raise SettingsError("--exact cannot be met through a blur; give a large --lambda")
    return plan


def _known_pixels_are_clean(observation: Observation, plan: Plan) -> bool:
    given = plan.spec.degradation.noise
    if plan.spec.task == "inpaint":
        return not (given.std or given.peak or given.salt_pepper or given.pepper)
    if not plan.spec.model.impulses or plan.blur is not None:
        return False
    noise, contrast = observation.noise(plan), float(pixel_sample(observation.filled(plan)).std())
    return noise.kind == "salt-pepper" and noise.std < _NEGLIGIBLE_NOISE * contrast


def _model(observation: Observation, plan: Plan) -> Plan:
    if plan.spec.model.name != "auto":
        return plan
    model = _best_model(observation, plan)
    if model.prior is LEARNED:
        note("treated as a photograph, with the learned prior (--model)")
    else:
        note(f"model {name_of(model)} (--model)")
    plan = plan.updated({"model.name": name_of(model)})
    if model.prior is not LEARNED and plan.spec.model.lam is None:
        return _with_floor(observation, plan, model.fit)
    return plan


def _texture(observation: Observation, plan: Plan) -> Plan:
    """Copied texture is invention, so it goes with the learned prior, which photographs take."""
    is_asked, is_possible = plan.spec.model.texture, observation.inputs.is_one_picture
    if is_asked and not is_possible:
        raise InputError("--texture takes one picture, and this is a stack; leave it out")
    if plan.spec.task != "inpaint" or is_asked is not None:
        return plan
    return plan.updated({"model.texture": is_possible and plan.spec.model.name == "learned"})


def _best_model(observation: Observation, plan: Plan) -> Model:
    settings = plan.spec.model
    if settings.lam is not None:
        return Model(TV, "l2")
    may_learn = plan.may_learn and observation.inputs.is_photograph
    if may_learn and _has_a_photographs_noise(observation, plan):
        return Model(LEARNED, "l2")
    if settings.exact:
        return Model(TGV, "l2")
    prior, kind = TGV if plan.spec.task == "inpaint" else TV, observation.noise(plan).kind
    if kind == "salt-pepper" and not settings.impulses:
        return Model(prior, "l1")
    is_counted = kind == "poisson" and not _has_blank_margin(observation, plan)
    return Model(prior, "kl" if is_counted else "l2")


def _has_a_photographs_noise(observation: Observation, plan: Plan) -> bool:
    """Salt and pepper is not, and grey photon counts are a measurement."""
    if plan.spec.task == "inpaint" and plan.spec.model.exact:
        return True
    noise = observation.noise(plan)
    if noise.kind != "poisson" or not is_grey(observation.data):
        return noise.kind != "salt-pepper"
    # A clean photo whose shadows are smoother than its lights can pass for counts.
    is_by_camera = plan.spec.degradation.blur.type in ("shake", "varying")
    return is_by_camera and noise.std < _TOO_CLEAN_FOR_COUNTS * pixel_sample(observation.data).std()


def _has_blank_margin(observation: Observation, plan: Plan) -> bool:
    """Zeros that no count explains, as after registration, stall a Poisson deblurring."""
    if plan.blur is None or not (gain := observation.noise(plan).gain):
        return False
    sample = pixel_sample(observation.filled(plan))
    lit = sample[sample > 0]
    return 0 < lit.size < 0.999 * sample.size and np.quantile(lit, 0.05) > 10 * gain


def _with_floor(observation: Observation, plan: Plan, fit: Fit) -> Plan:
    """Nothing is darker than the sky, or than no light. Saying so holds back the ringing."""
    settings = plan.spec.model
    if plan.blur is None or settings.background_level is not None or settings.bounds is not None:
        return plan
    data = observation.filled(plan)
    darkest = float(data.min())
    floors = [] if observation.inputs.is_photograph else [sky_floor(data)]
    if fit == "kl" or (len(plan.blur.extent) == 3 and darkest >= 0):
        floors.append(max(min(observation.noise(plan).offset, darkest), 0))
    known = [float(f"{floor:.5g}") for floor in floors if floor is not None]
    if not known:
        return plan
    if (level := max(known)) >= 0:
        note(f"the result stays above a background of {level:g} (--background-level)")
        return plan.updated({"model.background_level": level})
    note(f"the result stays above a background of {level:g} (--bounds)")
    return plan.updated({"model.bounds": (level, inf)})
