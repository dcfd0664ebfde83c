"""Makes test data from a clean image: `degrade` and `project`, each with its sidecar."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from restore_cli.errors import InputError, OutputError, SettingsError
from restore_cli.files.bundled import input_path
from restore_cli.files.images.picture import Header, Picture
from restore_cli.files.images.whole import check_format, default_suffix, write_picture
from restore_cli.files.specs.spec_file import sidecar_path, write_spec
from restore_cli.jobs import memory
from restore_cli.jobs.batch.planning import check_clashes, for_many, told_apart
from restore_cli.jobs.destinations import check_all, kernel_beside
from restore_cli.jobs.job import failure, output_path
from restore_cli.jobs.loading import files_read, header_of, load, preview
from restore_cli.jobs.request import STREAM, Request
from restore_cli.jobs.saving import save_picture, with_kernel_saved
from restore_cli.jobs.sources import expanded
from restore_cli.kernels.threads import limited_threads
from restore_cli.spec.schema import FORMAT_VERSION, DegradationSpec, Spec
from restore_cli.spec.settings import Layer, to_layer, updated


def degrade_files(request: Request) -> Iterator[dict[str, Any]]:
    """A record for each input. As in any batch, one bad file does not stop the rest."""
    damage = request.spec.degradation
    if damage == DegradationSpec(boundary=damage.boundary, light=damage.light, seed=damage.seed):
        raise SettingsError("no damage was named; give a blur such as --sigma 2, --noise or --drop")
    sources = expanded(request, "degraded")
    if len(sources) == 1 and not (sources[0].found or sources[0].problem):
        yield degrade_file(request)
        return
    request = for_many(request, sources)
    companions = files_read(request.spec)[len(request.spec.input) :]
    skipped = {path.resolve() for path in companions}
    sources = [
        each for each in sources if not (each.found and Path(each.name).resolve() in skipped)
    ]
    outputs = {}
    for source in sources:
        with suppress(InputError):  # It fails when its turn comes.
            spec = updated(request.spec, {"input": (source.name,)})
            outputs[source] = _degraded_path(spec, source.subfolder)
    renamed = told_apart({source.name: path for source, path in outputs.items()})
    outputs = {source: renamed.get(source.name, path) for source, path in outputs.items()}
    writes = [(source.name, outputs[source]) for source in sources if source in outputs]
    check_clashes(writes, [*companions, *(input_path(each.name) for each in sources)])
    for source in sources:
        try:
            if source.problem:
                raise InputError(source.problem)
            own = replace(request, layers=(*request.layers, {"input": (source.name,)}))
            yield degrade_file(own, outputs.get(source))
        except (InputError, OutputError) as error:
            yield failure(source.name, str(error)).record


def _degraded_path(spec: Spec, subfolder: Path, header: Header | None = None) -> Path:
    def suffix() -> str:
        known = header or header_of(spec.input[0])
        return default_suffix(known, input_path(spec.input[0])) if known else ".png"

    return output_path(spec, subfolder, "degraded", suffix)


def degrade_file(request: Request, output: Path | None = None) -> dict[str, Any]:
    spec, damage = request.spec, request.spec.degradation
    header, picture = preview(spec.input[0], request.options)
    memory.require(memory.needed_for_damage(header), request.options)
    loaded = load(spec, request.options, picture, solving=False)
    like = loaded.like
    assert isinstance(like, Picture)
    output = output or _degraded_path(spec, Path(), like.header)
    mask_file = None
    if damage.drop or damage.drop_rows or damage.drop_text:
        if output == Path(STREAM):
            raise SettingsError("the mask is written beside the output, so give -o FILE")
        mask_file = output.with_name(output.name + ".mask.png")
    kernel_file = kernel_beside(output) if damage.blur.type == "shake" else None
    sidecar = _checked_sidecar(request, output, like, mask_file, kernel_file)
    from restore_cli.tasks.degradation import degraded

    damaged = degraded(loaded.inputs, spec)
    layer = _section(spec, "degradation.", skip=("drop", "drop_rows", "drop_text", "invert_mask"))
    layer["degradation.boundary"] = "periodic" if damage.boundary == "periodic" else "reflect"
    if not damage.blur.type:
        del layer["degradation.boundary"]
    if damage.invert_mask:
        layer["degradation.invert_mask"] = True
    if mask_file and damaged.mask is not None:
        mask = damaged.mask.reshape(-1, *damaged.mask.shape[-2:]).any(axis=0)
        write_picture(mask_file, np.where(mask, 255, 0).astype(np.uint8))
        layer["degradation.mask"] = str(mask_file)
    if kernel_file and damaged.psf is not None:
        layer = with_kernel_saved(layer, damaged.psf, kernel_file)
    layer["task"] = (
        "deblur" if damage.blur.type else "denoise" if damaged.mask is None else "inpaint"
    )
    _write_sidecar(sidecar, spec, layer | _section(spec, "image.axes"))
    save_picture(output, damaged.data, like)
    return _record(spec, output, sidecar)


def project_file(request: Request) -> dict[str, Any]:
    spec = request.spec
    header, picture = preview(spec.input[0], request.options)
    cure = "give fewer --angles or --detectors"
    memory.require(memory.needed_for_scan(header, spec), request.options, cure)
    inputs = load(spec, request.options, picture).inputs
    output = output_path(spec, Path(), "sinogram", lambda: ".npy")
    sidecar = _checked_sidecar(request, output, None)
    from restore_cli.tasks.tomography import project_image

    with limited_threads(spec.solver.threads):
        sinogram = project_image(inputs, spec)
    layer = (
        {"degradation.noise.std": 0.0}
        | _section(spec, "geometry.")
        | _section(spec, "degradation.noise.")
    )
    center = layer.get("geometry.center", (sinogram.shape[1] - 1) / 2)
    layer |= {"task": "ct", "geometry.size": len(inputs.data), "geometry.center": center}
    _write_sidecar(sidecar, spec, layer)
    save_picture(output, sinogram, Picture.of(sinogram))
    return _record(spec, output, sidecar)


def _checked_sidecar(
    request: Request, output: Path, like: Picture | None, *more: Path | None
) -> Path | None:
    sidecar = None if output == Path(STREAM) else sidecar_path(output)
    protected = [*files_read(request.spec), *request.sources]
    check_all([output, sidecar, *more], request.options.overwrite, protected)
    if sidecar:
        check_format(output, like)
    return sidecar


def _section(spec: Spec, prefix: str, skip: tuple[str, ...] = ()) -> Layer:
    return {
        path: value
        for path, value in to_layer(spec).items()
        if path.startswith(prefix) and path.removeprefix(prefix) not in skip
    }


def _write_sidecar(sidecar: Path | None, spec: Spec, layer: Layer) -> None:
    if sidecar:
        reference = None if spec.input[0] == STREAM else spec.input[0]
        write_spec(sidecar, {"version": FORMAT_VERSION, "reference": reference, **layer})


def _record(spec: Spec, output: Path, sidecar: Path | None) -> dict[str, Any]:
    return {"input": spec.input[0], "output": str(output), "sidecar": sidecar and str(sidecar)}
