"""Compare training runs and evaluations in one table."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from hrvnet.console import counted, run_command, show, text_table
from hrvnet.errors import require

_METHOD = (
    "Figures are means over folds: in percent or, for a number, in its own unit. A difference is "
    "given only between runs that tested the same records; its interval comes from resampling the "
    "same subjects for both."
)


def run(argv: Sequence[str] | None = None) -> None:
    """Print the comparison, and write it as HTML, CSV and Markdown."""
    parser = argparse.ArgumentParser("hrvnet report", description=__doc__)
    add = parser.add_argument
    add("folders", nargs="+", type=Path, metavar="DIR", help="run folders, or folders of them")
    add("--baseline", type=Path, metavar="RUN", help="the run to subtract (default: the first)")
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="for comparison.html, .csv and .md (default: a sweep's folder, else here)",
    )
    arguments = parser.parse_intermixed_args(argv)

    from hrvnet.io.atomic import write_text
    from hrvnet.io.results import write_csv
    from hrvnet.reports.page import Section, write_page
    from hrvnet.reports.run import comparison, figures

    first, baseline = arguments.folders[0], arguments.baseline
    runs = comparison.find_runs([*arguments.folders, *([baseline] if baseline else [])])
    require(not baseline or baseline.resolve() in runs, "--baseline must be one finished run.")
    table = comparison.compare(runs, baseline)
    notes = comparison.comparison_notes(table)
    kinds = {name: comparison.comparison_rows(table, name) for name in table["headline"].unique()}
    show("\n".join(["\n\n".join(map(text_table, kinds.values())), *notes]))
    is_sweep = len(arguments.folders) == 1 and first.resolve() not in runs
    out = arguments.out or (first if is_sweep else Path())
    write_csv(out / "comparison.csv", table)
    *earlier, last = kinds.values()
    parts = [*map(comparison.markdown, earlier), comparison.markdown(last, [_METHOD, *notes])]
    write_text(out / "comparison.md", "\n".join(parts))
    sections = []
    for name, rows in kinds.items():
        sections.append(Section(counted(len(rows) - 1, "run"), tables=[rows]))
        if (sizes := comparison.by_training_size(runs, name)) is not None:
            caption = "A dot for each run, and the mean of each model"
            sections[-1].figures[caption] = figures.size_curve(sizes)
    sections[0].text = [_METHOD]
    write_page(out / "comparison.html", "hrvnet comparison", notes, sections)
    print(f"Wrote {out / 'comparison.html'}, .csv and .md")


def main() -> None:
    """Run the command."""
    run_command(run)


if __name__ == "__main__":
    main()
