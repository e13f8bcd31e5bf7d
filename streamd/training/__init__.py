"""From takes to a model: preparing the takes, the front end and the folds."""

from streamd.training.fitting import train

__all__ = ["train"]
