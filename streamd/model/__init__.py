"""A trained model, its file, and the protocol of its decoder."""

from streamd.model.loading import load_model, pretrained_names
from streamd.model.model import Model

__all__ = ["Model", "load_model", "pretrained_names"]
