"""The features, in a file for each family, and the bank that computes them."""

# Importing a family registers its features.
from streamd.feature_extraction import covariance, spectral, time_domain

__all__ = ["covariance", "spectral", "time_domain"]
