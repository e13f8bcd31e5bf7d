"""The loop, reconnection, time-outs, systemd and the control socket."""
