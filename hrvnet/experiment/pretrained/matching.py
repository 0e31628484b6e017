"""A cohort's classes, matched by name to those of a trained model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hrvnet.datasets import Cohort
from hrvnet.datasets.cohort import SEPARATOR
from hrvnet.datasets.labels import load_label_set, shipped_label_sets
from hrvnet.datasets.public.ecg import STATEMENT_TASKS
from hrvnet.errors import require, require_choice
from hrvnet.io.tables.facts import same_column
from hrvnet.tasks import TASKS, Regression, Task


def label_set_for(task: Task, trained_with: object, dataset: str) -> str | None:
    """Return the name of the label set that suits a model best, if any has a class of it."""
    if dataset == "ptbxl" and isinstance(trained_with, str) and trained_with in STATEMENT_TASKS:
        return trained_with
    own = {name.casefold() for name in task.classes}
    fits = {}
    for name in shipped_label_sets():
        labels = load_label_set(name)
        shared, alike = len(own & set(labels.classes)), labels.multi_label != task.exclusive
        if shared:
            fits[name] = (name == trained_with, alike, shared, -len(labels.classes))
    return max(fits, key=fits.__getitem__, default=None)


def model_names(
    classes: Sequence[str], known: Sequence[str], rename: Mapping[str, str]
) -> dict[str, str]:
    """Return the name among a model's `known` classes of each class that has one.

    `rename` gives the model's name for a class of the cohort. Letter case does not matter.
    """
    own = {name.casefold(): name for name in known}
    rename = {str(old): str(new) for old, new in rename.items()}
    for old, new in rename.items():
        require_choice("class of the cohort in rename:", old, classes)
        require_choice("class of the model in rename:", new, known)
    return {name: own[key] for name in classes if (key := rename.get(name, name).casefold()) in own}


def match_classes(
    cohort: Cohort, task: Task, rename: Mapping[str, str]
) -> tuple[Cohort, np.ndarray, list[str]]:
    """Return the cohort in the model's classes, which samples can be scored, and notes.

    See `model_names` for `rename`.
    """
    if cohort.target or isinstance(task, Regression):
        require(
            cohort.task == task.name,
            f"The model gives {task.gives}, and the cohort {TASKS[cohort.task].gives}. "
            f"{'Leave dataset.target out' if cohort.target else 'Add dataset.target'}.",
        )
        same = same_column([cohort.target], task.classes[0])
        notes = [f"The model learned {task.classes[0]}, and is scored against {cohort.target}."]
        everyone = np.ones(len(cohort.table), bool)
        return replace(cohort, classes=task.classes), everyone, [] if same else notes
    present, matched = cohort.present, model_names(cohort.classes, task.classes, rename)
    names = {name: matched[name] for name in present if name in matched}
    require(
        names,
        f"The model has the classes {', '.join(task.classes)}, and the cohort "
        f"{', '.join(present)}. Choose other dataset.labels, or match them with "
        "'rename={theirs:ours}'.",
    )
    links = np.array([[names.get(a) == b for b in task.classes] for a in cohort.classes])
    members, classes = cohort.members @ links, np.array(task.classes, object)
    absent = [name for name in task.classes if name not in names.values()]
    usable = members.sum(1) == 1 if task.exclusive else np.ones(len(members), bool)
    notes = []
    if foreign := [name for name in present if name not in names]:
        hint = (
            f" If {foreign[0]} is its {absent[0]}, add 'rename={{{foreign[0]}:{absent[0]}}}'."
            if len(foreign) == len(absent) == 1
            else ""
        )
        notes.append(f"The model does not know the cohort's {', '.join(foreign)}.{hint}")
    if lost := cohort.table["record"][~usable].nunique():
        notes.append(f"Records without exactly one of the model's classes are left out: {lost:,}.")
    if absent and task.exclusive:  # Multi-label scores name the classes that they lack.
        notes.append(f"The cohort has no record labelled with the model's {', '.join(absent)}.")
    if not task.exclusive and not cohort.multi_label:
        notes.append("The cohort gives one label a record, so its other classes count as absent.")
    unlabelled = {
        record: [*absent, *(names[n] for n in cohort.unlabelled.get(record, ()) if n in names)]
        for record in cohort.table["record"].unique()
    }
    relabelled = replace(
        cohort,
        classes=task.classes,
        table=cohort.table.assign(label=[SEPARATOR.join(classes[row]) for row in members]),
        multi_label=not task.exclusive,
        unlabelled=unlabelled,
    )
    return relabelled, usable, notes
