import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from restore_cli import notes
from restore_cli.errors import InputError, OutputError
from restore_cli.files.tables.matrix import read_numbers, read_table, write_table

NAN = np.nan
MATRIX = [[1.5, NAN, -3], [4000, 0, 1e-4]]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "é table.csv"

    def save(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "1.5,,-3\n4000,0,1e-4",
        "1.5, n/a, -3\r\n\r\n4000, 0, 1E-4\r\n,,\r\n",
        "1,5;#N/A;-3\n4.000,0;0;0,0001\n",
        "sep=;\n1,5;;-3\n4 000;0;1e-4\n",
        "1.5\tNULL\t-3\n4,000\t0\t1e-4\n",
        "  1.5  NaN  -3\n4000    0  1D-4\n",
        "1,5 NA -3\n4000 0 0,0001\n",
        '"1,5",,-3\n4000,0,"0,0001"\n',
        "# saved by NumPy, 2 rows\n1.5 nan -3\n# remark\n4000 0 1e-4\n",
        "Größe, 2024\n\n,a,b,c\nx,1.5,,-3\ny,4000,0,1e-4\nSource: survey\n",
        "Report;;\n;;\na;b;c\n1,5;;-3\n;;\n4000;0;1e-4\n",
        "Year,2024,\na,b,c\n1.5,,-3\n4000,0,1e-4\n",
        ",0,1,2\n0,1.5,,-3\n1,4000,0,1e-4\n",
        "land,2019,2020,2021\nx,1.5,,-3\ny,4000,0,1e-4\n",
        '"a" "b" "c"\n"1" 1.5 NA -3\n"2" 4000 0 1e-4\n',
        "id,a,b,c\n17,1.5,,-3\n23,4000,0,1e-4\n",
        "a,b,who,c\n1.5,,me,-3\n4000,0,you,1e-4\n",
        "#1,1.5,,-3\n#2,4000,0,1e-4\n",
        ",1.5,,-3,\n,4000,0,1e-4,\n",
    ],
)
def test_dialects_give_the_same_matrix_and_are_written_back(file, tmp_path, text, encoding):
    table = read_table(file(text, encoding))
    np.testing.assert_array_equal(table.values, MATRIX)
    filled = np.nan_to_num(table.values, nan=2.25)
    write_table(tmp_path / "out.csv", filled, table)
    again = read_table(tmp_path / "out.csv")
    np.testing.assert_array_equal(again.values, filled)
    assert (again.framing, again.delimiter) == (table.framing, table.delimiter)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (",1,1\n1,1,1\n1,1,1", [[NAN, 1, 1], [1, 1, 1], [1, 1, 1]]),
        (",2,3\n2,4,6\n3,6,9", [[NAN, 2, 3], [2, 4, 6], [3, 6, 9]]),
        ("1,2,3\n2,4,6", [[1, 2, 3], [2, 4, 6]]),
        ("a,1,2,3\nb,2,4,6\nc,3,6,9", [[1, 2, 3], [2, 4, 6], [3, 6, 9]]),
        ("0,1,2\n0.5,1.0,2.0", [[0.5, 1, 2]]),
        ("5,,\n1,2,3\n,,7", [[5, NAN, NAN], [1, 2, 3], [NAN, NAN, 7]]),
        ("NA,NA\n1,2", [[NAN, NAN], [1, 2]]),
        ("n,a,b\nx,,\ny,1,2\nz,,", [[NAN, NAN], [1, 2], [NAN, NAN]]),
        ("a,b\n1,\n2,", [[1, NAN], [2, NAN]]),
        ("1,234\n5,678", [[1, 234], [5, 678]]),
        ("New York,1,2\nSan Jose,3,4", [[1, 2], [3, 4]]),
        ("Run 1,1,2\nRun 2,3,4", [[1, 2], [3, 4]]),
    ],
)
def test_data_is_not_mistaken_for_its_surroundings(file, text, values):
    np.testing.assert_array_equal(read_table(file(text)).values, values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,234\t5\n6\t7", "line 1: '1,234' may be 1234 or 1.234"),
        ("1,5;2\n3;4.5", "line 2: '4.5'"),
        ("1,2,3\n4,5\n6,7,8", "line 2 has 2 cells"),
        ("1,2,3\n4,5,6\n7,8", "line 3 has 2 cells"),
        ("a,1\nb,2,3\nc,4,5", "line 2 has 3 cells"),
        ("1,2,oops\n4,5,6", "line 1: 'oops'"),
        ("oops,5,7\n4,5,6\n7,8,9", "line 1: 'oops'"),
        ("#DIV/0!,1,2\n4,5,6", "line 1: '#DIV/0!'"),
        ("1,2\n3,1e999", "line 2: '1e999'"),
        ("1,2\n3,1_0", "line 2: '1_0'"),
        ("a,b\n", "no numbers"),
        ("", "no numbers"),
        ("PK\x03\x04", "save the table as CSV"),
    ],
)
def test_doubtful_files_stop_with_the_place_and_the_cause(file, text, message):
    with pytest.raises(InputError, match=message):
        read_table(file(text))


@pytest.mark.parametrize("text", ["1,2\n,\n3,4", "1,2,\n3,4,", "1,234;5\n6;7", "a,1\nb,2\nTotal,3"])
def test_doubtful_readings_are_warned_of(file, text):
    with notes.collected() as heard:
        read_table(file(text))
    assert [each.level for each in heard] == ["warning"]


def test_detection_can_be_overridden(file):
    path = file(",0,1\n0,5,6\n1,7,8")
    assert read_table(path, header=False, labels=False).values.shape == (3, 3)
    table = read_table(file("9,10,20\n3,5,6\n4,7,8"), header=True, labels=True)
    assert (table.framing.header, table.framing.labels) == (["9", "10", "20"], ["3", "4"])


def test_output_keeps_digits_and_disarms_labels(file, tmp_path):
    table = read_table(file("n;=a;b\r\n@x;0,123456789012;\r\ny;3;4\r\n"))
    filled = np.nan_to_num(table.values, nan=0.1).astype(np.float32)
    write_table(tmp_path / "a.tsv", filled, table)
    expected = b"n\t'=a\tb\r\n'@x\t0,123456789012\t0,1\r\ny\t3\t4\r\n"
    assert (tmp_path / "a.tsv").read_bytes() == expected
    write_table(tmp_path / "a.csv", filled, read_table(tmp_path / "a.tsv"))
    assert (tmp_path / "a.csv").read_bytes() == expected.replace(b"\t", b";")
    write_table(tmp_path / "a.npy", filled, table)
    assert read_table(tmp_path / "a.npy").values[0, 0] == 0.123456789012
    with pytest.raises(OutputError, match=r"\.csv"):
        write_table(tmp_path / "a.xlsx", filled, table)


@settings(max_examples=100)
@given(
    arrays.arrays(
        float,
        arrays.array_shapes(min_dims=2, max_dims=2, min_side=2),
        elements=st.floats(allow_infinity=False),
    ),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    st.booleans(),
    st.booleans(),
)
def test_any_matrix_in_any_dialect(file, values, dialect, has_header, has_labels):
    delimiter, mark = dialect
    rows = [[f"{value:.17e}".replace(".", mark) for value in row] for row in values]
    if has_labels:
        rows = [[f"r{at}", *row] for at, row in enumerate(rows)]
    if has_header:
        rows.insert(0, [f"c{at}" for at in range(len(rows[0]))])
    table = read_table(file("\n".join(delimiter.join(row) for row in rows)))
    np.testing.assert_array_equal(table.values, values)


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([*'12,,;\t \n\n".-#a', "NA", "2020"]), max_size=25).map("".join),
    st.sampled_from([None, True, False]),
    st.sampled_from([None, True, False]),
)
def test_any_text_gives_a_matrix_or_one_line(file, text, header, labels):
    try:
        assert read_table(file(text), header=header, labels=labels).values.size
    except InputError as error:
        assert "\n" not in str(error)


def test_the_entry_limit(file, tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((3, 2)))
    for path in (tmp_path / "a.npy", file("1,2\n3,4\n5,6")):
        with pytest.raises(InputError, match=r"6 entries.*--max-entries"):
            read_table(path, max_entries=5)
    with pytest.raises(InputError, match="judging by its start"):
        read_table(file("1,2,3,4\n" * 200_000), max_entries=1000)


@pytest.mark.parametrize(
    "text",
    [
        "0\n22.5\n45\n",
        "0, 22.5, 45",
        "0 22.5 45",
        "angle (deg)\r\n0\r\n22,5\r\n45",
        "0,0\n22,5\n45,0",
        "0;22,5;45",
        ",0\n0,0\n1,22.5\n2,45",
    ],
)
def test_lists_of_numbers(file, text):
    assert read_numbers(file(text)).tolist() == [0, 22.5, 45]


@pytest.mark.parametrize("text", ["1.5,2\n3,4", "1,,3", "0,0\n1,5\n2,10"])
def test_what_is_not_a_list_is_refused(file, text):
    with pytest.raises(InputError):
        read_numbers(file(text))
