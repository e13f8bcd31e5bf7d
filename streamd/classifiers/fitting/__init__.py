"""Fits the stages, mostly with scikit-learn. The daemon never imports it."""
