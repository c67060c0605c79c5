import pytest

from mef_odometry.errors import InputError
from mef_odometry.files.documents import read_yaml
from test.files.forms import each_form, written


@each_form
def test_a_document_reads_the_same_in_each_form(tmp_path, form):
    path = written(tmp_path / "a.yaml", form("camera:\n  name: left\n  data: [1, 2.5,\n    3]\n"))
    assert read_yaml(path) == {"camera": {"name": "left", "data": [1, 2.5, 3]}}


@pytest.mark.parametrize(
    "header", ["%YAML:1.0\n", "%YAML:1.0\n---\n", "%YAML 1.2\n---\n", "\ufeff%YAML:1.0\r\n"]
)
def test_opencv_s_header_and_matrices(tmp_path, header):
    path = written(tmp_path / "a.yaml", f"{header}K: !!opencv-matrix\n   dt: d\n   data: [ 1., 2.5e+02 ]\n")
    assert read_yaml(path) == {"K": {"dt": "d", "data": [1, 250]}}


def test_exponents_without_a_point_are_numbers(tmp_path):
    assert read_yaml(written(tmp_path / "a.yaml", "a: [1e-3, 1E5, -2.e2, 1.5e3]")) == {
        "a": [1e-3, 1e5, -200, 1500]
    }


def test_modest_aliases_are_followed(tmp_path):
    path = written(tmp_path / "a.yaml", "a: &same {x: 1}\nb: {<<: *same, y: 2}\n")
    assert read_yaml(path)["b"] == {"x": 1, "y": 2}


def _doubling(first, pattern):
    return f"a0: &a0 {first}\n" + "".join(f"a{n + 1}: &a{n + 1} {pattern.format(n=n)}\n" for n in range(25))


@pytest.mark.parametrize(
    "text",
    [
        _doubling("[1, 1]", "[*a{n}, *a{n}, *a{n}, *a{n}]"),
        _doubling("{x: 1}", "{{<<: [*a{n}, *a{n}, *a{n}, *a{n}]}}"),
        f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 1000}]",
        "a: &a [*a]",
        "a: " + "[" * 200 + "]" * 200,
    ],
    ids=["lists", "merges", "long text", "itself", "nesting"],
)
def test_unbounded_expansion_is_refused_before_anything_is_built(tmp_path, text):
    with pytest.raises(InputError, match=r"bomb\.yaml expands to more than"):
        read_yaml(written(tmp_path / "bomb.yaml", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: [1, 2\nc: 3\n", "line 3: not valid YAML"),
        ("a: 1\nb: 2\na: 3\n", "line 3: not valid YAML: 'a' is given twice"),
        ("a:\n  b: 1\n\tc: 2\n", "line 3: .* Indent with spaces"),
        ("a: !!python/name:builtins.print\n", "not valid YAML"),
        ("a: 2024-13-45\n", "not valid YAML"),
        ("- 1\n- 2\n", "name: value"),
        ("a: 1\n" + "#" * 2_000_000, "too large"),
    ],
    ids=range(7),
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"a\.yaml.*{message}"):
        read_yaml(written(tmp_path / "a.yaml", text))


def test_the_tuples_of_launch_ros_are_lists(tmp_path):
    assert read_yaml(written(tmp_path / "a.yaml", "S: !!python/tuple\n- 1.0\n- 2.0\n")) == {"S": [1.0, 2.0]}


def test_changing_a_document_does_not_change_the_next_reading_of_its_file(tmp_path):
    path = written(tmp_path / "a.yaml", "cam0: {size: [1, 2]}\n")
    read_yaml(path)["cam0"]["size"].clear()
    assert read_yaml(path) == {"cam0": {"size": [1, 2]}}
    assert read_yaml(written(path, "cam0: 3\n")) == {"cam0": 3}
