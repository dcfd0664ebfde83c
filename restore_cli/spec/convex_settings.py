"""The settings that belong to the convex models and their solvers alone."""

from collections.abc import Collection, Mapping
from typing import Any

from restore_cli.spec.schema import ModelName
from restore_cli.spec.settings import setting_types

_OF_MODELS = ("tv", "color", "bounds", "background_level", "second_order", "keep_intensity")
CONVEX_ONLY = frozenset(
    {f"model.{name}" for name in _OF_MODELS}
    | {path for path in setting_types() if path.startswith("solver.")} - {"solver.threads"}
)
#: The models that run no algorithm, and so take none of those.
WITHOUT_SOLVER: frozenset[ModelName] = frozenset({"learned"})


def is_sweep(models: Collection[str], weights: Collection[float]) -> bool:
    """Whether a comparison's runs solve different problems, or no problem with an optimum."""
    return len(models) > 1 or len(weights) > 1 or not WITHOUT_SOLVER.isdisjoint(models)


def asks_for_convex(layer: Mapping[str, Any]) -> bool:
    """Whether `--model auto` must keep to the convex models, even for a photograph."""
    is_periodic = layer.get("degradation.boundary") == "periodic"
    return is_periodic or "model.lambda" in layer or not CONVEX_ONLY.isdisjoint(layer)
