"""`streamd convert`."""

from argparse import Namespace
from pathlib import Path

from streamd.cli.arguments import Commands, add_command, add_force, check_output
from streamd.cli.printing import printable
from streamd.cli.reading import add_reading, read_recording


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "convert", convert)
    parser.add_argument("file", metavar="FILE", help="a recording in any format")
    parser.add_argument("output", type=Path, metavar="OUTPUT", help="ending in .npz, .csv or .edf")
    parser.add_argument("--mv", action="store_true", help="write millivolts, not native values")
    add_force(parser)
    add_reading(parser)


def convert(options: Namespace) -> None:
    """Write a recording, with its labels, as .npz, CSV or EDF+."""
    from streamd.recordings.formats import WRITERS

    check_output(options, *WRITERS)
    recording = read_recording(options.file, options)
    (recording.in_millivolts() if options.mv else recording).save(options.output)
    print(f"Wrote {len(recording.samples) / recording.rate:g} s to {printable(options.output)}.")
