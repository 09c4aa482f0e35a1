"""Problem files, with the readers' own fixtures."""

import math
import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import conic_unfold as cu

FIXTURES = Path(__file__).parents[2] / "conic-io/tests/fixtures"


@pytest.mark.parametrize(
    ("name", "optimum", "first_variable"),
    [
        ("plan.mps", 46.5, 4),
        ("bowl.qps", -3, 2),
        ("blocks.dat-s", 2.5, 2),
        ("cones.cbf", 1 - math.e - math.e**-2, 2),
        ("disc.json", -25, -3),
    ],
)
def test_each_format(name, optimum, first_variable):
    model = pickle.loads(pickle.dumps(cu.read(FIXTURES / name)))
    solution = cu.solve(model.problem, eps=1e-8)
    assert model.objective(solution.objective) == pytest.approx(optimum, abs=1e-5)
    assert solution.x[0] == pytest.approx(first_variable, abs=1e-4)


def test_names_and_warnings(tmp_path):
    path = tmp_path / "plan.mps"
    path.write_text(
        (FIXTURES / "plan.mps")
        .read_text()
        .replace("UP                 6.0", "UP                -6.0")
    )
    with pytest.warns(UserWarning, match="plan.mps: "):
        assert cu.read(path).variable_names[:2] == ["OAK BED", "2"]


@pytest.mark.parametrize("name", ["é.json", "saved.json.gz"])
def test_a_saved_problem_is_the_same(tmp_path, examples, name):
    examples[0].save(tmp_path / name)
    assert_array_equal(cu.solve(cu.read(tmp_path / name).problem).x, cu.solve(examples[0]).x)


def test_errors_name_the_file(tmp_path, examples, policy):
    missing, bad = tmp_path / "no" / "such.json", tmp_path / "bad.dat-s"
    for call in (cu.read, cu.Policy.load, examples[0].save, policy.save):
        with pytest.raises(FileNotFoundError) as caught:
            call(missing)
        assert caught.value.filename == str(missing)
    bad.write_text("1\n1\n1\nx\n")
    with pytest.raises(ValueError, match=r"bad\.dat-s: line 4"):
        cu.read(bad)
    with pytest.raises(ValueError, match=r"bad\.dat-s: not a valid policy"):
        cu.Policy.load(bad)
    with pytest.raises(ValueError, match=r"must end in \.json"):
        examples[0].save(bad)


def test_the_limit_on_memory_can_be_set(tmp_path, examples):
    path = tmp_path / "problem.json"
    examples[0].save(path)
    with pytest.raises(ValueError, match="memory limit"):
        cu.read(path, memory_limit=1000)
    assert_array_equal(cu.read(path, memory_limit=2**40).problem.q, examples[0].q)
