"""The settings that belong to the convex models and their solvers alone."""

from collections.abc import Mapping
from typing import Any

from restore_cli.spec.settings import setting_types

_OF_MODELS = ("tv", "color", "bounds", "background_level", "second_order", "keep_intensity")
CONVEX_ONLY = frozenset(
    {f"model.{name}" for name in _OF_MODELS}
    | {path for path in setting_types() if path.startswith("solver.")} - {"solver.threads"}
)


def asks_for_convex(layer: Mapping[str, Any]) -> bool:
    """Whether `--model auto` must keep to the convex models, even for a photograph."""
    is_periodic = layer.get("degradation.boundary") == "periodic"
    return is_periodic or "model.lambda" in layer or not CONVEX_ONLY.isdisjoint(layer)
