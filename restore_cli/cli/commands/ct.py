from typing import Any

from restore_cli.cli.scaffold import MANY_FILES, ONE_RUN, command, files
from restore_cli.cli.solving import solve_files
from restore_cli.spec.applicable import TASK_KEYWORDS


@command([files("inputs", "SINOGRAM...")], [*TASK_KEYWORDS["ct"], *ONE_RUN, *MANY_FILES])
def ct(inputs: tuple[str, ...], **flags: Any) -> int:
    """Reconstruct a CT slice from its sinogram.

    A sinogram is a TIFF or .npy with one row for each angle.

    Examples:
      restore ct scan.tif --angles 0:1:179 --bounds 0,inf
      restore ct counts.tif --angles angles.txt --flat flat.tif --dark dark.tif
      restore ct fan.npy --geometry fan-curved --angles 0:10:350 --lambda 1
    """
    return solve_files("ct", inputs, flags)
