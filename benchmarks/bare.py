"""Programs that only move the data, as floors for the daemon. They import nothing of streamd.

python bare.py relay STREAM | lsl STREAM | bitalino PORT | start
"""

import sys

RELAYED_SAMPLES = 50


def read_lsl(name, relay=False):
    import numpy as np
    import pylsl

    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, 1, 60)[0], 1, recover=False)
    if relay:
        outlet = pylsl.StreamOutlet(
            pylsl.StreamInfo(f"{name}-out", "Markers", 1, 0, "string", name)
        )
    buffer, count = np.zeros((1000, inlet.channel_count), inlet.np_dtype), 0
    while True:
        _, stamps = inlet.pull_chunk(0.1, len(buffer), buffer, min_samples=1, as_numpy=True)
        count += len(stamps)
        if relay and count >= RELAYED_SAMPLES:
            outlet.push_sample(("rest",), stamps[-1])
            count %= RELAYED_SAMPLES


def read_bitalino(port):
    """The bytes of six inputs at 1000 Hz, neither checked nor decoded."""
    import serial

    link = serial.Serial(port, 115_200)
    link.write(bytes([0b11000011, 0b11111101]))
    while True:
        link.read(max(link.in_waiting, 1))


def read_vendor(port):
    """The same, decoded by the vendor's package 10 ms at a time."""
    import bitalino

    device = bitalino.BITalino(port)
    device.start(1000, list(range(6)))
    while True:
        device.read(10)


def start():
    import numba
    import numpy as np
    import pylsl

    numba.njit(cache=True)(total)(np.ones(3))
    print(pylsl.__name__, "is ready", flush=True)


def total(values):
    return values.sum()


if __name__ == "__main__":
    {
        "relay": lambda name: read_lsl(name, relay=True),
        "lsl": read_lsl,
        "bitalino": read_bitalino,
        "vendor": read_vendor,
        "start": start,
    }[sys.argv[1]](*sys.argv[2:])
