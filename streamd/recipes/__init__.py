"""Recipes, and the protocol by which a decoder is cued, fitted and updated."""
