from typing import Any

from restore_cli.cli.flags import FLAGS, option
from restore_cli.cli.scaffold import ONE_RUN, command, files
from restore_cli.cli.solving import solve_files
from restore_cli.spec.applicable import TASK_KEYWORDS

_FLUX = FLAGS["output"]._replace(
    help="Write the flux: its down and right parts (.npy, .tif), or a picture of arrows."
)
_OTHERS = [name for name in ONE_RUN if name != "output"]


@command(
    [files("inputs", "A B")],
    [*TASK_KEYWORDS["emd"], option("output", _FLUX), *_OTHERS, "max_memory"],
)
def emd(inputs: tuple[str, ...], **flags: Any) -> int:
    """Measure the earth mover's distance of two images.

    Each image is scaled to a mass of 1. The distance comes with proved lower and upper bounds.

    Examples:
      restore emd before.png after.png
      restore emd sample:ring sample:spots --spacing 1/127 -o flux.png
    """
    return solve_files("emd", inputs, flags)
