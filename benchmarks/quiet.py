"""Keeps training's advice out of a benchmark's tables."""

import logging
from contextlib import contextmanager


@contextmanager
def quietly():
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
