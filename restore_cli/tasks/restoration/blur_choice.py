"""Settles the blur and the light that it acted on, where they are open, and announces them."""

from dataclasses import replace

import numpy as np

from restore_cli.arrays import Array, Shape
from restore_cli.errors import SettingsError
from restore_cli.estimate.blur.blind import BlindEstimator
from restore_cli.estimate.blur.diagnosis import Diagnosis
from restore_cli.estimate.blur.families import BlurEstimate, estimate_blur
from restore_cli.estimate.blur.overview import reduction
from restore_cli.estimate.blur.residuals import acted_on_light
from restore_cli.estimate.blur.selection import ModelSelection, Selected
from restore_cli.estimate.border import inside_border
from restore_cli.holes import smooth_fill
from restore_cli.kernels.threads import serial_blas
from restore_cli.notes import note, warn
from restore_cli.operators.blur import Psf, PsfGrid, spread
from restore_cli.tasks.plan import Plan
from restore_cli.tasks.restoration.named_blur import as_flags
from restore_cli.tasks.restoration.observation import Observation

_FOR_PLANES = "--shake SIZE, --defocus, --motion, --sigma or --psf"
_FOR_STACKS = "--na, --wavelength and --immersion, or --psf"
# The share of the frame.
_WORTH_A_WORD = 0.15


def choose_blur(observation: Observation, plan: Plan) -> Plan:
    with serial_blas():
        if observation.data.shape[1] > 1:
            selected, found = _in_a_stack(observation, plan), None
        else:
            estimator = _estimator(observation, plan)
            selected, found = _in_a_plane(estimator, observation, plan), estimator.diagnosis
    if selected.kernel is None:
        _say_none(selected, found, observation.data.shape[1] > 1)
        none = {"blur.type": "none", "light": "encoded", "varying": None}
        return plan.updated({f"degradation.{key}": value for key, value in none.items()})
    if selected.kernel.ndim == 4:
        plan = _with_grid(plan, selected, observation.frame)
    elif selected.family == "shake":
        plan = _with_shake(plan, selected.kernel)
    else:
        plan = _with_named_blur(plan, selected.fitted)
    if selected.confidence is not None:
        note(f"confidence that this kind of blur restores it best: {selected.confidence:.0%}")
    return _with_light(replace(plan, is_blur_estimated=True), selected.is_linear)


def _say_none(selected: Selected, found: Diagnosis | None, is_stack: bool) -> None:
    name_it = _FOR_STACKS if is_stack else _FOR_PLANES
    if selected.family != "sharp":
        cures = name_it if is_stack else f"--varying, --region around a detailed part, or {name_it}"
        warn(
            "no blur was found that could be undone without ringing, so only noise is removed; "
            f"if the image is blurred, give {cures}"
        )
    elif found and found.blurred_area > _WORTH_A_WORD:
        note(
            f"the subject is already sharp, so the {found.blurred_area:.0%} of the frame that is "
            "blurred stays so; --varying or --region would sharpen that too"
        )
    else:
        note(f"the image is already sharp, so only noise is removed ({name_it})")


def _with_grid(plan: Plan, selected: Selected, frame: Shape) -> Plan:
    assert selected.kernel is not None
    is_motion = selected.family == "varying motion"
    # The length of a line, or the diameter of a disc, with that spread.
    sizes = np.quantile(spread(selected.kernel), [0.05, 0.95]) * (12**0.5 if is_motion else 4)
    span = " to ".join(dict.fromkeys(f"{size:.0f}" for size in sizes))
    what = f"{'motion blur' if is_motion else 'defocus'} of {span} pixels"
    note(f"blur estimated from the image: {what} over the frame (--save-psf, --no-varying)")
    plan = plan.updated({"degradation.blur.type": "varying"}).undoing(f"a {what}")
    return replace(plan, blur=PsfGrid(selected.kernel, frame))


def _with_shake(plan: Plan, kernel: Array) -> Plan:
    height, width = kernel.shape
    note(f"blur estimated from the image: a shake of {width}×{height} pixels (--save-psf)")
    plan = plan.updated({"degradation.blur.type": "shake"})
    plan = plan.undoing(f"a {max(height, width)}-pixel camera shake")
    return replace(plan, blur=Psf(kernel.astype(float) / kernel.sum(dtype=float)))


def _with_named_blur(plan: Plan, fitted: BlurEstimate) -> Plan:
    sizes = ("sigma", "radius", "length", "degrees")
    plan = plan.updated({f"degradation.blur.{key}": getattr(fitted, key) for key in sizes})
    note(f"blur estimated from the image: {as_flags(plan.spec.degradation.blur)}")
    if fitted.length:
        plan = plan.undoing(f"a {fitted.length:.0f}-pixel motion blur")
    else:
        plan = plan.undoing(f"a defocus of {4 * spread(fitted.kernel()):.0f} pixels")
    return replace(plan, blur=Psf(fitted.kernel()), noise_floor=fitted.noise_floor or 0.0)


def choose_light(observation: Observation, plan: Plan) -> Plan:
    """For a blur that was given."""
    is_linear, kernel = _known_light(observation, plan), plan.kernel
    if kernel is None:
        is_linear = False
    elif is_linear is None and kernel.ndim == 4:
        is_linear = True
    elif is_linear is None:
        flat, gaps = kernel.reshape(kernel.shape[-2:]), observation.gaps
        missing = None if gaps is None else gaps[:, 0]
        is_linear = acted_on_light(
            observation.planes, flat, missing, observation.noise(plan).fine_std
        )
    return _with_light(plan, is_linear)


def _in_a_stack(observation: Observation, plan: Plan) -> Selected:
    damage = plan.spec.degradation
    if damage.blur.type or damage.varying:
        flag = "--shake" if damage.blur.type == "shake" else "--varying"
        raise SettingsError(f"{flag} is estimated on one plane; add --slices, or give --psf")
    found = estimate_blur(observation.data, observation.gaps)
    if found.family in ("sharp", "unknown"):
        return Selected(found.family)
    note(f"each slice is deblurred alone; for a microscope's blur, give {_FOR_STACKS}")
    return Selected(found.family, found, found.kernel(), bool(_known_light(observation, plan)))


def _estimator(observation: Observation, plan: Plan) -> BlindEstimator:
    gaps = observation.gaps
    picture = observation.planes if gaps is None else smooth_fill(observation.data, gaps)[:, 0]
    grey = picture.mean(axis=0)
    inside = (slice(None), *inside_border(grey))
    uniform = ModelSelection(
        picture[inside],
        None if gaps is None else gaps[:, 0][inside],
        _known_light(observation, plan),
        observation.inputs.is_photograph,
        observation.noise(plan).fine_std,
    )
    if grey.shape == observation.frame:
        return BlindEstimator(uniform, grey)
    return BlindEstimator(uniform, observation.overview, reduction(observation.frame))


def _in_a_plane(estimator: BlindEstimator, observation: Observation, plan: Plan) -> Selected:
    damage = plan.spec.degradation
    if damage.varying or damage.blur.type == "varying":
        return estimator.varying(has_moved=damage.blur.type == "shake")
    if damage.blur.type == "shake":
        return estimator.among_shakes(damage.blur.extent)
    is_open = damage.varying is None and damage.boundary != "periodic"
    may_vary = is_open and observation.inputs.is_photograph
    return estimator.selected(may_vary, is_wanted=not plan.spares_background)


def _known_light(observation: Observation, plan: Plan) -> bool | None:
    """Whether the blur acted on light; None if only the picture can tell."""
    spec = plan.spec
    if spec.degradation.light in ("linear", "encoded"):
        return spec.degradation.light == "linear"
    is_open = spec.degradation.light == "auto" or not (spec.model.lam or spec.simulate)
    return None if is_open and observation.inputs.is_photograph else False


def _with_light(plan: Plan, is_linear: bool) -> Plan:
    if is_linear and plan.spec.degradation.light != "linear":
        note("the blur is undone in linear light (--light)")
    return plan.updated({"degradation.light": "linear" if is_linear else "encoded"})
