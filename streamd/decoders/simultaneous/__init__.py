"""Simultaneous control: several joints at once, each at a speed of its own."""
