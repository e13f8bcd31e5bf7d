"""Decoders as the manual has users write them, which no line of the source names."""

import re

import numpy as np
import pytest

import streamd
from streamd.feature_extraction.feature import Feature
from streamd.model.decoder import DecoderSpec
from streamd.outputs.protocol import OUTPUTS
from streamd.plugins import Intent
from streamd.recipes.estimator import Estimator
from streamd.sources.protocol import SOURCES
from tests.support import ROOT


@pytest.fixture
def own_registries(monkeypatch):
    """What a test registers is forgotten after it. Built-in parts register only once."""
    for sort in (Feature, DecoderSpec, Estimator, SOURCES, OUTPUTS):
        for name in sort.registry.names():
            sort.registry.find(name)
        for table in ("_entries", "_origins"):
            monkeypatch.setattr(sort.registry, table, dict(getattr(sort.registry, table)))


def add_gaussians():
    """The manual's own example, which gives `Evidence`."""
    page = (ROOT / "docs" / "plugins.md").read_text()
    exec(re.search(r"(?s)# myparts/myparts.py\n(.*?)```", page)[1], {"__name__": __name__})


def add_nearest_mean():
    """The example of the first release, which gives an `Intent` at full speed."""

    @streamd.plugins.decoder("nearest-mean")
    class NearestMean(streamd.plugins.DecoderSpec):
        means: np.ndarray

        @classmethod
        def fit(cls, data):
            levels, classes = np.log1p(data.envelope), range(len(data.outputs.classes))
            means = [levels[data.labels == k].mean(axis=0) for k in classes]
            return cls(data.outputs, np.array(means))

        def start(self, frame):
            return NearestMeanDecoder(self.means, frame)


class NearestMeanDecoder:
    def __init__(self, means, frame):
        self.means, self.frame = means, frame

    def step(self):
        distances = np.linalg.norm(self.means - np.log1p(self.frame.envelope), axis=1)
        nearest = distances.argmin()
        return Intent(nearest, nearest, np.eye(len(distances))[nearest], speed=1.0)

    def learn(self, intent): ...
    def reset(self): ...
    def restore(self, state): ...

    def snapshot(self):
        return b""
