"""The web page for a running daemon, served by a process of its own. Its routes are internal."""
