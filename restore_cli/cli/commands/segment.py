from typing import Any

from restore_cli.cli.scaffold import MANY_FILES, ONE_RUN, command, files
from restore_cli.cli.solving import solve_files
from restore_cli.spec.applicable import TASK_KEYWORDS


@command([files("inputs", "IN...")], [*TASK_KEYWORDS["segment"], "overlay", *ONE_RUN, *MANY_FILES])
def segment(inputs: tuple[str, ...], **flags: Any) -> int:
    """Cut the foreground from the background.

    Writes a mask in which 255 is the foreground. With no colours and no scribbles, the two colours
    are found by clustering.

    Examples:
      restore segment cells.png --overlay check.png
      restore segment flower.jpg --foreground blue --background green
      restore segment photo.jpg --scribbles strokes.png --alpha 2
    """
    return solve_files("segment", inputs, flags)
