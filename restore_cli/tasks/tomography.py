"""CT: a slice from its sinogram, and the sinogram of a slice."""

from dataclasses import replace

import numpy as np

from restore_cli.arrays import Array
from restore_cli.errors import InputError, SettingsError
from restore_cli.estimate.center import estimate_center
from restore_cli.estimate.sinogram import sinogram_noise, sinogram_weight
from restore_cli.kernels.compiler import clock
from restore_cli.models.image import ImageProblem, Observation
from restore_cli.notes import note, warn
from restore_cli.operators.geometry import Geometry, default_detectors, default_size
from restore_cli.operators.projector import Projector
from restore_cli.solvers.driver import run
from restore_cli.solvers.history import Monitor
from restore_cli.spec.angles import angle_range, is_range
from restore_cli.spec.schema import GeometrySpec, Spec
from restore_cli.spec.settings import updated
from restore_cli.tasks import metrics, precision
from restore_cli.tasks.choices import with_weight
from restore_cli.tasks.degradation import with_noise
from restore_cli.tasks.filling import interpolated
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.restoration.convex import Convex
from restore_cli.tasks.restoration.priors import method_for, model_of, name_of
from restore_cli.tasks.result import Result

# An estimate this near the detector's middle is within its own error of it.
_CENTER_RESOLUTION = 0.15
_LARGEST_SIDE = 32_768


def project_image(inputs: Inputs, spec: Spec) -> Array:
    """The sinogram, a row an angle, with any noise that `spec` asks for."""
    image = inputs.data
    if image.ndim != 2 or image.shape[0] != image.shape[1] or not np.isfinite(image).all():
        raise InputError(
            f"projection needs a square grey image with no NaN, and this one has shape "
            f"{image.shape}; crop or pad it"
        )
    settings = spec.geometry
    detectors = settings.detectors or default_detectors(settings.type, len(image))
    geometry = _geometry(settings, _angles(inputs, settings), len(image), detectors)
    sinogram = Projector(geometry).apply(image.astype(np.float64))[0, 0]
    rng = np.random.default_rng(spec.degradation.seed)
    return with_noise(sinogram, spec.degradation.noise, rng).astype(image.dtype)


def simulated_scan(clean: Inputs, spec: Spec) -> Inputs:
    return replace(clean, data=project_image(clean, spec), reference=clean.data)


def scan_of(inputs: Inputs, spec: Spec) -> tuple[Array, Array | None, Geometry]:
    """The line integrals as an image, which of them are unusable, and the rays that they follow."""
    angles = _angles(inputs, spec.geometry)
    sinogram, missing = _attenuation(inputs, len(angles))
    return sinogram, missing, _located(sinogram, angles, spec.geometry, inputs.reference)


def reconstruct(inputs: Inputs, spec: Spec, monitor: Monitor) -> Result:
    began = clock()
    sinogram, missing, geometry = scan_of(inputs, spec)
    spec, noise = _with_model(sinogram, spec)
    in_range = precision.is_in_single_range(sinogram)
    chosen = precision.by_tolerance(spec.solver, 2e-5 if in_range else np.inf)
    found = {"geometry.center": geometry.resolved_center, "geometry.size": geometry.size}
    spec = updated(spec, {**found, "solver.precision": chosen})

    method = method_for(spec)
    assert isinstance(method, Convex)
    model, projector = method.model(spec.model), Projector(geometry)
    data = np.require(sinogram, precision.FLOAT_TYPES[chosen], "C")
    data = np.maximum(data, 0) if model.fit == "kl" else data
    rough = projector.filtered_back_projection(data)
    # The papers' step sizes are tuned for a start from zero.
    warm = spec.solver.start == "warm" and spec.solver.primal_step is None
    seen = Observation(data, missing, projector, rough)
    problem = ImageProblem(model, seen, None if warm else [np.zeros_like(rough)])
    if (reference := inputs.reference) is not None:
        metrics.check_reference(reference, rough.shape[2:])
        monitor = replace(monitor, score=lambda x: metrics.errors(x[0][0, 0], reference))
    preparation = clock() - began
    solution = run(problem, spec.solver, monitor)
    more = {"lam": model.lam, "noise": noise, "seconds": preparation + solution.seconds}
    return Result.of(solution, solution.x[0][0, 0], spec, spec.model.name, **more)


def _angles(inputs: Inputs, settings: GeometrySpec) -> Array:
    if inputs.angles is not None:
        angles = np.asarray(inputs.angles, np.float64).reshape(-1)
    elif settings.angles and is_range(settings.angles):
        angles = np.array(angle_range(settings.angles))
    else:
        raise SettingsError("give --angles START:STEP:STOP in degrees, such as 0:1:179, or a file")
    if len(angles) > 8 and np.ptp(angles) <= 2 * np.pi + 1e-6:
        warn(f"the angles span only {np.ptp(angles):.3g}°; they are read as degrees, not radians")
    return angles


def _geometry(settings: GeometrySpec, angles: Array, size: int, detectors: int) -> Geometry:
    if max(size, detectors) > _LARGEST_SIDE:
        raise SettingsError(f"--size and --detectors go up to {_LARGEST_SIDE:,}; bin the data")
    lengths = settings.pitch, settings.source_distance, settings.detector_distance
    return Geometry(settings.type, angles, size, detectors, settings.center, *lengths)


def _attenuation(inputs: Inputs, views: int) -> tuple[Array, Array | None]:
    sinogram = inputs.data
    if sinogram.ndim != 2:
        raise InputError(
            f"a sinogram is one 2-D slice, and this has shape {sinogram.shape}; split it"
        )
    if len(sinogram) != views:
        cure = "transpose it" if sinogram.shape[1] == views else "STOP is included in --angles"
        raise InputError(
            f"the sinogram has shape {sinogram.shape}, so {len(sinogram)} rows, but there are "
            f"{views} angles; it needs one row an angle ({cure})"
        )
    if inputs.flat is not None:
        dark = 0 if inputs.dark is None else _field(inputs.dark, sinogram, "dark")
        with np.errstate(all="ignore"):
            open_beam = _field(inputs.flat, sinogram, "flat") - dark
            sinogram = -np.log((sinogram - dark) / np.where(open_beam > 0, open_beam, np.nan))
    elif inputs.dark is not None:
        raise SettingsError("--dark needs --flat, the counts with no object in the beam")
    sinogram = sinogram[None, None]
    missing = ~np.isfinite(sinogram)
    if missing.all():
        raise InputError("no ray has a usable value; check the sinogram, --flat and --dark")
    if not missing.any():
        return sinogram, None
    note(f"{missing.sum():,} rays are NaN, infinite or below the dark field, and are left out")
    return interpolated(sinogram, missing), missing


def _field(frames: Array, sinogram: Array, name: str) -> Array:
    if frames.shape[-1:] != sinogram.shape[-1:]:
        raise InputError(
            f"the {name} field has shape {frames.shape} and the sinogram {sinogram.shape}; "
            "give rows with one value for each detector pixel"
        )
    return frames.reshape(-1, frames.shape[-1]).mean(axis=0)


def _located(
    sinogram: Array, angles: Array, settings: GeometrySpec, reference: Array | None
) -> Geometry:
    detectors = sinogram.shape[-1]
    size = settings.size or (
        default_size(settings.type, detectors) if reference is None else len(reference)
    )
    geometry = _geometry(settings, angles, size, detectors)
    if settings.center is not None:
        return geometry
    center = estimate_center(sinogram[0, 0], geometry)
    if center is None:
        note(f"no rotation centre was found; taking {geometry.resolved_center:g} (--center)")
        return geometry
    if abs(center - geometry.resolved_center) > _CENTER_RESOLUTION:
        geometry = replace(geometry, center=round(center, 2))
    note(f"rotation centre found at detector pixel {geometry.resolved_center:g} (--center)")
    return geometry


def _with_model(sinogram: Array, spec: Spec) -> tuple[Spec, float | None]:
    model, noise = model_of(spec), spec.degradation.noise.std
    if noise is None and spec.model.lam is None:
        noise = sinogram_noise(sinogram)
        note(f"noise of {noise:.3g} estimated from the sinogram (--noise)")
    spec = with_weight(spec, lambda: sinogram_weight(sinogram, noise or 0, model.fit))
    return updated(spec, {"model.name": name_of(model)}), noise
