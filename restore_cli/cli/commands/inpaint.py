from typing import Any

from restore_cli.cli.scaffold import MANY_FILES, ONE_RUN, command, files
from restore_cli.cli.solving import solve_files
from restore_cli.spec.applicable import TASK_KEYWORDS


@command([files("inputs", "IN...")], [*TASK_KEYWORDS["inpaint"], "tile", *ONE_RUN, *MANY_FILES])
def inpaint(inputs: tuple[str, ...], **flags: Any) -> int:
    """Fill in scratches, text and holes.

    The known pixels come out exactly as they went in, unless --lambda or --noise is given.

    Examples:
      restore inpaint scan.png --mask scratches.png
      restore inpaint noisy.png --mask holes.png --lambda 45
    """
    return solve_files("inpaint", inputs, flags)
