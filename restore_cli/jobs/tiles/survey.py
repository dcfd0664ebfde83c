"""What is settled once for a whole large image, from samples of it: noise, blur, model and λ."""

from dataclasses import dataclass

from restore_cli.estimate.window import TELLING_VALUES
from restore_cli.jobs import memory
from restore_cli.jobs.tiles.holes import has_holes
from restore_cli.jobs.tiles.large_image import LargeImage
from restore_cli.kernels.threads import limited_threads
from restore_cli.notes import Note, collected
from restore_cli.stopwatch import clock
from restore_cli.tasks.choices import Choices
from restore_cli.tasks.restoration.automatic import needs_estimates, seeks_blur
from restore_cli.tasks.restoration.restore import about_channel, choose_on

_CONTRAST_SAMPLE_VALUES = 2**18


@dataclass(frozen=True)
class Survey:
    #: With an entry in `channels` for each channel, or one for all that are restored together.
    choices: Choices
    #: The standard deviation of the known values, for each of those entries.
    contrasts: list[float]
    has_holes: bool
    #: The bytes that restoring the image whole would take, with these choices.
    needed_whole: int
    seconds: float
    #: What was said about the choices.
    notes: list[Note]


def survey(large: LargeImage, asked: Choices) -> Survey:
    spec = asked.spec
    holes = has_holes(large, spec)
    began = clock()
    # A very small budget is exceeded for this step, so that the choices are an untiled run's.
    most_values = TELLING_VALUES if needs_estimates(asked) else _CONTRAST_SAMPLE_VALUES
    count = large.sizes.get("C", 1)
    alone = [slice(channel, channel + 1) for channel in range(count)]
    groups = [slice(0, count)] if spec.image.joint_channels else alone
    channels, contrasts = [], []
    with collected() as heard, limited_threads(spec.solver.threads):
        for number, group in enumerate(groups):
            sample = large.sample(spec, group, most_values, seeks_blur(asked))
            with about_channel(number, len(groups)):
                channels.append(choose_on(sample, asked, number))
            assert sample.hidden is not None
            known = sample.data[~sample.hidden]
            contrasts.append(float(known.std()) if known.size else 0.0)
    needed = max(memory.needed_for(large.picture.header, each.spec) for each in channels)
    choices = Choices(spec, channels=tuple(channels))
    return Survey(choices, contrasts, holes, needed, clock() - began, heard)
