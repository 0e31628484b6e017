import errno
import os

import pandas as pd
import pytest

from hrvnet import HrvnetError
from hrvnet.io.atomic import write_text
from hrvnet.io.results import read_csv, write_csv
from hrvnet.io.tables.labels import read_label_table

ROWS = [("a 1.txt", "chf", "7"), ("b.txt", "nsr", "8"), ("c.txt", "chf", "7")]


def labels(tmp_path, text, encoding="utf-8"):
    (tmp_path / "labels.csv").write_text(text, encoding)
    return [(row.file, row.label, row.subject) for row in read_label_table(tmp_path / "labels.csv")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "file,label,subject\na 1.txt,chf,7\nb.txt,nsr,8\nc.txt,chf,7\n",
        'file,label,subject,notes\na 1.txt,chf,7,"two\nlines, quoted"\nb.txt,nsr,8,\n'
        'c.txt,chf.,\uff17,5" tall\n',
        "a 1.txt,chf,7\nb.txt,nsr,8\nc.txt,chf,7\n",
        "Our study\n\nPatient ID;Diagnosis;age;File Name\n7;chf;5,5;a 1.txt\n;;;\n8; "
        "nsr ;6;b.txt\n007;CHF;7;c.txt\n",
        '# note\nid\trecord\tclass\n7\t"a 1.txt"\tchf\n8\tb.txt\tnsr\n7.0\tc.txt\tChf\n',
    ],
)
def test_label_tables(tmp_path, text, encoding):
    assert labels(tmp_path, text, encoding) == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,label,subject\na,x,1\nb,y,\n", "Line 3 .* no subject"),
        ("file,class,group\na,x,1\n", "Which of class, group is the label"),
        ("Datei,Klasse\na,x\nb,x\n", "needs a first line"),
    ],
)
def test_unclear_label_tables(tmp_path, text, message):
    with pytest.raises(HrvnetError, match=message):
        labels(tmp_path, text)


def test_text_stays_text_in_csv(tmp_path):
    table = pd.DataFrame({"subject": ["=1+1", "007", "NA", "'a", "-2"], "p_a": -0.1})
    write_csv(tmp_path / "a.csv", table)
    assert "\n'=1+1,-0.1\n" in (tmp_path / "a.csv").read_text()
    assert read_csv(tmp_path / "a.csv").to_dict() == table.to_dict()


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_text(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(HrvnetError, match="No space left.*Free some space"):
        write_text(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
