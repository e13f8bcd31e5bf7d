"""A synthetic armband: muscles round an arm, each heard by the electrodes near it."""

from dataclasses import replace

import numpy as np
from scipy import signal

from streamd import Recording

MOVEMENTS = ("open", "close", "flex")
# How strongly each of twelve muscles works. No pattern is another one turned.
PATTERNS = {
    "rest": [0] * 12,
    "open": [9, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1],
    "close": [1, 1, 1, 7, 7, 7, 7, 1, 1, 1, 1, 1],
    "flex": [1, 1, 6, 1, 1, 1, 1, 1, 9, 1, 1, 1],
    "cramp": [0, 0, 0, 0, 0, 0, 0, 0, 0, 15, 30, 15],
}


def _efforts(name):
    """`open+flex` is both at once, and `open+flex*0.5` has a gentler `flex`."""
    parts = (part.partition("*") for part in name.split("+"))
    return np.max([np.array(PATTERNS[one]) * float(gain or 1) for one, _, gain in parts], axis=0)


def perform(names, seconds=1.5, *, channels=8, rate=500, turn=0.0, gains=1.0, seed=0):
    """Each of `names` in turn, with the band turned by a share of the circle."""
    random, rows = np.random.default_rng(seed), round(seconds * rate)
    angles = np.arange(12)[:, None] / 12 + turn - np.arange(channels) / channels
    hearing = np.exp(5 * (np.cos(2 * np.pi * angles) - 1))
    efforts = [_efforts(name) * random.uniform(0.85, 1.15, 12) for name in names]
    muscles = np.repeat(efforts, rows, axis=0) * random.normal(size=(rows * len(names), 12))
    hum = np.sin(2 * np.pi * 60 * np.arange(len(muscles)) / rate)[:, None]
    samples = gains * (10 * muscles @ hearing + 3 * hum + random.normal(size=(len(hum), channels)))
    classes = tuple(dict.fromkeys(("rest", *names)))
    labels = np.repeat([classes.index(name) for name in names], rows)
    return Recording(samples, rate, labels=labels, classes=classes, name=f"armband-{seed}")


def routine(repetitions=3, seconds=1.5, **options):
    names = [name for movement in MOVEMENTS for name in ("rest", movement)] * repetitions
    return perform(names, seconds, **options)


def follow(seconds=12.0, *, rate=500, seed=0):
    """Two joints' targets rise and fall between rests. `hand` goes both ways, and `wrist` one."""
    random, times = np.random.default_rng(seed), np.arange(round(seconds * rate)) / rate
    hand, wrist = (np.sin(2 * np.pi * times / period_s) for period_s in (4.0, 3.0))
    hand, wrist = np.sign(hand) * np.maximum(2 * np.abs(hand) - 1, 0), np.maximum(wrist, 0) ** 3
    efforts = np.column_stack([np.maximum(hand, 0), np.maximum(-hand, 0), wrist])
    muscles = efforts @ [PATTERNS[name] for name in ("close", "open", "flex")]
    hearing = np.exp(5 * (np.cos(2 * np.pi * (np.arange(12)[:, None] / 12 - np.arange(8) / 8)) - 1))
    samples = 10 * (muscles * random.normal(size=muscles.shape)) @ hearing
    samples += random.normal(size=samples.shape) + 3 * np.sin(2 * np.pi * 60 * times)[:, None]
    targets = np.column_stack([hand, wrist])
    return Recording(samples, rate, targets=targets, joints=("hand", "wrist"), name=f"arm-{seed}")


def as_envelope(take, offset=40.0):
    """As a sensor such as MyoWare gives it: rectified, smoothed, and in whole counts."""
    smoothing = signal.butter(1, 4, fs=take.rate, output="sos")
    level = signal.sosfilt(smoothing, np.abs(take.samples), axis=0)
    return replace(take, samples=np.round(offset + 4 * level))


def save(name, take):
    np.savez(name, emg=take.samples, rate=take.rate, label=take.labels, classes=take.classes)
