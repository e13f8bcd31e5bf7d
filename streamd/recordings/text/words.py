"""Columns of text, kept as numbers that stand for their words."""

import math
from dataclasses import replace

import numpy as np

from streamd.core.limits import MAX_RECORDING_CLASSES
from streamd.recordings.column import Column
from streamd.recordings.labels import check_class_count
from streamd.recordings.text import cells


class Codes(dict[str, int]):
    """Numbers the distinct texts of a column. Past the limit on classes, they share a number."""

    def __missing__(self, text: str) -> int:
        if len(self) > MAX_RECORDING_CLASSES:
            return MAX_RECORDING_CLASSES
        self[text] = len(self)
        return self[text]

    def decode(self, column: Column, decimal: str | None) -> Column:
        """Empty cells become NaN. A column that only began empty turns out to be one of numbers."""
        texts = tuple(text.strip() for text in self)
        # A class may well be called "none".
        filled = {
            code: cells.number(text, decimal or ".")
            for code, text in enumerate(texts)
            if not cells.is_missing(text) or text.casefold() in ("none", "null")
        }
        is_numbers = len(texts) <= MAX_RECORDING_CLASSES and None not in filled.values()
        if not is_numbers and len(filled) == len(texts):
            return replace(column, texts=texts)
        meanings = np.full(len(texts) + 1, math.nan)
        meanings[list(filled)] = list(filled.values()) if is_numbers else list(filled)
        values = meanings[np.nan_to_num(column.values, nan=-1).astype(np.int64)]
        return replace(column, values=values, texts=None if is_numbers else texts)


def with_words(column: Column, words: dict[int, str], name: str) -> Column:
    """A column of labels that began as numbers, with the words that some of its rows hold."""
    distinct, places = np.unique(column.values, return_inverse=True)
    check_class_count(len(distinct), name)
    codes = Codes()
    values = np.array([codes[repr(number)] for number in distinct.tolist()], float)[places]
    values[list(words)] = [codes[word] for word in words.values()]
    return codes.decode(replace(column, values=values), ".")
