"""Fetches a daemon's model together with what it has learnt."""

from streamd.client.requests import ask, request
from streamd.model import Model


def fetch_adapted_model(name: str) -> Model:
    from streamd.pipeline.snapshots import adapted_model  # Slow to import.

    reply = ask(name, {"command": "export-adaptation"}, dict[str, bytes])
    return adapted_model(
        Model.from_content(reply["model"], "The daemon's model"), reply["snapshot"]
    )


def as_worn(model: Model, name: str | None) -> Model:
    """The model with what it has learnt in the daemon `name`, if that is running it."""
    if not (name and model.decoder.adapts):
        return model
    status = request(name, "status")
    is_running = status.adaptation and status.model and status.model.hash == model.digest
    return fetch_adapted_model(name) if is_running else model
