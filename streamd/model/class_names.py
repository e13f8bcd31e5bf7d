"""Common words for rest. They settle what the signal leaves open, or serve before there is any."""

import re

_WORDS_FOR_REST = re.compile(
    r"rest(ing)?|relax(ed)?|idle|neutral|baseline|no[ _-]?(motion|movement|gesture)"
    r"|ruhe|repos|reposo|riposo|repouso|descanso|rust|покой|休息|安静"
)


def means_rest(name: str) -> bool:
    return bool(_WORDS_FOR_REST.fullmatch(name.strip().casefold()))
