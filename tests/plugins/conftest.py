import pytest

from streamd.feature_extraction.feature import Feature
from streamd.model.decoder import DecoderSpec
from streamd.outputs.protocol import OUTPUTS
from streamd.recipes.estimator import Estimator
from streamd.sources.protocol import SOURCES


@pytest.fixture(autouse=True)
def _own_registries(monkeypatch):
    """What a test registers is forgotten after it. Built-in parts register only once."""
    for sort in (Feature, DecoderSpec, Estimator, SOURCES, OUTPUTS):
        for name in sort.registry.names():
            sort.registry.find(name)
        for table in ("_entries", "_origins"):
            monkeypatch.setattr(sort.registry, table, dict(getattr(sort.registry, table)))
