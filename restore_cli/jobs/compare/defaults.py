"""What a comparison assumes when it is not told: its task, its limit, and a damaged sample."""

from dataclasses import replace
from typing import Any

from restore_cli.jobs.repeating import flags
from restore_cli.jobs.request import Request
from restore_cli.notes import note
from restore_cli.spec.keywords import from_keywords
from restore_cli.spec.settings import Layer, to_layer

# For each task: the sample, its damage, and any other setting. The samples are small, because
# the slowest algorithms run to the limit.
_SAMPLES: dict[str, dict[str, Any]] = {
    "deblur": {"input": "sample:camera-small", "sigma": 2, "noise": 0.01, "boundary": "periodic"},
    "denoise": {"input": "sample:camera-small", "noise": 0.1},
    "inpaint": {"input": "sample:camera-small", "drop_text": 0.15, "model": "tv-l2"},
    "segment": {"input": "sample:flower", "simulate": False},
    "ct": {"input": "sample:phantom", "angles": "0:4:176", "noise": 0.2},
    "emd": {"input": ("sample:ring", "sample:spots"), "simulate": False},
    "complete": {"input": "sample:spots", "drop": 0.3, "tol": 1e-3},
}
# Enough for every algorithm that is worth waiting for; the others are reported as not converged.
_DEFAULTS: Layer = {"solver.max_iter": 1000}


def with_defaults(request: Request) -> Request:
    spec = request.spec
    if spec.input:
        sidecar_task = request.sidecar(spec.input[0])[0].get("task")
        task = spec.task or sidecar_task or "deblur"
        return replace(request, layers=({**_DEFAULTS, "task": task}, *request.layers))
    task = spec.task or "deblur"
    sample = from_keywords({"simulate": True, "task": task, **_SAMPLES[task]})
    request = replace(request, layers=(_DEFAULTS | sample, *request.layers))
    # The user's flags may have overridden the sample's own settings.
    settings = {path: value for path, value in to_layer(request.spec).items() if path in sample}
    words = [" and ".join(sample["input"]), *flags(settings)]
    note(f"no input was named, so comparing on {' '.join(words)}")
    return request
