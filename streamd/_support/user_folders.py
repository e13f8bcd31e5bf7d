"""Where a user's state, cache and models are kept, unless the environment names a folder."""

from platformdirs.unix import Unix

# XDG's layout on every system, which the manual states and where users' holds and models are.
USER_FOLDERS = Unix("streamd")
