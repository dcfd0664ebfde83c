"""Trains the learned prior on a folder of photographs: `python training/train.py PHOTOS`.

The same photos and options give the same weights on one machine. A run that was stopped goes on
from its last checkpoint when it is started again.
"""

import argparse
from copy import deepcopy
from dataclasses import replace
from math import ceil
from pathlib import Path

import numpy as np
import torch
from crops import Crops, split
from export import export
from network import Network
from stages import STAGES, Stage
from trainer import Trainer

_CHECKPOINT_EVERY = 2000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="a folder of clean photographs")
    parser.add_argument("--work", type=Path, default=Path("trained"), help="the folder to write")
    parser.add_argument("--length", type=float, default=1, help="a factor on the number of steps")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    torch.manual_seed(options.seed)
    rng = np.random.default_rng([options.seed, 1])
    crops, held_out = (Crops(paths, rng) for paths in split(options.photos))
    options.work.mkdir(parents=True, exist_ok=True)

    def trained(network: Network, stage: Stage, seed: int) -> Network:
        stage = replace(stage, steps=ceil(stage.steps * options.length))
        trainer = Trainer(network, stage, crops, seed)
        checkpoint = options.work / f"{stage.name}.pt"
        if checkpoint.exists():
            trainer.load(checkpoint)
        while trainer.steps_done < stage.steps:
            trainer.step(crops)
            if trainer.steps_done % _CHECKPOINT_EVERY == 0 or trainer.steps_done == stage.steps:
                trainer.save(checkpoint)
                if network.streams[0].in_bytes:
                    export(network, checkpoint.with_suffix(".onnx"))
                scores = ", ".join(f"{k} {v:.2f}" for k, v in trainer.score(held_out).items())
                print(f"{stage.name}, step {trainer.steps_done}: {scores}", flush=True)
        return network

    networks: dict[str | None, Network] = {None: Network()}
    for number, stage in enumerate(STAGES):
        start = deepcopy(networks[stage.parent])
        networks[stage.name] = trained(start, stage, options.seed + number)


if __name__ == "__main__":
    main()
