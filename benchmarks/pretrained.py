"""Rebuilds the pretrained models. Its arguments are the folder of data, and that of the models."""

import sys
from pathlib import Path

import streamd
from benchmarks.interference import as_first_stored


def rebuilt(data, name):
    """A demonstration runs on other signal than its wearer's, so it keeps none of their limits."""
    return as_first_stored(streamd.train(Path(data, "fist", "train.npz"), name))


if __name__ == "__main__":
    for name in ("fist", "fist-mlp"):
        rebuilt(sys.argv[1], name).save(Path(sys.argv[2], f"{name}.model"))
