from pathlib import Path
from typing import Any

from restore_cli.cli.flags import FLAGS, MAIN, option
from restore_cli.cli.scaffold import (
    EVERY_SETTING,
    MANY_FILES,
    ONE_RUN,
    SETTINGS_FILES,
    command,
    files,
    request_from,
)
from restore_cli.cli.screen import Screen
from restore_cli.cli.solving import compare_request, solve_request
from restore_cli.errors import SettingsError

_SETTINGS = [
    option(name, FLAGS[name]._replace(group="Model")) if FLAGS[name].group == MAIN else name
    for name in (*EVERY_SETTING, "task", "overlay")
]
_FILES = [
    name
    for name in (*ONE_RUN, *MANY_FILES, "save_psf", "tile", "max_entries")
    if name not in SETTINGS_FILES
]


@command([files("name", "SPEC|PRESET", 1), files("inputs", "[IN...]")], [*_SETTINGS, *_FILES])
def run(name: str, inputs: tuple[str, ...], **flags: Any) -> int:
    """Run a YAML spec or a preset.

    Inputs and flags override the spec's own. A spec with a `compare` list prints a comparison,
    unless --algo picks one algorithm.

    Examples:
      restore run bai2019-deblur
      restore run liu2021-tv-l1 clean.png --plot curves.png
      restore run saved.yaml photos/ -o sharp/
    """
    is_file = Path(name).is_file() or Path(name).suffix or len(Path(name).parts) > 1
    request = request_from(flags | ({"spec": Path(name)} if is_file else {"preset": name}), inputs)
    spec = request.spec
    if spec.task is None:
        raise SettingsError(f"{name} names no task; add a line such as `task: deblur`, or --task")
    if not spec.compare:
        return solve_request(request, Screen(flags))
    if flags["algo"] is None:
        return compare_request(request, Screen(flags), spec.compare)
    return solve_request(request.with_run_of(spec.solver.algo), Screen(flags))
