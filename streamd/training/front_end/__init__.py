"""Fits the way from samples to features, and the limits of healthy signal."""
