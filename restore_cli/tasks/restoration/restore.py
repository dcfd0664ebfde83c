"""Deblurring, denoising and inpainting: one model family, applied to each part of an array."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from restore_cli.arrays import Array
from restore_cli.errors import InputError, SettingsError
from restore_cli.kernels.compiler import clock
from restore_cli.models.image import ImageProblem
from restore_cli.notes import about, note
from restore_cli.solvers.driver import Monitor, run
from restore_cli.spec.schema import Spec
from restore_cli.spec.settings import to_layer, updated
from restore_cli.tasks import metrics
from restore_cli.tasks.filling import from_coarse
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.layout import Layout
from restore_cli.tasks.precision import FLOAT_TYPES
from restore_cli.tasks.restoration.choices import Subject
from restore_cli.tasks.result import Result


def restore_image(inputs: Inputs, spec: Spec, monitor: Monitor) -> Result:
    image = _Parts(inputs, spec)
    results = []
    for group in range(len(image.data)):
        began = clock()
        middle = image.subject(group, image.middle, image.spec)
        chooser = middle.telling_part() if needs_estimates(spec) else middle
        with about(f"channel {group + 1}: " if len(image.data) > 1 else ""):
            chosen = chooser.choose()
        for part in range(image.data.shape[1]):
            is_chooser = chooser is middle and part == image.middle
            subject = chooser if is_chooser else image.subject(group, part, chosen)
            reference = None if image.reference is None else image.reference[group, part]
            result = _solve(subject, reference, monitor, began)
            results.append(replace(result, noise=chooser.noise_level))
            began = clock()
    pieces = [result.image for result in results]
    joined = image.layout.join(pieces[0] if len(pieces) == 1 else np.stack(pieces))
    return replace(combined(results, spec), image=joined)


def needs_estimates(spec: Spec) -> bool:
    return spec.model.lam is None or (spec.task == "deblur" and spec.degradation.blur.type is None)


def decide(inputs: Inputs, spec: Spec) -> list[Spec]:
    """The settings with every automatic choice made, for each channel that is restored alone."""
    image = _Parts(inputs, spec)
    groups = range(len(image.data))
    return [image.subject(group, image.middle, image.spec).choose() for group in groups]


def combined(results: list[Result], asked: Spec) -> Result:
    """One result for independent parts. A choice on which they differ stays automatic."""
    worst = max(results, key=lambda r: (r.stop_reason == "diverged", not r.converged, r.iterations))
    if len(results) == 1:
        return worst
    layers = [to_layer(result.spec) for result in results]
    disputed = {
        key for layer in layers for key in layer if any(o.get(key) != layer[key] for o in layers)
    }
    if any(key.startswith("degradation.blur.") for key in disputed):
        disputed |= {key for key in layers[0] if key.startswith("degradation.blur.")}
    if "model.name" in disputed:
        disputed.add("model.lambda")
    if "model.lambda" in disputed:
        disputed |= {"model.strength"}
    spec = updated(asked, {key: value for key, value in layers[0].items() if key not in disputed})
    gaps = [result.gap for result in results if result.gap is not None]
    return replace(
        worst,
        spec=spec,
        model=spec.model.name,
        lam=spec.model.lam,
        noise=worst.noise if len({result.noise for result in results}) == 1 else None,
        seconds=sum(result.seconds for result in results),
        objective=sum(result.objective for result in results),
        gap=max(gaps) if len(gaps) == len(results) else None,
    )


class _Parts:
    """The input as (groups, parts, channels, depth, height, width), with its missing pixels."""

    def __init__(self, inputs: Inputs, spec: Spec) -> None:
        self.inputs = inputs
        self.layout = layout = Layout(inputs.data.shape, inputs.axes, spec.image)
        self.spec = spec
        if spec.model.color == "opponent" and not layout.is_rgb and inputs.data.ndim > 2:
            channels = layout.split(inputs.data).shape[2]
            self.spec = updated(spec, {"model.color": "coupled"}) if channels > 1 else spec
        finite = np.isfinite(inputs.data)
        marks = list(self._marks(finite))
        self.data = layout.split(inputs.data if finite.all() else np.where(finite, inputs.data, 0))
        self.missing = layout.split(np.logical_or.reduce(marks)) if marks else None
        if inputs.reference is not None:
            metrics.check_reference(inputs.reference, inputs.data.shape)
        self.reference = None if inputs.reference is None else layout.split(inputs.reference)
        #: The part on which the choices for its whole group are made.
        self.middle = self.data.shape[1] // 2

    def _marks(self, finite: Array) -> Iterator[Array]:
        inputs, layout = self.inputs, self.layout
        if not finite.all():
            if not finite.any():
                raise InputError("every value is NaN or infinite; give an image with some numbers")
            count = finite.size - np.count_nonzero(finite)
            subject = "1 pixel is" if count == 1 else f"{count:,} pixels are"
            note(f"{subject} NaN or infinite, and treated as missing")
            yield ~finite
        if inputs.hidden is not None and not inputs.hidden.all():
            yield layout.spread(inputs.hidden, "the alpha channel")
        if inputs.mask is not None:
            mask = inputs.mask != self.spec.degradation.invert_mask
            spread = layout.spread(mask, "the mask")
            if mask.all():
                raise InputError(
                    "the mask marks every pixel as missing; non-zero means missing, "
                    "and --invert-mask swaps the two"
                )
            note(f"the mask marks {mask.mean():.1%} of the pixels as missing (--invert-mask)")
            yield spread
        elif self.spec.task == "inpaint" and finite.all() and inputs.hidden is None:
            raise SettingsError("inpainting needs --mask FILE, non-zero where pixels are missing")

    def subject(self, group: int, part: int, spec: Spec) -> Subject:
        missing = None if self.missing is None else self.missing[group, part]
        missing = missing if missing is not None and missing.any() else None
        data = np.ascontiguousarray(self.data[group, part])
        return Subject(data, missing, spec, self.inputs.psf, self.inputs.spacing)


def _solve(subject: Subject, reference: Array | None, monitor: Monitor, began: float) -> Result:
    spec, model = subject.spec, subject.model()
    seen = subject.observation(FLOAT_TYPES[spec.solver.precision or "single"])
    if seen.forward or seen.missing is None:
        problem = ImageProblem(model, seen)
    elif spec.solver.start == "cold":
        problem = ImageProblem(model, seen, [subject.data.astype(seen.data.dtype)])
    else:
        problem = from_coarse(model, seen)
    if reference is not None:
        monitor = replace(monitor, score=lambda x: metrics.errors(seen.in_frame(x[0]), reference))
    preparation = clock() - began
    solution = run(problem, spec.solver, monitor)
    image = seen.in_frame(solution.x[0])
    if model.fit == "exact":
        # Single precision must not touch the last digits of pixels that are kept.
        kept = np.clip(subject.data, *model.bounds)
        image = kept if seen.missing is None else np.where(seen.missing, image, kept)
    return Result.of(
        solution,
        image,
        spec,
        spec.model.name,
        lam=None if model.fit == "exact" else model.lam,
        psf=subject.kernel,
        seconds=preparation + solution.seconds,
    )
