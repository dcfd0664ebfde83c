from typing import Any

from restore_cli.cli.scaffold import MANY_FILES, ONE_RUN, command, files
from restore_cli.cli.solving import solve_files
from restore_cli.spec.applicable import TASK_KEYWORDS


@command(
    [files("inputs", "MATRIX...")],
    [*TASK_KEYWORDS["complete"], "max_entries", *ONE_RUN, *MANY_FILES],
)
def complete(inputs: tuple[str, ...], **flags: Any) -> int:
    """Fill the gaps of a low-rank matrix.

    MATRIX is CSV, TSV or .npy with gaps (empty, NaN, NA), or an image with --mask. Known entries
    are kept, unless --lambda says how noisy they are.

    Examples:
      restore complete ratings.csv
      restore complete readings.tsv --lambda 0.5 -o filled.tsv
      restore complete texture.png --mask holes.png
    """
    return solve_files("complete", inputs, flags)
