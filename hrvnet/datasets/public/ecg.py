"""The public ECG databases: Chapman-Shaoxing, PTB-XL and the Challenge training sets."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from hrvnet.console import progress, say
from hrvnet.datasets.cache import cached_cohort
from hrvnet.datasets.cohort import Cohort, Entry, Skipped
from hrvnet.datasets.copies import marked
from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.facts import Target, header_facts
from hrvnet.datasets.labels import LabelSet, load_label_set
from hrvnet.errors import HrvnetError, require, require_choice, require_count
from hrvnet.io.readers.wfdb.header import header_lines, record_files, with_extension
from hrvnet.io.readers.wfdb.record import read_wfdb
from hrvnet.io.subject import usable_age
from hrvnet.keywords import checks_keywords
from hrvnet.signals.ecg.channels import ANY_LEAD
from hrvnet.signals.ecg.windows import WindowSettings, cut_windows
from hrvnet.workers import on_all_cores

PTBXL_CREDIT = "PTB-XL, labelled by its authors' cardiologists, from PhysioNet."
_TABLE = "ptbxl_database.csv"
_PTBXL_FACTS = ["age", "sex", "height", "weight", "site", "device"]
_PTBXL_NAME = re.compile(r"(?:^|[/\\])(?:HR(\d{5})|(\d{5})_[lh]r)(?:\.\w+)?$")
_SOURCES = {
    r"A\d{4}": "cpsc_2018",
    r"Q\d{4}": "cpsc_2018_extra",
    r"I\d{4}": "st_petersburg_incart",
    r"S\d{4}": "ptb",
    r"HR\d{5}": "ptb-xl",
    r"E\d{5}": "georgia",
    r"J?S\d{5}": "chapman_shaoxing",
}
_LAST_OF_CHAPMAN = 10646  # Ningbo's records continue its numbers.
# For each task, the column that marks its statements, and the one that groups them into classes.
STATEMENT_TASKS = {
    "all": (None, None),
    "diagnostic": ("diagnostic", None),
    "subclass": ("diagnostic", "diagnostic_subclass"),
    "form": ("form", None),
    "rhythm": ("rhythm", None),
}
_AF2017_TABLE, _AF2017_RECORDS = "REFERENCE-v3.csv", 8528
_AF2017_LABELS = LabelSet({"normal": ["n"], "afib": ["a"], "other": ["o"], "noisy": ["~"]}, [], [])
_AF2017_WINDOWS = {"fs_hz": 100.0, "n_samples": 3000, "leads": [ANY_LEAD]}


@dataclass(frozen=True)
class _Source:
    record: str
    subject: str
    stem: Path
    diagnoses: Callable[[], Sequence[str]]
    origins: list[str]
    database: str = ""  # as label sets name it


@checks_keywords(WindowSettings)
def load_chapman(
    labels: str = "rhythm4",
    limit: int | None = None,
    download: bool = False,
    target: str | None = None,
    **windows: Any,
) -> Cohort:
    """Return the Chapman-Shaoxing and Ningbo records, one for each subject.

    Parameters
    ----------
    labels : str
        A label set, by name or path.
    limit : int, optional
        Use, and download, only the first so many records.
    download : bool
        Complete a partial copy. Otherwise a copy that holds records is used as it is.
    target : str, optional
        A number to predict in place of the labels: `age`.
    **windows
        Fields of `WindowSettings`.
    """
    database = Database("ecg-arrhythmia")
    credit = (
        "Chapman-Shaoxing and Ningbo 12-lead database, labelled by its authors, from PhysioNet."
    )
    label_set = load_label_set(labels)
    sources = _header_sources(_database_stems(database, "", limit, download))
    facts = header_facts({source.record: source.stem for source in sources})
    return _load(sources, label_set, windows, database, (), credit, facts, target)


@checks_keywords(WindowSettings)
def load_challenge(
    path: str | None = None,
    labels: str = "ectopy5",
    part: str = "",
    limit: int | None = None,
    download: bool = False,
    target: str | None = None,
    **windows: Any,
) -> Cohort:
    """Return the Challenge 2020 or 2021 records below `path`, or those of `challenge-2021`.

    `part` names one source, such as `georgia`. The headers name no patients, so each record
    counts as a subject. The other parameters are those of `load_chapman`.
    """
    label_set = load_label_set(labels)
    database = None if path else Database("challenge-2021", "1.0.3")
    if database:
        stems = _database_stems(database, part, limit, download)
    else:
        folder = Path(str(path)).expanduser()
        stems = [folder / stem for stem in _present(folder, part)[:limit]]
        require(stems, f"There are no .hea files below {folder}. Check dataset.path.")
    credit = "PhysioNet/CinC Challenge 2020 and 2021 training data, labelled by their contributors."
    sources, facts = _header_sources(stems), header_facts({stem.name: stem for stem in stems})
    cohort = _load(sources, label_set, windows, database, (), credit, facts, target)
    return replace(cohort, subjects_known=False)


@checks_keywords(WindowSettings)
def load_ptbxl(
    labels: str = "rhythm4",
    source_hz: int = 100,
    limit: int | None = None,
    download: bool = False,
    target: str | None = None,
    **windows: Any,
) -> Cohort:
    """Return PTB-XL, with its patients as subjects and its official folds.

    `labels` may also be one of the benchmark's `STATEMENT_TASKS`. `source_hz` picks the 100 or the
    500 Hz files. A `target` may also be `height` or `weight`. See `load_chapman` for the other
    parameters.
    """
    require_choice("dataset.source_hz", source_hz, (100, 500))
    if limit is not None:
        require_count("dataset.limit", limit)
    database = ptbxl_database()
    if labels in STATEMENT_TASKS:
        label_set = statement_labels(database.fetch(["scp_statements.csv"])[0], labels)
    else:
        label_set = load_label_set(labels)
    table = ptbxl_table(database, "filename_lr" if source_hz == 100 else "filename_hr")
    folds = dict(zip(table["subject"], table["strat_fold"].tolist(), strict=True))
    present = [s for s in table.index[:limit] if (database.folder / f"{s}.hea").is_file()]
    used = database.fetch_records(present, table.index.tolist, ("hea", "dat"), limit, download)
    sources = [
        _Source(
            Path(stem).name,
            row["subject"],
            database.folder / stem,
            row["statements"].copy,
            _ptbxl_names(int(Path(stem).name.partition("_")[0]), row["subject"]),
        )
        for stem, row in table.iloc[:limit].iterrows()
    ]
    facts = table.reindex(columns=_PTBXL_FACTS).rename(lambda stem: Path(stem).name)
    tables = [database.folder / _TABLE]
    cohort = _load(sources, label_set, windows, database, tables, PTBXL_CREDIT, facts, target)
    part = (
        f"Only {len(used):,} of PTB-XL's {len(table):,} records are used, so figures are not those "
        "of its benchmark. dataset.download=true without a dataset.limit gets all."
    )
    notes = [*cohort.notes, part] if len(used) < len(table) else cohort.notes
    return replace(cohort, official_folds=folds, notes=notes)


@checks_keywords(WindowSettings)
def load_af2017(limit: int | None = None, download: bool = False, **windows: Any) -> Cohort:
    """Return the one-lead records of the Challenge 2017, with the third version of its labels.

    The records may lie as PhysioNet serves them, or as `training2017.zip` unpacks. They name no
    people, so each counts as a subject. The parameters are those of `load_chapman`.
    """
    database = Database("challenge-2017")
    [table] = database.fetch([_AF2017_TABLE])
    database.verify(table)
    rows = (line.partition(",") for line in table.read_text("utf-8-sig", "replace").split())
    labels = {Path(record).name: [label] for record, _, label in rows}
    unpacked = _present(database.folder, "training2017")
    if len(unpacked) >= (limit or 1) and not (download or (database.folder / "training").exists()):
        stems = [database.folder / stem for stem in unpacked[:limit]]
    else:
        stems = _database_stems(database, "training", limit, download)
    sources = [
        _Source(s.name, s.name, s, labels.get(s.name, []).copy, [f"challenge-2017 {s.name}"])
        for s in stems
    ]
    credit = "PhysioNet/CinC Challenge 2017, recorded by AliveCor and labelled by its organisers."
    windows = {**_AF2017_WINDOWS, **windows}
    cohort = _load(sources, _AF2017_LABELS, windows, database, [table], credit)
    part = (
        f"Only {len(stems):,} of the Challenge's {_AF2017_RECORDS:,} public records are used. "
        "dataset.download=true without a dataset.limit gets all."
    )
    notes = [*cohort.notes, part] if len(stems) < _AF2017_RECORDS else cohort.notes
    return replace(cohort, subjects_known=False, notes=notes)


def ptbxl_database() -> Database:
    """Return PTB-XL, in the version that we read."""
    return Database("ptb-xl", "1.0.3")


def ptbxl_table(database: Database, column: str = "filename_lr") -> pd.DataFrame:
    """Return each record's `subject`, `strat_fold`, `statements` and facts, by its `column`."""
    [path] = database.fetch([_TABLE])
    try:
        columns = [column, "patient_id", "scp_codes", "strat_fold"]
        table = pd.read_csv(path, usecols={*columns, *_PTBXL_FACTS}.__contains__, index_col=column)
        facts = table.reindex(columns=_PTBXL_FACTS)
        return (
            table[["strat_fold"]]
            .astype(int)
            .assign(
                subject=table["patient_id"].astype(int).astype(str),
                statements=[re.findall(r"'([^']+)'\s*:", str(cell)) for cell in table["scp_codes"]],
                **facts.assign(
                    age=facts["age"].astype(float).map(usable_age).astype(float),
                    sex=facts["sex"].map({0: "male", 1: "female"}),
                    site=facts["site"].map("site {:g}".format, "ignore"),
                ),
            )
        )
    except (ValueError, KeyError) as error:
        raise HrvnetError(f"{path} is damaged. Delete it to have it downloaded again.") from error


def ptbxl_origins(records: Iterable[str]) -> dict[str, list[str]]:
    """Return the `Cohort.origins` of the records that are named as PTB-XL's or the Challenge's.

    They include the patient if PTB-XL's table is at hand, and lists the record.
    """
    numbers = {
        name: int(match[1] or match[2]) for name in records if (match := _PTBXL_NAME.search(name))
    }
    database, patients = ptbxl_database(), {}
    if numbers and (database.folder / _TABLE).is_file():
        patients = {
            int(Path(stem).name.partition("_")[0]): own
            for stem, own in ptbxl_table(database)["subject"].items()
        }
    return {name: _ptbxl_names(number, patients.get(number)) for name, number in numbers.items()}


def _ptbxl_names(number: int, patient: str | None) -> list[str]:
    return [f"ptb-xl {number}", *([f"ptb-xl patient {patient}"] if patient else [])]


def _present(folder: Path, part: str) -> list[str]:
    # A signal file without its header is a record too, to be listed as skipped.
    found = (path for end in ("hea", "mat") for path in folder.rglob(f"[!.]*.{end}"))
    stems, named = {}, set()
    for path in progress(found, "Listing"):
        stems[path] = path.relative_to(folder).with_suffix("")
        if not path.with_suffix(".mat").is_file():
            named.update(record_files(path.with_suffix(""))[1:])  # under another name
    own = {stem for path, stem in stems.items() if path not in named}
    return sorted(stem.as_posix() for stem in own if not part or part in stem.parts)


def _database_stems(database: Database, part: str, limit: int | None, download: bool) -> list[Path]:
    def catalogue() -> list[str]:
        headers = [name for name in database.listing() if name.endswith(".hea")]
        stems = [name[:-4] for name in headers if not part or part in name.split("/")]
        require(stems, f"{database.name} has no part {part!r}. Check dataset.part.")
        return stems

    present = partial(_present, database.folder, part)
    stems = database.fetch_records(present, catalogue, ("hea", "mat"), limit, download)
    listed = sum(name.endswith(".hea") for name in database.checksums)
    if limit is None and not part and len(stems) < listed:
        say(
            f"Using the {len(stems):,} records here, of {listed:,}; dataset.download=true gets all."
        )
    return [database.folder / stem for stem in stems]


def _header_sources(stems: Sequence[Path]) -> list[_Source]:
    def diagnoses(stem: Path) -> list[str]:
        lines = [line for line in header_lines(stem)[1] if line.lower().startswith("dx:")]
        return ",".join(line[3:] for line in lines).split(",")

    seen: dict[str, Path] = {}
    for stem in stems:
        twin = seen.setdefault(stem.name, stem)
        require(twin == stem, f"{twin} and {stem} have the same name. Remove or rename one.")
    sources = []
    for stem in stems:
        database, number = source_of(stem.name)
        origins = [f"{database} {number}"] if database else []
        sources.append(
            _Source(stem.name, stem.name, stem, partial(diagnoses, stem), origins, database)
        )
    return sources


def _load(
    sources: Sequence[_Source],
    label_set: LabelSet,
    windows: dict[str, Any],
    database: Database | None,
    tables: Sequence[Path] = (),
    credit: str = "",
    facts: pd.DataFrame | None = None,
    target: str | None = None,
) -> Cohort:
    settings, facts = WindowSettings(**windows), pd.DataFrame() if facts is None else facts
    numbers = None if target is None else Target(facts, target)
    if numbers:
        label_set = LabelSet({numbers.name: []}, [], [])

    def label_of(source: _Source) -> str:
        if numbers:
            return numbers.label(source.record)
        return label_set.classify(source.diagnoses(), source.database)

    def read(some: Sequence[_Source]) -> Iterator[Entry | Skipped]:
        for source in some:
            try:
                label = label_of(source)
                if database:
                    for path in record_files(source.stem):
                        database.verify(path)
                signals = read_wfdb(source.stem)
                samples, tail = cut_windows(signals, settings, tail=True).parted()
                unknown = label_set.unlabelled(source.database)
                entry = Entry(
                    source.record, source.subject, label, samples, unknown, signals.values, tail
                )
                yield marked(entry, "ecg")
            except HrvnetError as error:
                yield Skipped(source.record, str(error))

    ends = ("hea", "mat", "dat")
    files = [*tables, *(with_extension(source.stem, end) for source in sources for end in ends)]
    key = [asdict(label_set), [source.record for source in sources]]
    return cached_cohort(
        "ecg",
        list(label_set.classes),
        asdict(settings),
        partial(on_all_cores, read, sources, "Reading"),
        files,
        key,
        credit=credit,
        multi_label=label_set.multi_label,
        origins={source.record: source.origins for source in sources},
        target=numbers.name if numbers else "",
        facts=facts,
    )


def source_of(record: str) -> tuple[str, int]:
    """Return the Challenge's name for a record's source, and its number there, or `("", 0)`.

    >>> source_of("JS10646"), source_of("JS10647"), source_of("mine")
    (('chapman_shaoxing', 10646), ('ningbo', 10647), ('', 0))
    """
    for pattern, source in _SOURCES.items():
        if re.fullmatch(pattern, record):
            number = int(re.sub(r"\D", "", record))
            return "ningbo" if number > _LAST_OF_CHAPMAN and "S" in pattern else source, number
    return "", 0


def statement_labels(path: Path, task: str) -> LabelSet:
    """Return the multi-label set of a task. Its classes have PTB-XL's own names."""
    marker, grouping = STATEMENT_TASKS[task]
    try:
        table = pd.read_csv(path, index_col=0)
        table = table[table[marker] == 1] if marker else table
        groups = table.groupby(table[grouping] if grouping else table.index, sort=False).groups
        classes = {str(name): [code.casefold() for code in own] for name, own in groups.items()}
    except (ValueError, KeyError, AttributeError) as error:
        raise HrvnetError(f"{path} is damaged. Delete it to have it downloaded again.") from error
    return LabelSet(classes, [], [], multi_label=True)
