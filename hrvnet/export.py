"""Write a model as ONNX, or as a model file that names and recognises no record."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hrvnet.console import add_model_arguments, run_command, say
from hrvnet.errors import require


def run(argv: Sequence[str] | None = None) -> None:
    """Export the model, and check the result with onnxruntime."""
    parser = argparse.ArgumentParser("hrvnet export", description=__doc__)
    add_model_arguments(parser)
    parser.add_argument("file", type=Path, metavar="FILE", help="FILE.onnx or, to strip, FILE.ckpt")
    parser.add_argument("--strip", action="store_true", help="write a model file to share")
    arguments = parser.parse_args(argv)
    require(
        arguments.file.suffix.lower() == (".ckpt" if arguments.strip else ".onnx"),
        "The output's name must end in .onnx, or with --strip in .ckpt.",
    )

    from hrvnet.inference import load

    model = load(arguments.model, imports=arguments.imports)
    if arguments.strip:
        _strip(model.checkpoints, arguments.file)
        return
    from hrvnet.inference.onnx_export import export_onnx

    say("Exporting; a large network takes a minute or more.")
    difference = export_onnx(model, arguments.file)
    print(f"Wrote {arguments.file}. onnxruntime agrees to {difference:.1e}.")


def _strip(checkpoints: Sequence[dict[str, Any]], file: Path) -> None:
    from hrvnet.experiment.pretrained.exposure import without_traces
    from hrvnet.inference.model_file import write_checkpoint

    require(len(checkpoints) == 1, "That run has several folds. Strip each fold's model.ckpt.")
    require(not file.exists(), f"{file} exists. Choose another name.")
    content = without_traces(checkpoints[0])
    write_checkpoint(file, content)
    print(f"Wrote {file}. It can no longer tell which records it has learned from.")
    if "network.centres" in content["state_dict"]:
        say(
            "Warning: the centres of this network are training ECGs, and the file still holds them."
        )


def main() -> None:
    """Run the command."""
    run_command(run)


if __name__ == "__main__":
    main()
