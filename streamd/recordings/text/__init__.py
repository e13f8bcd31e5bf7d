"""Delimited text, as devices, scripts and spreadsheets save it."""
