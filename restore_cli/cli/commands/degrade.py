from typing import Any

from restore_cli.cli.flags import FLAGS, MAIN, option
from restore_cli.cli.scaffold import SCREEN, SETTINGS_FILES, command, files, request_from
from restore_cli.cli.screen import Screen
from restore_cli.report.table import simulation_line
from restore_cli.spec.applicable import DAMAGE, TASK_KEYWORDS

_OUTPUT = FLAGS["output"]._replace(help="A file or a folder. Default: NAME.degraded.EXT.")
_FLAGS = [
    option(name, FLAGS[name]._replace(group=MAIN))
    if name in (*DAMAGE, "noise", "boundary")
    else name
    for name in TASK_KEYWORDS["degrade"]
]
_FILES = ("recursive", "max_memory", "max_pixels")


@command(
    [files("inputs", "IN...")],
    [*_FLAGS, option("output", _OUTPUT), "overwrite", *SETTINGS_FILES, *SCREEN, *_FILES],
)
def degrade(inputs: tuple[str, ...], **flags: Any) -> int:
    """Blur clean images, add noise or cut holes.

    The sidecar OUTPUT.yaml records the damage and names the clean image, so that restoring the
    output needs no flag.

    Examples:
      restore degrade sample:camera --hsize 12 --sigma 5 --noise 0.001 -o in.png
      restore degrade photo.png --salt-pepper 0.3 --seed 7
      restore degrade photo.png --drop-rows 0.75
    """
    request = request_from(flags, inputs)
    request.require_inputs()
    from restore_cli.jobs.simulation import degrade_files

    with Screen(flags).listening() as screen:
        for record in degrade_files(request):
            screen.show(record, simulation_line)
    return screen.status
