"""The figures of a tiled run. Tiles overlap, so they certify nothing about the whole image."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from restore_cli.arrays import Array
from restore_cli.jobs.records import LOG_COLUMNS
from restore_cli.tasks import metrics
from restore_cli.tasks.result import Result

TILE_LOG_COLUMNS = (*LOG_COLUMNS, "tile")


@dataclass
class Tally:
    #: The last iteration of each tile that was solved, as a row of the log.
    rows: list[dict[str, Any]] = field(default_factory=list)
    #: For each channel, the tile that fared worst, without its image.
    worst: dict[int, Result] = field(default_factory=dict)
    unconverged: int = 0
    _sums: Array = field(default_factory=lambda: np.zeros(5))

    def count(self, number: int, channel: int, result: Result) -> None:
        self.rows.append(result.history[-1]._asdict() | {"tile": number})
        self.unconverged += not result.converged
        rivals = self.worst.get(channel, result), result
        worst = max(rivals, key=lambda each: (not each.converged, each.iterations))
        self.worst[channel] = replace(worst, image=np.empty(0), history=[])

    def score(self, values: Array, reference: Array, axes: str) -> None:
        ssim = metrics.score(values, reference, axes).ssim
        error = np.square(values - reference, dtype=np.float64).sum()
        energy = np.square(reference, dtype=np.float64).sum()
        weight = 0 if ssim is None else values.size
        self._sums += error, energy, values.size, (ssim or 0) * weight, weight

    @property
    def scores(self) -> dict[str, float | None]:
        """Exact, except that SSIM leaves out the windows that straddle two tiles."""
        error, energy, count, similarity, weight = self._sums.tolist()
        if not count:
            return dict.fromkeys(metrics.Scores._fields)
        ssim = similarity / weight if weight else None
        return metrics.Scores(*metrics.from_sums(error, energy, count), ssim)._asdict()
