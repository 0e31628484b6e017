"""What the outputs of `predict` and `measure` have in common."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from hrvnet.errors import require

# In a report, a batch's further recordings are only in its summary.
MOST_DETAILED = 100
PAGE_START = "<!doctype html>"
_NAMED_INPUTS = 3


def check_outputs(outputs: Iterable[tuple[Path | None, str]], inputs: Sequence[str]) -> None:
    """Refuse to write over anything but an earlier output, which is known by how it starts."""
    taken = {Path(name).expanduser().resolve() for name in inputs}
    for target, start in outputs:
        if target is None:
            continue
        require(target.resolve() not in taken, f"{target} is named twice. Choose another output.")
        taken.add(target.resolve())
        require(not target.is_dir(), f"{target} is a folder. Give a file name.")
        if target.is_file() and target.stat().st_size:
            with target.open("rb") as file:
                ours = file.read(len(start)) == start.encode()
            require(ours, f"{target} exists and is no earlier output. Choose another name.")


def grouped_warnings(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """Return each of some recordings' warnings once, with its recordings unless all have it."""
    inputs = defaultdict(list)
    for name, own in warnings.items():
        for warning in own:
            inputs[warning].append(name)
    lines = []
    for warning, names in inputs.items():
        more = f" and {len(names) - _NAMED_INPUTS:,} more" if len(names) > _NAMED_INPUTS else ""
        whose = f"{', '.join(names[:_NAMED_INPUTS])}{more}: " if len(names) < len(warnings) else ""
        lines.append(whose + warning)
    return lines


def batch_text(rows: Sequence[Sequence[str]], warnings: Sequence[str]) -> str:
    """Return the table of a batch, and its warnings."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, "", *(f"Warning: {line}" for line in warnings)])
