from typing import Any

from restore_cli.cli.scaffold import MANY_FILES, ONE_RUN, command, files
from restore_cli.cli.solving import solve_files
from restore_cli.spec.applicable import TASK_KEYWORDS


@command([files("inputs", "IN...")], [*TASK_KEYWORDS["denoise"], "tile", *ONE_RUN, *MANY_FILES])
def denoise(inputs: tuple[str, ...], **flags: Any) -> int:
    """Remove noise.

    Its kind (camera, JPEG, Gaussian, salt and pepper, photon) and level come from the image.

    Examples:
      restore denoise photo.jpg
      restore denoise photo.jpg --strength 2
      restore denoise scans/ --recursive -o clean/
      restore denoise in.png --model tv-l1 --lambda 1 --tv anisotropic
    """
    return solve_files("denoise", inputs, flags)
