"""Talking to a running daemon. The names in `__all__` are public."""

from streamd.client.subscriber import Command, Subscriber

__all__ = ["Command", "Subscriber"]
