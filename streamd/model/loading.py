"""Finding and opening models."""

import os
from pathlib import Path

from streamd._support.files import PathLike, as_path, bundled, read_limited
from streamd.core.errors import StreamdError
from streamd.core.limits import MAX_MODEL_BYTES
from streamd.model.model import Model


def pretrained_files() -> list[Path]:
    return list(bundled("models").glob("*.model"))


def pretrained_names() -> list[str]:
    return sorted(path.stem for path in pretrained_files())


def load_model(path_or_pretrained_name: PathLike) -> Model:
    """Open a model.

    Args:
        path_or_pretrained_name: A model file or, where no such file exists, the name of a
            pretrained model, such as `fist`.

    Raises:
        StreamdError: The file is missing or damaged, or needs a plug-in that is not installed.
    """
    as_path(path_or_pretrained_name, "a model")
    name = os.fspath(path_or_pretrained_name)
    return Model.from_content(read_model_file(name), name)


def read_model_file(name: str) -> bytes:
    path = Path(name)
    if name in pretrained_names() and not path.is_file():
        path = bundled("models") / f"{name}.model"
    elif not os.path.lexists(path):
        raise StreamdError(
            f"There is no model {name!r}; give a file written by `streamd train`, or one of the "
            f"pretrained models ({', '.join(pretrained_names())})."
        )
    return read_limited(path, MAX_MODEL_BYTES, "a model")
