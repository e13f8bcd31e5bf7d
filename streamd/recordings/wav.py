"""WAV, as SpikerBox recorders and sound cards save EMG."""

from pathlib import Path

from scipy.io import wavfile

from streamd.recordings.options import Options, Progress
from streamd.recordings.recording import Recording, check_size


def read_wav(path: Path, options: Options, _: Progress) -> Recording:
    name = str(path)
    options.require_one_device(name)
    options.find_label_column([], name)
    check_size([path.stat().st_size // 2], name)
    rate_hz, samples = wavfile.read(path)
    native = samples.astype(samples.dtype.newbyteorder("="), copy=False)
    return Recording(native, options.settle_rate(float(rate_hz), name), name=name)
