import numpy as np
import pytest

from hrvnet import HrvnetError
from hrvnet.datasets.facts import Target
from hrvnet.io.subject import age_and_sex
from hrvnet.io.tables.labels import read_labels_and_facts


def facts_of(tmp_path, text, target="ef", encoding="utf-8"):
    (tmp_path / "t.csv").write_text(text, encoding)
    return read_labels_and_facts(tmp_path / "t.csv", target)[1]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("file,ef,sex\na,55.5,F\nb,,m\nc,-3,female\n", "utf-8"),
        ("Study\n\nFile;EF (%);Gender\na;55,5;w\nb;n/a;Male\n;;\nc;\u22123;F\n", "utf-16"),
        ("record\tSEX\tEf\na\tf\t55.5%\nb\tM\t?\nc\tF\t-3 %\n", "utf-8-sig"),
    ],
)
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    facts = facts_of(tmp_path, text, encoding=encoding)
    assert list(Target(facts, "ef").labels.values()) == ["55.5", "-3"]
    assert facts.select_dtypes(exclude="number").iloc[:, 0].tolist() == ["female", "male", "female"]


def test_codes_stay_text_and_spellings_join(tmp_path):
    facts = facts_of(tmp_path, "file,ef,code,drug\na,1,007,None\nb,2,8,none\nc,3,9,n/a\n")
    assert facts["code"].tolist() == ["007", "8", "9"]
    assert facts["drug"].fillna("-").tolist() == ["None", "None", "-"]


@pytest.mark.parametrize("cell", [">89", "5o", "40-45", "999", "-99", "-1"])
def test_a_cell_that_is_no_measurement_is_named(tmp_path, cell):
    rows = "".join(f"r{k},{value}\n" for k, value in enumerate([*np.arange(30, 70, 3), cell]))
    with pytest.raises(HrvnetError, match=f"16 has '?{cell}"):
        Target(facts_of(tmp_path, f"file,ef\n{rows}"), "ef")


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["Age: 87", "Sex: Male"], {"age": 87, "sex": "male"}),
        (["<age>: 51", "<sex>: F"], {"age": 51, "sex": "female"}),
        (["Age: ?  Sex: M  NYHA class: III-IV"], {"sex": "male"}),
        (["Age: NaN", "Sex: Unknown"], {}),
        (["Age: 300"], {"age": 90}),
        (["Age: 0"], {}),
        (["69 M 1085 1629 x1"], {"age": 69, "sex": "male"}),
        (["Notes", "10 m from the bed"], {}),
    ],
)
def test_headers_state_age_and_sex(lines, expected):
    assert age_and_sex(lines) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('file,ef,k\na,"5,796",4.1\nb,"3,100",3.9\n', [5796, 3100]),
        ("file;ef;k\na;5.796;1,5\nb;3.100;2\n", [5796, 3100]),
        ("file;ef;k\na;5,796;1,5\nb;3,100;2\n", [5.796, 3.1]),
        ("file,ef,k\na,5.796,1\nb,3.100,2\n", [5.796, 3.1]),
        ("file,ef\na,45%\nb,55\n", [45, 55]),
    ],
)
def test_the_other_cells_settle_a_number(tmp_path, text, expected):
    assert facts_of(tmp_path, text).iloc[:, 0].tolist() == expected


def test_shares_beside_percentages_are_refused(tmp_path):
    rows = "".join(f"r{k},0.{40 + k}\n" for k in range(8))
    with pytest.raises(HrvnetError, match="'45%' under ef"):
        Target(facts_of(tmp_path, f"file,ef\n{rows}r8,45%\n"), "ef")
