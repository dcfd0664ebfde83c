"""Makes every shipped network from a folder of photographs: `python training/train.py PHOTOS`.

The same photos and options give the same weights on one machine. A run that was stopped goes on
from its last checkpoint when it is started again.
"""

import argparse
import subprocess
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from math import ceil
from pathlib import Path

import numpy as np
import torch
from card import sha256, write_card
from crops import Crops, split
from export import export, read_back
from network import Network
from stages import RELEASE, RELEASED, SHIPPED, STAGES, Stage
from trainer import Trainer

#: The networks with a recipe of their own: a module with `train(photos, work, seed, length)`.
OTHERS = {
    "blur": "blur_classifier",
    "refiner": "blur_refiner",
    "unrolled": "unrolled",
    "dust": "dust",
}
_CHECKPOINT_EVERY = 1000
_STAGES = {stage.name: stage for stage in STAGES}


class Run:
    """Trains the networks of `stages.py`, each through the stages that lead to it."""

    def __init__(self, photos: Path, work: Path, seed: int, length: float, anew: bool) -> None:
        self.seen, self.unseen = split(photos)
        self.work, self.seed, self.length = work, seed, length
        self.taken = () if anew else RELEASED

    def make(self, name: str) -> Path:
        weights = self.work / f"{name}.onnx"
        export(self._network(name), weights)
        history = [self._record(stage) for stage in _lineage(name)]
        steps = sum(record["steps"] for record in history)
        write_card(weights, SHIPPED[name], steps, self.seed, self.seen, stages=history)
        return weights

    @cached_property
    def _crops(self) -> tuple[Crops, Crops]:
        rng = np.random.default_rng([self.seed, 1])
        return Crops(self.seen, rng), Crops(self.unseen, rng)

    def _network(self, name: str | None) -> Network:
        if name is None or name in self.taken:
            torch.manual_seed(self.seed)
            network = Network()
            if name:
                network.deepen(*(each for stage in _lineage(name) for each in stage.new_blocks))
                read_back(network, self._released(name))
            return network
        stage, (crops, held_out) = _STAGES[name], self._crops
        parent, seed = self._network(stage.parent), self.seed + STAGES.index(stage)
        stage = replace(stage, steps=ceil(stage.steps * self.length))
        torch.manual_seed(seed)
        trainer, checkpoint = Trainer(parent, stage, crops, seed), self.work / f"{name}.pt"
        if checkpoint.exists():
            trainer.load(checkpoint)
        while trainer.steps_done < stage.steps:
            trainer.step(crops)
            if trainer.steps_done % _CHECKPOINT_EVERY == 0 or trainer.steps_done == stage.steps:
                trainer.save(checkpoint)
                if trainer.network.streams[0].in_bytes:
                    export(trainer.network, checkpoint.with_suffix(".latest.onnx"))
                losses = ", ".join(f"{k} {v:.3f}" for k, v in trainer.score(held_out).items())
                print(f"{name}, step {trainer.steps_done}: {losses}", flush=True)
        return trainer.network

    def _released(self, name: str) -> Path:
        path = self.work / f"{name}.{RELEASE}.onnx"
        if not path.exists():
            stored = f"{RELEASE}:restore_cli/learned/weights/{name}.onnx"
            command = ["git", "-C", str(Path(__file__).parent), "show", stored]
            try:
                path.write_bytes(subprocess.check_output(command))
            except (OSError, subprocess.CalledProcessError):
                raise SystemExit(
                    f"git cannot show {stored}; clone in full, or give --anew."
                ) from None
        return path

    def _record(self, stage: Stage) -> dict[str, object]:
        """What a card says of a stage. Those up to a released network were not run here."""
        if not any(stage in _lineage(name) for name in self.taken):
            return {"stage": stage.name, "steps": ceil(stage.steps * self.length)}
        record = {"stage": stage.name, "steps": stage.steps, "not run, but taken from": RELEASE}
        if stage.name in self.taken:
            record["sha256"] = sha256(self._released(stage.name))
        return record


def _lineage(name: str | None) -> list[Stage]:
    return [*_lineage(_STAGES[name].parent), _STAGES[name]] if name else []


def main() -> None:
    names = [*SHIPPED, *OTHERS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="a folder of clean photographs")
    parser.add_argument("--work", type=Path, default=Path("trained"), help="the folder to write")
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="what to make")
    parser.add_argument(
        "--anew", action="store_true", help=f"start from random weights, not those of {RELEASE}"
    )
    parser.add_argument("--length", type=float, default=1, help="a factor on the number of steps")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    options.work.mkdir(parents=True, exist_ok=True)
    settings = options.photos, options.work, options.seed, options.length
    run = Run(*settings, options.anew)
    for name in options.only:
        made = run.make(name) if name in SHIPPED else import_module(OTHERS[name]).train(*settings)
        print(f"wrote {made}", flush=True)


if __name__ == "__main__":
    main()
