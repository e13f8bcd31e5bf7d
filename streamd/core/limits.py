"""The stated limits. Input beyond them is refused before any memory is set aside for it."""

MAX_CHANNELS = 256
MIN_RATE_HZ = 100
MAX_RATE_HZ = 10_000
MAX_CLASSES = 256
MAX_JOINTS = 32
MAX_NAME_LENGTH = 100
MIN_WINDOW_SAMPLES = 4
MAX_WINDOW_SAMPLES = 100_000
MAX_CONTEXT_WINDOWS = 100
MAX_FEATURE_VALUES = 1_000_000
MAX_WINDOW_SHARES = 10_000_000  # Feature values times hops in a window.
MAX_MODEL_BYTES = 256 * 2**20
MAX_SETTINGS_BYTES = 2**20
MAX_RECORDING_VALUES = 2**30
MAX_RECORDING_CLASSES = 2**16
MAX_RECORDING_GAPS = 2**21
MAX_COLUMNS = 100_000
MAX_FILE_BYTES = 16 * 2**30
MAX_LABEL_FILE_BYTES = 256 * 2**20

# Larger values count as a gap, like infinity: their powers would overflow in the features.
MAX_SAMPLE_VALUE = 1e15
