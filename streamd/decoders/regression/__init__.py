"""Regression: each joint follows a continuous estimate, learnt from a recording's targets."""
