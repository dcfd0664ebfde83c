"""Every flag: the group of `--help` that shows it, what it takes, and its help.

A flag that is a setting reaches the spec as text, so flags and YAML are checked by the same code.
"""

# ruff: noqa: E501 (the table reads best with one flag a line)

import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, get_args

import click

from restore_cli.spec import schema
from restore_cli.spec.keywords import flag_name

MAIN, COMPARING, MODEL, STACKS, OUTPUT, BATCH, DAMAGE, SOLVER, LIMITS = GROUPS = (
    "Main options",
    "Comparison",
    "Model",
    "Stacks",
    "Formats, specs, logs and pictures",
    "Many files, huge files",
    "Simulated damage",
    "Solver",
    "Limits",
)
SWITCH, EITHER = "switch", "on or off"


class Flag(NamedTuple):
    group: str
    #: SWITCH, EITHER, a metavar, or a tuple of choices.
    takes: str | tuple[str, ...]
    help: str
    type: Any = None


class ByteSize(click.ParamType):  # type: ignore[type-arg]
    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        found = re.fullmatch(r"(\d+\.?\d*)\s*([kmgt]?)(i?)b?", str(value).strip().lower())
        if not found or float(found[1]) == 0:
            self.fail(f"{value!r} is not a size; write it like 500M or 2G", param, ctx)
        return int(float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2] or " "))


_FILE, _COUNT = click.Path(path_type=Path, readable=False), click.IntRange(min=1)

# fmt: off
FLAGS: dict[str, Flag] = {
    "output": Flag(MAIN, "PATH", "A file, a folder/ or -. Default: NAME.restored.EXT."),
    "overwrite": Flag(MAIN, SWITCH, "Replace outputs that exist, but never an input."),
    "format": Flag(MAIN, "EXT|same", "Such as jpg, or as the input. Default: lossless.", lambda text: text.lower().removeprefix(".")),
    "quality": Flag(OUTPUT, "N", "The quality of JPEG and WebP, from 1 to 100. Default: 95, and WebP without loss.", click.IntRange(1, 100)),
    "sigma": Flag(MAIN, "PIXELS", "A Gaussian blur of this standard deviation."),
    "hsize": Flag(MODEL, "N", "The side of the Gaussian's kernel. Default: ±3σ."),
    "defocus": Flag(MAIN, "RADIUS", "An out-of-focus blur: a disc of this radius."),
    "motion": Flag(MAIN, "LENGTH,DEGREES", "Straight motion; degrees run anticlockwise."),
    "shake": Flag(MAIN, "[SIZE]", "Camera shake, at most SIZE pixels wide."),
    "varying": Flag(MAIN, EITHER, "Let the blur change over the frame, and sharpen a soft background too. Default: automatic."),
    "region": Flag(MAIN, "X,Y,W,H|MASK", "Restore only this rectangle, or where a mask is white."),
    "psf": Flag(MAIN, "FILE", "A measured blur, centred at index n // 2."),
    "mask": Flag(MAIN, "FILE", "An image that is non-zero where pixels are missing."),
    "dust": Flag(MAIN, EITHER, "Find dust, hairs, scratches and cracks, and fill them. A higher --strength takes more for damage."),
    "save_mask": Flag(MAIN, "FILE", "Write what --dust found, to be touched up and given back as --mask.", _FILE),
    "invert_mask": Flag(MAIN, EITHER, "Take zero for missing instead."),
    "strength": Flag(MAIN, "X", "Smooth X times more than the automatic choice."),
    "foreground": Flag(MAIN, "COLOUR", "#rrggbb, a name, or comma-separated values from 0 to 1."),
    "background": Flag(MAIN, "COLOUR", "The other colour."),
    "scribbles": Flag(MAIN, "FILE", "Strokes in two inks; the lighter one marks the foreground."),
    "overlay": Flag(MAIN, "FILE", "Also write the image with the foreground outlined.", _FILE),
    "geometry": Flag(MAIN, ("parallel", "fan-curved", "fan-flat"), "The rays. Default: parallel."),
    "angles": Flag(MAIN, "START:STEP:STOP|FILE", "In degrees, with STOP included."),
    "center": Flag(MAIN, "PIXEL", "Where the rotation axis meets the detector. Default: found by ct, the middle for project."),
    "size": Flag(MAIN, "N", "The side of the slice. Default: what the detector covers."),
    "margin": Flag(MAIN, "N", "Solve this many more pixels on each side of the slice, for an object wider than it. Default: estimated."),
    "flat": Flag(MAIN, "FILE", "Counts with no object; the input is then raw counts."),
    "dark": Flag(MAIN, "FILE", "Counts with no beam."),
    "spacing": Flag(MAIN, "H", "The distance between neighbouring pixels. Default: 1."),
    "header": Flag(MAIN, EITHER, "Whether the first row holds names. Default: detected."),
    "labels": Flag(MAIN, EITHER, "Whether the first column holds names. Default: detected."),
    "task": Flag(MAIN, get_args(schema.TaskName), "What to do to the input. Default: what its sidecar says, or deblur."),
    "all_algos": Flag(MAIN, SWITCH, "Run every algorithm. The default, unless sweeping."),
    "grid": Flag(MAIN, "KEY=A,B,...", "Try each value of a flag, or of an argument of your own code. Grids multiply; seed=1..5 is a range."),
    "data": Flag(MAIN, "DIR", "A folder with the papers' own images. Default: the bundled samples stand in.", _FILE),
    "quick": Flag(MAIN, SWITCH, "Use small images and short runs."),

    "accuracy": Flag(COMPARING, "X", "The objective error that every run is timed to. Default: the tolerance, or 1e-3."),
    "until_accuracy": Flag(COMPARING, SWITCH, "End each run at that accuracy, not by its own stopping rule."),
    "best": Flag(COMPARING, SWITCH, "Keep each algorithm's fastest parameters in the grid, and each model's weight with the best PSNR."),
    "repeats": Flag(COMPARING, "N", "Time each run N times; 0 times nothing. Default: 1."),
    "max_seconds": Flag(COMPARING, "X", "The time that one run may take. Default: any."),
    "optimum": Flag(COMPARING, "X", "The optimal objective, if you know it."),
    "find_optimum": Flag(COMPARING, EITHER, "Find the optimum by a long run, for the objective errors. Default: yes."),
    "raw_objective": Flag(COMPARING, SWITCH, "Judge the iterate itself, not the feasible point or the cut that it is turned into."),
    "table": Flag(COMPARING, "FILE", "Write the table, as .csv, .md or .tex.", _FILE),
    "columns": Flag(COMPARING, "A,B,...", f"The table's columns, from {', '.join(get_args(schema.ColumnName))}."),
    "panels": Flag(COMPARING, "A,B,...", f"The plot's panels, from {', '.join(get_args(schema.PanelName))}."),
    "against": Flag(COMPARING, "iterations,seconds", "What the panels are drawn against. Default: both."),
    "resume": Flag(COMPARING, "DIR", "Keep each finished run in DIR, and take up those that are there.", _FILE),

    "simulate": Flag(DAMAGE, SWITCH, "The input is clean: damage it, restore that, and score it."),
    "salt_pepper": Flag(DAMAGE, "P", "This share of the values becomes black or white."),
    "pepper": Flag(DAMAGE, "P", "This share of the values becomes black."),
    "poisson": Flag(DAMAGE, "PEAK", "Photon noise, with PEAK photons at the value 1."),
    "drop": Flag(DAMAGE, "P", "This share of the pixels is lost, at random."),
    "drop_rows": Flag(DAMAGE, "P", "This share of the rows is lost; the rest are evenly spaced."),
    "drop_text": Flag(DAMAGE, "P", "Text is written over this share of the image."),
    "seed": Flag(DAMAGE, "N", "The seed of the random damage, and of a fill's texture. Default: 0."),

    "model": Flag(MODEL, get_args(schema.ModelName), "learned, the default for photographs; or PRIOR-FIT: l2 for Gaussian noise, l1 for outliers, kl for photons; tgv avoids staircases. With --lambda alone: tv-l2."),
    "lam": Flag(MODEL, "X", "The weight λ of the data: larger stays closer to the input. Default: automatic."),
    "noise": Flag(MODEL, "STD", "The standard deviation of Gaussian noise, where white is 1."),
    "noise_type": Flag(MODEL, get_args(schema.NoiseKind), "The kind of noise. Default: estimated."),
    "boundary": Flag(MODEL, ("unknown", "reflect", "periodic"), "What lies outside the frame. Default: unknown, simulated by reflection; periodic is the papers' model."),
    "light": Flag(MODEL, ("auto", "linear", "encoded"), "Whether the blur acted on linear light or on the stored values. Default: by the evidence in a photograph; encoded with --lambda."),
    "tv": Flag(MODEL, ("isotropic", "anisotropic"), "The gradient's norm. Default: isotropic."),
    "color": Flag(MODEL, ("opponent", "coupled", "separate"), "How colours share edges. Default: opponent, which smooths colour more than brightness."),
    "bounds": Flag(MODEL, "LO,HI", "Keep the result in this range, where white is 1, such as 0,1 or 0,inf."),
    "second_order": Flag(MODEL, "X", "TGV's weight on curvature. Default: 2, or 0.3 for holes."),
    "background_level": Flag(MODEL, "X", "The level under the signal, where white is 1, such as 2000/65535; the result stays above it."),
    "impulses": Flag(MODEL, EITHER, "Find salt, pepper and hot pixels, and fill those pixels in. Default: with --model auto, when there is some."),
    "exact": Flag(MODEL, EITHER, "Keep the known pixels as they are. Default: when they show no noise, and for inpaint."),
    "texture": Flag(MODEL, EITHER, "Fill wide holes with patches of the picture, and give fills its grain. Default: for a photograph."),
    "dust_strength": Flag(MODEL, "X", "How much --dust takes for damage, where the denoising is to have another --strength."),
    "keep_intensity": Flag(MODEL, EITHER, "Correct the optimum's total intensity, for lost counts and for haze from outside the stack. Default: for a 3-D blur, without --lambda."),
    "inexact_blur": Flag(MODEL, EITHER, "Have the learned prior allow for a kernel that is not quite right. Default: for an estimated motion or grid, or if it fits worse than the noise."),
    "alpha": Flag(MODEL, "A", "The weight of the colours against the cut's length. Default: 0.5."),
    "beta": Flag(MODEL, "B", "How much cheaper a cut is along an edge. Default: 10."),
    "detectors": Flag(MODEL, "N", "Detector pixels of a simulated scan. Default: √2 × the side."),
    "pitch": Flag(MODEL, "X", "The detector's pixel size, in image pixels. Default: 1, or for a fan what covers the image."),
    "source_distance": Flag(MODEL, "X", "From the source to the axis, in pixels. Default: twice the side."),
    "detector_distance": Flag(MODEL, "X", "From the axis to the detector, in pixels. Default: the side."),

    "axes": Flag(STACKS, "LETTERS", "The input's axes, from TCZYXS (S is colour). Default: as the file says."),
    "voxel": Flag(STACKS, "Z,Y,X", "The size of a voxel, in µm. Default: as the file says."),
    "na": Flag(STACKS, "X", "The numerical aperture of a widefield objective, for a PSF from the optics. Default: as the file says."),
    "wavelength": Flag(STACKS, "NM,...", "The emission wavelength of each channel, in nanometres."),
    "immersion": Flag(STACKS, "N", "The refractive index of the immersion medium. Default: as the file says, or what suits --na."),
    "sigma_z": Flag(STACKS, "SLICES", "The Gaussian's standard deviation along z."),
    "joint_channels": Flag(STACKS, SWITCH, "Restore fluorescence channels together."),
    "slices": Flag(STACKS, SWITCH, "Restore each slice alone, not in 3-D."),

    "spec": Flag(OUTPUT, "FILE", "Take settings from a YAML file; flags override them.", _FILE),
    "preset": Flag(OUTPUT, "NAME", "Take settings from a preset; see `restore presets`."),
    "save_spec": Flag(OUTPUT, "FILE", "Write the settings, with the automatic choices filled in.", _FILE),
    "save_psf": Flag(OUTPUT, "FILE", "Write the blur that was used. One that varies is a grid of kernels: to look at, or in .npy to use again.", _FILE),
    "reference": Flag(OUTPUT, "FILE", "A clean image, for RE, SNR, PSNR and SSIM."),
    "log": Flag(OUTPUT, "FILE", "The CSV log of every iteration. Default: OUTPUT.log.csv.", _FILE),
    "no_log": Flag(OUTPUT, SWITCH, "Write no log."),
    "plot": Flag(OUTPUT, "FILE", "Draw the convergence, as PNG, SVG or PDF.", _FILE),
    "report": Flag(OUTPUT, "FILE.html", "Write one self-contained page about the result.", _FILE),
    "json": Flag(OUTPUT, SWITCH, "Print one JSON object a result."),
    "quiet": Flag(OUTPUT, SWITCH, "Print no notes, progress or summary line."),

    "recursive": Flag(BATCH, SWITCH, "Also take the folders inside a folder, keeping their structure."),
    "skip_existing": Flag(BATCH, SWITCH, "Skip inputs whose output exists, to resume a batch."),
    "summary": Flag(BATCH, "FILE.csv", "Write a row of figures for each input.", _FILE),
    "jobs": Flag(BATCH, "N", "Work on N files, tiles or CT slices at once. Default: automatic.", _COUNT),
    "tile": Flag(BATCH, "N", "Work in overlapping tiles of N pixels a side.", _COUNT),
    "max_memory": Flag(BATCH, "SIZE", "The memory for arrays, such as 2G; a larger job is refused, unless it can be tiled. Default: 70% of what is free.", ByteSize()),
    "scheduler": Flag(BATCH, "ADDRESS", "Run on a Dask cluster; `local` starts one here."),

    "algo": Flag(SOLVER, get_args(schema.AlgorithmName), "See `restore algos`; or FILE.py:NAME, your own. Default: auto, the fastest."),
    "tol": Flag(SOLVER, "X", "The tolerance. Default: 1e-3; 1e-4 for emd and for --stop change; 1e-5 for complete; 5e-3 for a stack under a PSF as large as itself."),
    "stop": Flag(SOLVER, ("accuracy", "change"), "Stop on the objective's relative error (default), or on the papers' relative change."),
    "max_iter": Flag(SOLVER, "N", "The iteration limit. Default: 10000, or 1000 in a comparison."),
    "strict": Flag(SOLVER, SWITCH, "Exit with status 3 if a run does not converge."),
    "primal_step": Flag(SOLVER, "TAU", "Default: from the problem's scale."),
    "dual_step": Flag(SOLVER, "SIGMA", "Default: from the problem's scale."),
    "theta": Flag(SOLVER, "X", "The extrapolation θ of cp and gpdhg."),
    "relax": Flag(SOLVER, "X", "The relaxation: ϑ, or α of gpdhg."),
    "dual_relax": Flag(SOLVER, "X", "β of gpdhg. Default: α/θ."),
    "relax_matrix": Flag(SOLVER, "A,B,C,D", "Relax rpdha1 and rpdha2 by the matrix [[A, BτKᵀ], [CσK, D]]. Default: the identity."),
    "inner": Flag(SOLVER, get_args(schema.InnerName), "The subproblem's solver. Default: bcd where the model has it."),
    "inner_steps": Flag(SOLVER, "P", "How many of its steps an iteration takes."),
    "preconditioner": Flag(SOLVER, ("norm", "diagonal", "full"), "For the data term of iprepdhg: (4.5), the default, or (4.6) of liu2021; full couples all the terms in τKKᵀ."),
    "start": Flag(SOLVER, ("warm", "cold"), "cold starts as the papers do: from the damaged image, or from zero."),
    "precision": Flag(SOLVER, ("single", "double"), "Default: single, unless the tolerance or the data needs double."),
    "threads": Flag(SOLVER, "N", "Default: one a core."),

    "max_pixels": Flag(LIMITS, "N", "Refuse larger images. Default: 2000000000.", _COUNT),
    "max_entries": Flag(LIMITS, "N", "Refuse larger tables. Default: 100000000.", _COUNT),
}
# fmt: on


class GroupedOption(click.Option):
    def __init__(self, names: list[str], group: str, **attributes: Any) -> None:
        super().__init__(names, **attributes)
        self.group = group


@cache
def option(name: str, multiple: bool = False, **changes: Any) -> GroupedOption:
    """The click option for a flag, with any `changes` to it. It is None unless it is given."""
    flag = FLAGS[name]._replace(**changes)
    attributes: dict[str, Any] = {"multiple": multiple}
    spelling = flag_name(name)
    if flag.takes == EITHER:
        spelling += "/--no-" + spelling[2:]
    if flag.takes in (SWITCH, EITHER):
        attributes |= {"is_flag": True, "default": None}
    elif isinstance(flag.takes, tuple):
        attributes |= {"metavar": "|".join(flag.takes), "shell_complete": _completer(flag.takes)}
    else:
        names_file = flag.takes.endswith(("FILE", "PATH"))
        attributes |= {
            "metavar": flag.takes,
            "type": flag.type or (click.Path(readable=False) if names_file else None),
        }
    names = ["-o", spelling] if name == "output" else [spelling]
    return GroupedOption([*names, name], flag.group, help=flag.help, **attributes)


def _completer(choices: tuple[str, ...]) -> Any:
    return lambda context, parameter, start: [word for word in choices if word.startswith(start)]
