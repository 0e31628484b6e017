"""Calibrate a final model on the out-of-fold predictions of its recipe."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from hrvnet.console import run_command, text_table
from hrvnet.errors import require


def run(argv: Sequence[str] | None = None) -> None:
    """Write the calibrated model, and print the Brier scores before and after."""
    parser = argparse.ArgumentParser("hrvnet calibrate", description=__doc__)
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="a cross-validation with decision=learned")
    add("model", type=Path, metavar="MODEL", help="the model.ckpt of the same recipe, on everyone")
    add("file", type=Path, metavar="FILE.ckpt", help="the model file to write")
    arguments = parser.parse_args(argv)
    require(not arguments.file.exists(), f"{arguments.file} exists. Choose another name.")

    from hrvnet.inference.calibration import calibrate
    from hrvnet.inference.model_file import write_checkpoint

    checkpoint, rows = calibrate(arguments.run, arguments.model)
    write_checkpoint(arguments.file, checkpoint)
    print(text_table(rows))
    print(f"Wrote {arguments.file}. Each fold's `after` uses the other folds' temperature.")


def main() -> None:
    """Run the command."""
    run_command(run)


if __name__ == "__main__":
    main()
