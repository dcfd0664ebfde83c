"""Settles the blur and the light that it acted on, where they are open, and announces them."""

from restore_cli.arrays import Array
from restore_cli.errors import SettingsError
from restore_cli.estimate.blur.contest import Contest, Verdict
from restore_cli.estimate.blur.families import estimate_blur
from restore_cli.estimate.blur.trial import acted_on_light
from restore_cli.kernels.threads import serial_blas
from restore_cli.notes import note, warn
from restore_cli.tasks.filling import interpolated
from restore_cli.tasks.restoration.named_blur import as_flags
from restore_cli.tasks.restoration.subject import Subject

_FOR_PLANES = "--shake SIZE, --defocus, --motion, --sigma or --psf"
_FOR_STACKS = "--na, --wavelength and --immersion, or --psf"


def choose_blur(subject: Subject) -> None:
    wants_shake = subject.spec.degradation.blur.type == "shake"
    with serial_blas():
        verdict = _verdict(subject, wants_shake)
    if verdict.family in ("sharp", "unknown"):
        name_it = _FOR_STACKS if subject.data.shape[1] > 1 else _FOR_PLANES
        subject.settle({"degradation.blur.type": "none", "degradation.light": "encoded"})
        subject.kernel = None
        if verdict.family == "sharp":
            note(f"the image is already sharp, so only noise is removed ({name_it})")
        else:
            warn(
                "no blur was found that could be undone without ringing, so only noise is removed; "
                f"if the image is blurred, crop it to an evenly blurred part, or give {name_it}"
            )
        return
    if verdict.family == "shake":
        assert verdict.kernel is not None
        height, width = verdict.kernel.shape
        subject.settle({"degradation.blur.type": "shake"})
        subject.kernel = verdict.kernel.astype(float) / verdict.kernel.sum(dtype=float)
        note(f"blur estimated from the image: a shake of {width}×{height} pixels (--save-psf)")
    else:
        sizes = ("sigma", "radius", "length", "degrees")
        subject.settle({f"degradation.blur.{key}": getattr(verdict.fitted, key) for key in sizes})
        subject.noise_floor = verdict.fitted.noise_floor or 0.0
        note(f"blur estimated from the image: {as_flags(subject.spec.degradation.blur)}")
    subject.has_estimated_kernel = True
    _settle_light(subject, verdict.is_linear)


def choose_light(subject: Subject) -> None:
    """For a blur that was given."""
    is_linear, kernel = _known_light(subject), subject.kernel
    if kernel is None:
        is_linear = False
    elif is_linear is None:
        flat, gaps = kernel.reshape(kernel.shape[-2:]), _gaps(subject)
        missing = None if gaps is None else gaps[:, 0]
        is_linear = acted_on_light(subject.planes, flat, missing, subject.noise.fine_std)
    _settle_light(subject, is_linear)


def _verdict(subject: Subject, wants_shake: bool) -> Verdict:
    gaps = _gaps(subject)
    if subject.data.shape[1] > 1:
        if wants_shake:
            raise SettingsError("--shake is estimated on one plane; add --slices, or give --psf")
        found = estimate_blur(subject.data, gaps)
        if found.family not in ("sharp", "unknown"):
            note(f"each slice is deblurred alone; for a microscope's blur, give {_FOR_STACKS}")
        return Verdict(found.family, found, is_linear=bool(_known_light(subject)))
    contest = Contest(
        subject.planes if gaps is None else interpolated(subject.data, gaps)[:, 0],
        None if gaps is None else gaps[:, 0],
        _known_light(subject),
        subject.inputs.is_photograph,
        subject.noise.fine_std,
    )
    if wants_shake:
        return contest.among_shakes(subject.spec.degradation.blur.extent)
    return contest.among_all()


def _gaps(subject: Subject) -> Array | None:
    """The pixels that tell nothing about the blur."""
    gaps = subject.impulses if subject.missing is None else subject.impulses | subject.missing
    return gaps if gaps.any() else None


def _known_light(subject: Subject) -> bool | None:
    """Whether the blur acted on light; None if only the picture can tell."""
    spec = subject.spec
    if spec.degradation.light in ("linear", "encoded"):
        return spec.degradation.light == "linear"
    is_open = spec.degradation.light == "auto" or not (spec.model.lam or spec.simulate)
    return None if is_open and subject.inputs.is_photograph else False


def _settle_light(subject: Subject, is_linear: bool) -> None:
    if is_linear and subject.spec.degradation.light != "linear":
        note("the blur fits better in linear light, and is undone there (--light)")
    subject.settle({"degradation.light": "linear" if is_linear else "encoded"})
