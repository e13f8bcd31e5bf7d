"""Samples in, decisions out. No I/O, no clock, no threads."""

from streamd.pipeline.pipeline import Pipeline

__all__ = ["Pipeline"]
