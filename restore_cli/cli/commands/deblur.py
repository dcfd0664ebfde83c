from typing import Any

from restore_cli.cli.scaffold import MANY_FILES, ONE_RUN, command, files
from restore_cli.cli.solving import solve_files
from restore_cli.spec.applicable import TASK_KEYWORDS


@command(
    [files("inputs", "IN...")],
    [*TASK_KEYWORDS["deblur"], "save_psf", "tile", *ONE_RUN, *MANY_FILES],
)
def deblur(inputs: tuple[str, ...], **flags: Any) -> int:
    """Sharpen a blurred image.

    Camera shake, defocus, straight motion and Gaussian blur are estimated from the image, unless a
    flag or the sidecar IN.yaml names the blur.

    Examples:
      restore deblur photo.jpg
      restore deblur photo.jpg --defocus 4 --strength 1.5 -o sharp.png
      restore deblur photo.jpg --shake 41 --save-psf kernel.png
      restore deblur stack.tif --psf bead.tif
      restore deblur in.png --hsize 12 --sigma 5 --boundary periodic --algo rpdha2
    """
    return solve_files("deblur", inputs, flags)
