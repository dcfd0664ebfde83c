"""The blur of an instrument, on the image's own voxels: from its optics, or from a measured PSF."""

from dataclasses import replace

import numpy as np

from restore_cli.arrays import Array, Shape, Voxel
from restore_cli.errors import SettingsError
from restore_cli.notes import note, warn
from restore_cli.operators.widefield import Objective, widefield_psf
from restore_cli.spec.schema import Spec
from restore_cli.tasks.choices import Choices
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.layout import Layout
from restore_cli.tasks.restoration import measured_psf
from restore_cli.tasks.restoration.blur_kernel import kernel_for

# The usual media, each with the largest aperture of its objectives.
_MEDIA = ((0.95, "air", 1.0), (1.27, "water", 1.333), (np.inf, "oil", 1.518))
_NANOMETRES = 200, 2000
# Pixels outside this range, in units of wavelength/NA, are more likely in a wrong unit.
_FINEST_PIXEL, _COARSEST_PIXEL = 0.02, 10


def with_instrument(choices: Choices, inputs: Inputs, shape: Shape, channel: int) -> Choices:
    """`choices` with the kernel of that channel, if the settings or the file name its blur."""
    spec, blur = choices.spec, choices.spec.degradation.blur
    is_per_channel = len(blur.wavelength or ()) > 1 and _sizes(inputs, spec)["C"] > 1
    if spec.task != "deblur" or (choices.kernel is not None and not is_per_channel):
        return choices
    if blur.type is None and _states_its_optics(inputs, spec):
        choices = choices.updated({"degradation.blur.type": "widefield"})
    elif blur.type in (None, "shake"):
        return choices
    kernel = kernel_of(inputs, choices.spec, shape, channel)
    if kernel is not None and not spec.simulate:
        measured_psf.announce_shift(kernel, is_measured=blur.type == "psf")
    return replace(choices, kernel=kernel)


def kernel_of(inputs: Inputs, spec: Spec, shape: Shape, channel: int) -> Array | None:
    """That of any named blur, for a (channels, depth, height, width) part of one channel."""
    blur, instrument = spec.degradation.blur, inputs.instrument
    # A sample of a large image gets the kernel of the whole.
    sizes = _sizes(inputs, spec)
    frame = (sizes["Z"] if shape[1] > 1 else 1), sizes["Y"], sizes["X"]
    if blur.type == "widefield":
        return _from_optics(inputs, spec, frame, channel)
    psf = inputs.psf
    if blur.type == "psf" and psf is not None:
        periodic = spec.degradation.boundary == "periodic"
        voxels = instrument.psf_voxel, _voxel(inputs, spec)
        psf = measured_psf.prepared(psf, *voxels, None if periodic else frame)
    return kernel_for(blur, psf, (shape[0], *frame))


def _sizes(inputs: Inputs, spec: Spec) -> dict[str, int]:
    own = Layout(inputs.data.shape, inputs.axes, spec.image).sizes
    return own | (inputs.instrument.sizes or {})


def _voxel(inputs: Inputs, spec: Spec) -> Voxel | None:
    """In micrometres. Where a PSF is measured, a `--voxel` of width 1 gives only proportions."""
    given = spec.image.voxel
    if given and given[2] == 1 and spec.degradation.blur.type == "psf":
        return None
    return given or inputs.instrument.voxel


def _states_its_optics(inputs: Inputs, spec: Spec) -> bool:
    stated = inputs.instrument
    has_wavelengths = len(stated.wavelengths) == _sizes(inputs, spec)["C"] and all(
        stated.wavelengths
    )
    return bool(stated.aperture and has_wavelengths and _voxel(inputs, spec))


def _from_optics(inputs: Inputs, spec: Spec, frame: Shape, channel: int) -> Array:
    blur, stated, voxel = spec.degradation.blur, inputs.instrument, _voxel(inputs, spec)
    if not (aperture := blur.na or stated.aperture):
        raise SettingsError("the file does not state the objective's aperture; give --na")
    if not voxel:
        raise SettingsError("the file does not state its voxel's size; give --voxel Z,Y,X in µm")
    wavelength, immersion = _wavelength(inputs, spec, channel), blur.immersion or stated.immersion
    if not immersion:
        medium, immersion = next(each[1:] for each in _MEDIA if aperture <= each[0])
        note(f"the objective is taken to work in {medium}, of index {immersion:g} (--immersion)")
    if aperture >= immersion:
        raise SettingsError(
            f"an aperture of {aperture:g} is impossible in a medium of index {immersion:g}; "
            "check --na and --immersion"
        )
    objective = Objective(aperture, wavelength / 1000, immersion)
    if not all(_FINEST_PIXEL < side / objective.resolution < _COARSEST_PIXEL for side in voxel[1:]):
        raise SettingsError(
            f"pixels of {voxel[2]:g} µm do not suit optics that resolve "
            f"{0.61 * objective.resolution:.2g} µm; give --voxel Z,Y,X in µm, at the sample"
        )
    psf = widefield_psf(objective, voxel, frame)
    note(
        f"a widefield PSF of {'×'.join(map(str, psf.shape))} voxels, from --na {aperture:g} "
        f"--wavelength {wavelength:g} --immersion {immersion:g} "
        f"--voxel {','.join(f'{side:.4g}' for side in voxel)}"
    )
    return psf if len(psf) > 1 else psf[0]


def _wavelength(inputs: Inputs, spec: Spec, channel: int) -> float:
    given, count = spec.degradation.blur.wavelength, _sizes(inputs, spec)["C"]
    known = [each for each in given or inputs.instrument.wavelengths if each]
    if len(known) != count and not (given and len(given) == 1):
        wanted = f"one for each of the {count} channels" if count > 1 else "one number"
        raise SettingsError(f"give the emission's --wavelength in nm: {wanted}, such as 520")
    if not all(_NANOMETRES[0] <= each <= _NANOMETRES[1] for each in known):
        raise SettingsError(f"--wavelength is in nm, such as 520, and {min(known):g} is not light")
    if spec.image.joint_channels and len(set(known)) > 1:
        warn("joint channels share one PSF, that of their mean wavelength (--joint-channels)")
        return float(np.mean(known))
    return known[channel % len(known)]
