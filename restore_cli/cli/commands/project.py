from typing import Any

from restore_cli.cli.flags import FLAGS, option
from restore_cli.cli.scaffold import SCREEN, SETTINGS_FILES, command, files, request_from
from restore_cli.cli.screen import Screen
from restore_cli.report.table import simulation_line
from restore_cli.spec.applicable import TASK_KEYWORDS

_OUTPUT = option("output", FLAGS["output"]._replace(help="Default: NAME.sinogram.npy."))
_LIMITS = ("max_pixels", "max_memory")


@command(
    [files("source", "IMAGE", 1)],
    [*TASK_KEYWORDS["project"], _OUTPUT, "overwrite", *SETTINGS_FILES, *SCREEN, *_LIMITS],
)
def project(source: str, **flags: Any) -> int:
    """Simulate the CT scan of a square image.

    The sidecar OUTPUT.yaml records the geometry, so that `restore ct` needs no flag.

    Examples:
      restore project sample:phantom --angles 0:3:177 --noise 0.2 -o scan.npy
      restore project slice.tif --geometry fan-flat --angles 0:1:359 --source-distance 900
    """
    request = request_from(flags, [source])
    from restore_cli.jobs.simulation import project_file

    with Screen(flags).listening() as screen:
        screen.show(project_file(request), simulation_line)
    return screen.status
