"""Calibrate a final model on the out-of-fold predictions of its recipe."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from hrvnet.console import run_command, text_table
from hrvnet.errors import require


def run(argv: Sequence[str] | None = None) -> None:
    """Write the calibrated model, and print what was fitted."""
    parser = argparse.ArgumentParser("hrvnet calibrate", description=__doc__)
    add = parser.add_argument
    add(
        "run",
        type=Path,
        metavar="RUN",
        help="a cross-validation; for intervals, with decision=learned",
    )
    add("model", type=Path, metavar="MODEL", help="the model.ckpt of the same recipe")
    add("file", type=Path, metavar="FILE.ckpt", help="the model file to write")
    add("--rules", action="store_true", help="let measurements overrule it, as in the model ecg")
    arguments = parser.parse_args(argv)
    require(not arguments.file.exists(), f"{arguments.file} exists. Choose another name.")

    from hrvnet.inference.calibration import calibrate
    from hrvnet.inference.model_file import write_checkpoint

    checkpoint, rows = calibrate(arguments.run, arguments.model, arguments.rules)
    write_checkpoint(arguments.file, checkpoint)
    print(text_table(rows))
    how = " Each fold's `after` uses the other folds' temperature."
    print(f"Wrote {arguments.file}.{how if checkpoint.get('track_record') else ''}")


def main() -> None:
    """Run the command."""
    run_command(run)


if __name__ == "__main__":
    main()
