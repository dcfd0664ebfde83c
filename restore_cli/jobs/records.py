"""A result as the plain values of a `--json` line."""

from math import isfinite
from typing import TYPE_CHECKING, Any

import msgspec

from restore_cli.spec.schema import Spec

if TYPE_CHECKING:
    from restore_cli.tasks.result import Result

_FIGURES = ("iterations", "seconds", "converged", "stop_reason", "objective", "gap")
_SCORES = ("re", "snr", "psnr", "ssim")
KEYS = ("input", "output", "task", "model", "algo", "lambda", "blur", "noise", *_FIGURES, *_SCORES)


def blank_record(source: str, output: object, spec: Spec) -> dict[str, Any]:
    known = {"input": source, "output": None if output is None else str(output), "task": spec.task}
    return dict.fromkeys(KEYS) | known


def result_record(source: str, output: object, result: "Result") -> dict[str, Any]:
    spec = result.spec
    record = blank_record(source, output, spec)
    record |= {
        "model": result.model,
        "algo": result.algo,
        "lambda": result.lam,
        "noise": result.noise,
    }
    record |= {name: getattr(result, name) for name in (*_FIGURES, *_SCORES)}
    if result.psf is not None and spec.degradation.blur.type:
        blur = msgspec.to_builtins(spec.degradation.blur)
        record["blur"] = {key: value for key, value in blur.items() if value is not None}
    if spec.task == "emd":
        record |= {"distance": result.distance, "lower": result.lower, "upper": result.upper}
    if spec.task == "ct":
        record["center"] = spec.geometry.center
    return finite(record)


def finite(record: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so the PSNR of a perfect match, for one, becomes null."""
    return {
        key: None if isinstance(value, float) and not isfinite(value) else value
        for key, value in record.items()
    }
