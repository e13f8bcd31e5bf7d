"""Fitting and evaluating models. The only importer of scikit-learn."""

from streamd.training.fitting import train

__all__ = ["train"]
