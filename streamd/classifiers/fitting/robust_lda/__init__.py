"""Fits `robust-lda`."""
