from typing import Any

from restore_cli.cli.scaffold import command, files, request_from
from restore_cli.cli.screen import Screen
from restore_cli.errors import SettingsError
from restore_cli.report.table import scores_line


@command([files("clean", "REFERENCE", 1), files("images", "IMAGE...")], ["json", "max_pixels"])
def metrics(clean: str, images: tuple[str, ...], **flags: Any) -> int:
    """Score images against a clean one.

    RE = ‖x − x̂‖/‖x̂‖ and SNR = −20 log₁₀ RE. PSNR and SSIM take the peak to be 1.

    Examples:
      restore metrics clean.png noisy.png noisy.restored.png
    """
    if not images:
        raise SettingsError("name the reference, then at least one image to score")
    options = request_from(flags, images).options
    from restore_cli.jobs.scoring import scores

    with Screen(flags).listening() as screen:
        for record in scores(clean, images, options):
            screen.show(record, scores_line)
    return screen.status
