"""Cues a wearer, collects takes and scores the result, with no user interface of its own."""
