"""`streamd evaluate`."""

from argparse import Namespace

from streamd.cli.arguments import Commands, add_command, add_json
from streamd.cli.printing import print_fields, print_json, print_table
from streamd.cli.reading import add_reading, read_recording


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "evaluate", evaluate)
    parser.add_argument("model", metavar="MODEL", help="a model file, or a pretrained model's name")
    parser.add_argument("files", nargs="+", metavar="FILE", help="labelled recordings")
    add_json(parser)
    add_reading(parser)


def evaluate(options: Namespace) -> None:
    """Score a model on labelled recordings that it was not trained on."""
    from streamd.model import load_model
    from streamd.training import evaluation

    model = load_model(options.model)
    scores = evaluation.evaluate(model, [read_recording(path, options) for path in options.files])
    if options.json:
        print_json(scores)
        return
    newest = scores.accuracy_newest
    print_fields(
        [
            ("Decisions", f"{scores.decisions}, of which {scores.scored} are on labelled signal"),
            ("Accuracy", f"{scores.accuracy:.2%} against the label at the decided window's centre"),
            ("", None if newest is None else f"{newest:.2%} against the newest sample's label"),
            ("Balanced", f"{scores.balanced_accuracy:.2%}, the mean of the classes' recalls"),
            ("Delay", f"{scores.delay_ms:.0f} ms"),
            ("Stops", f"{scores.stops}, after gaps or bad signal" if scores.stops else None),
        ]
    )
    print()
    print_table(
        ["true \\ predicted", *scores.classes, "recall"],
        [
            [name, *row, f"{row[k] / sum(row):.1%}" if sum(row) else "-"]
            for k, (name, row) in enumerate(zip(scores.classes, scores.confusion, strict=True))
        ],
    )
