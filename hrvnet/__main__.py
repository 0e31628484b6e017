"""`hrvnet COMMAND ...`, the same as `python -m hrvnet.COMMAND ...`."""

import importlib
import sys

import hrvnet

COMMANDS = {
    "train": "train and test a model over the folds of a dataset",
    "evaluate": "score a trained model on a cohort",
    "prepare": "fetch, cache and describe a dataset",
    "predict": "score recordings with a trained model",
    "measure": "measure HRV, and the intervals and axes of an ECG",
    "calibrate": "calibrate a final model on a cross-validation of its recipe",
    "report": "compare runs in one table",
    "export": "write a model as ONNX, or stripped for sharing",
    "cluster": "cluster heartbeats or ECG windows",
    "robustness": "measure how similarity measures respond to distortions",
}


def main() -> None:
    """Hand the arguments to the command that the first one names."""
    command = sys.argv[1] if sys.argv[1:] else "--help"
    if command in ("-h", "--help"):
        print("usage: hrvnet COMMAND [--help] ...\n")
        print(*(f"  {name:<12}{purpose}" for name, purpose in COMMANDS.items()), sep="\n")
    elif command == "--version":
        print(f"hrvnet {hrvnet.__version__}")
    elif command in COMMANDS:
        del sys.argv[1]
        importlib.import_module(f"hrvnet.{command}").main()
    else:
        sys.exit(f"Error: Unknown command {command!r}. Choose from: {', '.join(COMMANDS)}.")


if __name__ == "__main__":
    main()
