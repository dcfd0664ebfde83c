"""Specs, presets and sidecars on disk. A path in one is relative to that file."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from restore_cli.errors import InputError, SettingsError
from restore_cli.files.bundled import SAMPLE_PREFIX
from restore_cli.files.safe_write import write_text
from restore_cli.files.text import read_text
from restore_cli.spec.keywords import KEYWORDS, is_keyword
from restore_cli.spec.own_code import is_own, names_problem
from restore_cli.spec.settings import Layer, to_tree
from restore_cli.spec.tree import Locator, from_tree
from restore_cli.spec.values import names_no_file

MAX_SPEC_BYTES = 1_000_000
PATH_SETTINGS = (
    "input",
    "output",
    "reference",
    "image.region",
    "degradation.blur.file",
    "degradation.mask",
    "segment.scribbles",
    "geometry.angles",
    "geometry.flat",
    "geometry.dark",
)


def sidecar_path(image: Path) -> Path:
    return image.with_name(image.name + ".yaml")


def read_spec(path: Path) -> Layer:
    # Most runs need no YAML, which is slow to load.
    from restore_cli.files.specs.yaml_text import Document

    try:
        text = read_text(path, MAX_SPEC_BYTES)
    except InputError as error:
        raise SettingsError(str(error)) from None
    document = Document(text, str(path))
    return layer_in(document.tree, document.locate, path)


def layer_in(tree: Any, locate: Locator, path: Path) -> Layer:
    """The settings in a part of the file `path`."""

    def beside(name: str) -> str:
        if "\\" in name and not (path.parent / name).exists():
            name = name.replace("\\", "/")
        # Not pathlib, which would drop the final slash that marks a folder.
        return os.path.join(path.parent, os.path.expanduser(name))  # noqa: PTH111, PTH118

    return _with_paths(from_tree(tree, locate), beside)


def write_spec(path: Path, layer: Layer) -> None:
    def relative(name: str) -> str:
        folder, target = path.parent.resolve(), Path(name).parent.resolve() / Path(name).name
        try:
            return Path(os.path.relpath(target, folder)).as_posix() + "/" * name.endswith("/")
        except ValueError:  # On another Windows drive.
            return str(target)

    write_text(path, spec_text(_with_paths(layer, relative)))


def spec_text(layer: Layer) -> str:
    """A spec never names a user's own code, or its arguments, since it would then be refused."""
    runs = [run for run in layer.get("compare") or () if not is_own(run.get("algo"))]
    swept = (pair for pair in layer.get("grid") or () if is_keyword(pair[0]))
    ours = {
        "input": [name for name in layer.get("input") or () if not is_own(name)],
        "solver.algo": not is_own(layer.get("solver.algo")) and layer.get("solver.algo"),
        "channels": list(map(to_tree, layer.get("channels") or ())),
        "compare": list(map(_as_flags, runs)),
        "grid": _as_flags({key: [v for v in values if not is_own(v)] for key, values in swept}),
    }
    tree = to_tree(layer | {key: value or None for key, value in ours.items()})
    if len(tree.get("input", ())) == 1:
        tree["input"] = tree["input"][0]
    import yaml

    return yaml.safe_dump(tree, sort_keys=False, allow_unicode=True, default_flow_style=False)


def _as_flags(settings: Layer) -> Layer:
    return {"lambda" if key == "lam" else key: value for key, value in settings.items()}


def _with_paths(layer: Layer, convert: Callable[[str], str]) -> Layer:
    def converted(value: Any) -> Any:
        if isinstance(value, tuple | list):
            return tuple(map(converted, value))
        is_name = value == "-" or value.startswith(SAMPLE_PREFIX) or names_problem(value)
        return value if is_name or names_no_file(value) else convert(value)

    def swept(pairs: Iterable[tuple[str, Any]]) -> Layer:
        return {k: converted(v) if KEYWORDS.get(k) in PATH_SETTINGS else v for k, v in pairs}

    paths = {key: converted(layer[key]) for key in PATH_SETTINGS if layer.get(key)}
    if layer.get("compare"):
        paths["compare"] = tuple(swept(run.items()) for run in layer["compare"])
    if layer.get("grid"):
        paths["grid"] = tuple(swept(layer["grid"]).items())
    return layer | paths
