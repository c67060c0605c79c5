import os
import tracemalloc

import pytest

from mef_odometry.errors import InputError
from mef_odometry.files.table import Table
from mef_odometry.files.text import read_text
from test.files.forms import each_form, written


def numbers(path):
    return [line.numbers() for line in Table(path).rows()]


@each_form
def test_a_table_reads_the_same_in_each_form(tmp_path, form):
    assert numbers(written(tmp_path / "t.txt", form("1 -2.5\n3e-2 4\n"))) == [[1, -2.5], [0.03, 4]]


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2.25\n",
        "1.5, -2.25,\n,,\n",
        "1.5\t-2.25\n",
        "1.5;-2.25\n",
        "1,5;-2,25\n",
        "1,5 -2,25\n",
        "1,5e+00 -22,5e-01\n",
        '"1,5","-2,25"\n',
        '"1.5","-2.25"\n',
        "+1.5 \u22122.25\n",
        "My drive\nfirst,second\n1.5,-2.25\n",
    ],
)
def test_separators_decimal_commas_and_titles(tmp_path, text, caplog):
    assert numbers(written(tmp_path / "t.txt", text)) == [[1.5, -2.25]]
    assert not caplog.text


def test_commas_between_whole_numbers_separate_them(tmp_path):
    assert numbers(written(tmp_path / "t.csv", "1,2\n3,4,5\n6, 7\n")) == [[1, 2], [3, 4, 5], [6, 7]]


@pytest.mark.parametrize("first", ["n/a,2", ",x2,3", "#DIV/0!,2", "about 1,2"])
def test_a_damaged_first_row_is_not_dropped_in_silence(tmp_path, first, caplog):
    assert numbers(written(tmp_path / "t.csv", f"a,b\n{first}\n3,4\n")) == [[3, 4]]
    assert "t.csv, line 2" in caplog.text


@pytest.mark.parametrize("value", ["nan", "inf", "1e999", "1.2.3", "x", '"1,234,567"'])
def test_a_bad_number_is_named_with_its_line(tmp_path, value):
    with pytest.raises(InputError, match=r"t\.txt, line 4: .* is not a finite number\. Correct it"):
        numbers(written(tmp_path / "t.txt", f"# comment\r\n1 2\r\n\r\n3 {value}\r\n"))


def test_a_stray_byte_in_a_comment_leaves_the_names_alone(tmp_path, caplog):
    text = read_text(written(tmp_path / "t.txt", "1 é.png".encode() + b" # \xb0C"))
    assert text == "1 é.png # °C"
    assert not caplog.text


def test_a_name_in_a_code_page_is_guessed_with_a_warning(tmp_path, caplog):
    assert read_text(written(tmp_path / "t.txt", "1 é.png".encode("cp1252"))) == "1 é.png"
    assert "Save it as UTF-8" in caplog.text


def test_a_file_above_100_mb_is_refused_unread(tmp_path):
    path = written(tmp_path / "huge.txt", "1 2\n")
    os.truncate(path, 100_000_001)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"huge\.txt is larger than 100 MB"):
            read_text(path)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_what_is_no_text_file_is_refused(tmp_path):
    for path, cause in [
        (tmp_path, "cannot be read"),
        (tmp_path / "missing.txt", "cannot be read: No such file"),
        (written(tmp_path / "image.txt", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"), "is not a text file"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(path)
