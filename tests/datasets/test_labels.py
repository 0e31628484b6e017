import numpy as np
import pandas as pd
import pytest

from hrvnet import HrvnetError
from hrvnet.datasets import load_demo_ecg, load_ecg_folder, load_ptbxl, subject_folds
from hrvnet.datasets.labels import TableLabels, load_label_set
from hrvnet.datasets.public.ecg import STATEMENT_TASKS, source_of, statement_labels
from hrvnet.io.tables.labels import read_label_table
from hrvnet.locations import data_dir as real_data
from tests.support import twelve_leads, write_challenge


@pytest.mark.parametrize(
    ("name", "record", "codes", "label"),
    [
        ("ectopy5", "JS10647", "164890007 427172004", "afib"),
        ("ectopy5", "JS10646", "164890007 427172004", "vpb"),
        ("ectopy5", "HR00001", "67198005", "svt"),
        ("ectopy5", "JS00001", "251166008", "svt"),
        ("ectopy5", "E00001", "426783006 11157007", "vpb"),
        ("rhythm4", "JS00001", "251166008", "gsvt"),
        ("rhythm4", "JS00001", "17366009", "gsvt"),
        ("rhythm4", "HR00001", "67198005", "gsvt"),
        ("rhythm4", "Q0001", "195080001", "afib"),
        ("superclass", "", "IMI LVH SR", "mi;hyp"),
        ("superclass", "JS00001", "426783006", ""),
        ("findings", "", "CRBBB 1AVB AFIB", "cd;afib;rbbb;avb1"),
        ("findings", "JS00001", "59118001 270492004 164889003", "cd;afib;rbbb;avb1"),
        ("findings", "JS00001", "426783006", ""),
        ("findings", "A0001", "426783006", "normal"),
        ("findings", "A0001", "RBBB", "rbbb"),
    ],
)
def test_codes(name, record, codes, label):
    assert load_label_set(name).classify(codes.split(), source_of(record)[0]) == label


def test_ptbxl_tasks_come_from_its_statements(data_dir):
    folder, codes = (
        data_dir / "ptb-xl",
        ["'IMI': 15, 'ILMI': 0, 'SR': 0", "'PACE': 100", "'NORM': 9"],
    )
    rows = ["ecg_id,patient_id,scp_codes,strat_fold,filename_lr"]
    for k, own in enumerate(codes):
        rows.append(f'{k},{k}.0,"{{{own}}}",{k + 1},records100/{k}_lr')
        write_challenge(folder / f"records100/{k}_lr", twelve_leads(seed=k), extension="dat")
    (folder / "ptbxl_database.csv").write_text("\n".join(rows))
    (folder / "scp_statements.csv").write_text(
        ",diagnostic,form,rhythm,diagnostic_class,diagnostic_subclass\nNORM,1.0,,,NORM,NORM\n"
        "IMI,1.0,,,MI,IMI\nILMI,1.0,,,MI,IMI\nSR,,,1.0,,\nPACE,,,1.0,,\n"
    )
    expected = {
        "superclass": ["mi", "normal"],
        "findings": ["mi", "", "normal"],
        "subclass": ["IMI", "NORM"],
        "diagnostic": ["IMI;ILMI", "NORM"],
        "rhythm": ["SR", "PACE"],
        "all": ["IMI;ILMI;SR", "PACE", "NORM"],
    }
    assert {name: load_ptbxl(name).table["label"].tolist() for name in expected} == expected


@pytest.mark.real_data
def test_the_superclasses_are_those_of_ptbxl():
    path = real_data() / "ptb-xl/scp_statements.csv"
    sizes = {task: len(statement_labels(path, task).classes) for task in STATEMENT_TASKS}
    assert sizes == {"all": 71, "diagnostic": 44, "subclass": 23, "form": 19, "rhythm": 12}
    findings = load_label_set("findings")
    for code, group in pd.read_csv(path, index_col=0)["diagnostic_class"].fillna("").items():
        found = set(findings.classify([code]).split(";")) & set(list(findings.classes)[:5])
        assert found == {group.lower().replace("norm", "normal")} - {""}, code


def read(tmp_path, text, **settings):
    (tmp_path / "labels.csv").write_text(text)
    entries = read_label_table(tmp_path / "labels.csv")
    table = TableLabels(entries, **settings)
    return table, [table.label(entry) for entry in entries], entries


@pytest.mark.parametrize(
    "text",
    [
        "file,labels\na,afib;pvc\nb,PVC\nc,none",
        'file,label\na,"pvc, afib"\nb,pvc\nc,None',
        "file;label\na;afib|pvc\nb;pvc\nc;none",
        "file\tlabel\na\t['afib', 'pvc']\nb\t['pvc']\nc\t[]",
        "file,sex,afib,pvc,age\na,0,1,1,50\nb,1,0,1,61\nc,1,0,0,7",
        "My study\nrecord;afib;pvc\na;TRUE;1,0\nb;FALSE;1,0\nc;FALSE;0,0",
        "file,afib,pvc\na,1.00E+00,1\nb,0.00E+00,1\nc,0.00E+00,0",
        "file,afib,pvc\na,x,x\nb,,x\nc,,",
    ],
)
def test_several_labels_as_people_write_them(tmp_path, text):
    table, labels, _ = read(tmp_path, text)
    assert table.multi_label and [name.lower() for name in table.classes] == ["afib", "pvc"]
    assert [label.lower() for label in labels] == ["afib;pvc", "pvc", ""]


def test_a_comma_in_a_name_parts_nothing(tmp_path):
    table, labels, _ = read(tmp_path, 'file,label\na,"MI, old"\nb,"MI, new"\nc,well')
    assert not table.multi_label and labels == ["MI, old", "MI, new", "well"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,label,subject\na,afib,pvc,p1\nb,pvc,p2", "Line 2 .* more cells than the heading"),
        ("file,afib\n" + "a,1\nb,0\n" * 3 + "c,11", "Line 8 has '11' under afib"),
    ],
)
def test_ambiguous_tables_are_refused(tmp_path, text, message):
    with pytest.raises(HrvnetError, match=message):
        read(tmp_path, text)


def test_an_empty_cell_is_unknown_not_absent(tmp_path):
    for k, name in enumerate("abc"):
        write_challenge(tmp_path / name, twelve_leads(seed=k))
    (tmp_path / "labels.csv").write_text("file,afib,pvc\na,1,\nb,0,1\nc,0,0")
    cohort = load_ecg_folder(str(tmp_path))
    np.testing.assert_equal(cohort.labels, [[1, np.nan], [0, 1], [0, 0]])
    assert not cohort.subjects_known


def test_folds_share_out_the_rarest_class():
    cohort = load_demo_ecg(48, "findings", fs_hz=64, n_samples=320)
    for fold in subject_folds(cohort, 4):
        assert cohort.members[fold.test].any(0).all() and cohort.members[fold.train].any(0).all()
