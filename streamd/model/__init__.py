"""Recipes, the model file and compiled inference."""

from streamd.model.loading import load_model, pretrained_names
from streamd.model.model import Model

__all__ = ["Model", "load_model", "pretrained_names"]
