"""Fits the contraction decoder."""
