"""The race gets true answers from every solver, and refuses false ones."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import conic_unfold as cu
import entrants
import library
import loops
import picture
import race
import specialists
import tables
from check import Case, violation
from conic import Answer, Problem, share_pattern
from plants import PLANTS
from reference import accurate, case_of
from sdpa import state
from studies import STUDIES

SMALL = ["--size", "4", "--count", "1", "--ticks", "3", "--rounds", "1", "--effort", "0.005"]
RECORDING = "<a&b>"


def problem_of(data):
    return Problem.of(cu.Problem(**data))


@pytest.fixture
def qp():
    """A QP on the simplex x ≥ 0, Σx = 3. Its optimum is -10, at x = (1, 2, 0)."""
    P, A = [[2.0, 1, 0], [1, 2, 0], [0, 0, 1]], np.vstack([np.ones(3), -np.eye(3)])
    arrays = map(np.array, (P, [-5.0, -6, 1], A, [3.0, 0, 0, 0]))
    cones = [cu.Cone.zero(1), cu.Cone.nonnegative(3)]
    return dict(zip("PqAb", arrays, strict=True), cones=cones)


@pytest.fixture
def data(tmp_path, qp, monkeypatch):
    """A folder like that of the public data, with one right optimum and one wrong."""
    (tmp_path / "recorded").mkdir()
    q = np.linspace([-2, 1], [1, -2], 15)
    arrays = {"P": np.eye(2), "q": q, "G": np.eye(2), "low": -1 + 0 * q, "high": [1, 1e10] + 0 * q}
    np.savez(tmp_path / "recorded" / f"{RECORDING}.npz", **arrays)
    for name in ("right.json", "wrong.json"):
        cu.Problem(**qp).save(tmp_path / name)
    lines = "file tuned status objective\nright.json no solved -10\nwrong.json no solved -11\n"
    monkeypatch.setattr(library, "LIST", tmp_path / "list.tsv")
    library.LIST.write_text(f"{lines}absent.json no solved 0\n".replace(" ", "\t"))
    return tmp_path


def test_races_add_up_in_one_file_and_are_drawn(data, capsys):
    out, svg = data / "results.json", data / "race.svg"
    for names in (["lyapunov", "recorded"], ["quadrotor", "water", "right.json"]):
        assert race.main([*names, *SMALL, "--data", str(data), "--out", str(out)]) == 0
    printed, results = capsys.readouterr().out, json.loads(out.read_text())
    assert set(results["library"]["right.json"]["verdicts"].values()) == {"right"}
    picture.main([str(out), str(svg)])
    words = list(ElementTree.parse(svg).getroot().itertext())
    parts = {"cold": "lyapunov", "loops": "quadrotor", "studies": "water", "recorded": RECORDING}
    for contest, name in parts.items():
        row = results["races"][contest][name]
        seconds = row["seconds"]
        assert set(row["first_seconds"]) == (set() if contest == "cold" else set(seconds))
        fastest = min(t for solver, t in seconds.items() if solver not in ("plain", "learned"))
        assert row["speed_up"] == pytest.approx(fastest / seconds["learned"])
        assert f"| {name} |" in printed
        drawn = words[words.index(name) + 1 :][:2]
        assert drawn == [tables.ratio(row[key]) for key in ("training_gain", "speed_up")]
    assert race.main(["mpc", *SMALL, "--seed", "1", "--out", str(out)]) == 2
    assert "with seed 0, not 1" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["q", "b", "P", "A", "linear"])
def test_each_entrant_follows_an_update(qp, name):
    # The rows are not in the order that the peers need.
    qp |= {part: qp[part][::-1] for part in ("A", "b", "cones")}
    qp, name = (qp | {"P": None}, "b") if name == "linear" else (qp, name)
    run = [case_of(problem_of(own)) for own in (qp, qp | {name: 2 * qp[name]})]
    everyone = entrants.peers(run[0].problem, cold=True) | {"plain": entrants.unfold_run}
    for label, entrant in everyone.items():
        answers, _, faults = loops.play(entrant, [run], 1e-7, 1e-5)
        assert (label, len(answers), faults) == (label, 1, [])


@pytest.mark.parametrize("name", PLANTS)
def test_each_plant_moves_on_and_keeps_its_cones(name):
    plant = PLANTS[name](np.random.default_rng(0))
    first = next(plant)
    second = plant.send(accurate(first))
    share_pattern([first, second])
    assert first.cones == second.cones and not np.array_equal(first.b, second.b)
    assert np.array_equal(first.A.indices, second.A.indices)


@pytest.mark.parametrize(("most", "status"), [(2, "solved"), (0, "primal_infeasible")])
def test_each_peer_for_an_lp_gives_its_status(tmp_path, most, status):
    A, cones = [[1, 1], [-1, 0], [0, -1]], [cu.Cone.nonnegative(3)]
    cu.Problem(None, [-1, -2], A, [most, -1, 0], cones).save(tmp_path / "lp.json")
    entry = {"file": "lp.json", "tuned": "no", "status": status, "objective": "-3"}
    file = library.race(tmp_path, entry, rounds=2)
    assert {file["verdicts"][name] for name in ("HiGHS ipm", "HiGHS simplex", "plain")} == {"right"}
    assert file["verdicts"]["PIQP"] in ("right", "unfinished")
    right = [
        t
        for name, t in file["seconds"].items()
        if name != "plain" and file["verdicts"][name] == "right"
    ]
    assert file["speed_up"] == pytest.approx(min(right) / file["seconds"]["plain"])


@pytest.mark.parametrize("name", specialists.PROGRAMS)
def test_each_specialist_finds_the_largest_eigenvalue(tmp_path, name):
    if name not in specialists.installed():
        pytest.skip(f"{name} is not installed")
    path = tmp_path / "-a b;.dat-s"
    path.write_text("1\n1\n2\n1\n0 1 1 1 1\n0 1 1 2 2\n0 1 2 2 1\n1 1 1 1 1\n1 1 2 2 1\n")
    assert specialists.solve(name, path, 1e-7, 60)[0] == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_has_one_matrix_and_new_answers(name):
    inputs = STUDIES[name](np.random.default_rng(0), 20)
    first, second = case_of(next(inputs)), case_of(next(inputs))
    assert first.problem.A is second.problem.A and first.miss(second.optimum) > 1e-6


@pytest.mark.parametrize("family", ["lyapunov", "maxcut", "lovasz"])
@pytest.mark.parametrize("shift", [0, 0.01])
def test_an_sdp_keeps_its_optimum_in_the_specialists_format(tmp_path, family, shift):
    problem = Problem.of(cu.generate(family, 1, size=4)[0])
    problem.b += shift * np.concatenate([[c.kind != "zero"] * c.rows for c in problem.cones])
    statement, path = state(problem), tmp_path / "problem.dat-s"
    path.write_text(statement.text)
    found = case_of(Problem.of(cu.read(path).problem)).optimum
    assert case_of(problem).miss(statement.sign * found + statement.offset) < 1e-5


def test_the_specialists_get_no_quadratic_cost(qp):
    assert state(problem_of(qp)) is None


def test_the_list_of_public_files_is_complete():
    lines = [line.split("\t") for line in library.LIST.read_text().splitlines()]
    assert tuple(lines[0]) == library.COLUMNS
    for _, tuned, status, *objective in lines[1:]:
        assert tuned in ("yes", "no") and len(list(map(float, objective))) == (status == "solved")


def test_false_answers_do_not_count(qp):
    case = Case(problem_of(qp), -10)
    true = Answer("solved", *map(np.array, ([1.0, 2, 0], [0.0, 1, 2, 0], [1.0, 0, 0, 2])), 0.0)
    assert case.fault(true, 1e-6) is None
    assert "objective" in replace(case, optimum=-11).fault(true, 1e-3)
    assert "status" in case.fault(replace(true, status="time_limit"), 1e-3)
    for name in "xsz":
        for wrong in (1.1, np.nan):
            assert case.fault(replace(true, **{name: wrong * getattr(true, name)}), 1e-3)


def test_a_large_row_does_not_hide_the_breach_of_a_small_one():
    problem = Problem.of(cu.Problem(None, [0], [[1], [1]], [1e6, 1], [cu.Cone.nonnegative(2)]))
    answer = Answer("solved", np.array([2.0]), np.array([1e6 - 2, 0]), np.zeros(2), 0.0)
    assert violation(problem, answer.x) == pytest.approx(1 / 3)
    assert "constraint" in Case(problem, 0).fault(answer, 1e-3)


@pytest.mark.parametrize(
    ("cone", "inside", "outside"),
    [
        (cu.Cone.nonnegative(3), [1, 0, 1], [1, -1, 1]),
        (cu.Cone.second_order(3), [5, 3, 4], [4, 3, 4]),
        (cu.Cone.psd(2), [1, 1.4, 1], [1, 1.5, 1]),
    ],
)
def test_a_slack_outside_its_cone_does_not_count(cone, inside, outside):
    for s in (inside, outside):
        case = Case(Problem.of(cu.Problem(None, [0], np.zeros((3, 1)), s, [cone])), 0)
        answer = Answer("solved", np.zeros(1), np.array(s), np.zeros(3), 0.0)
        assert (case.fault(answer, 1e-3) is None) == (s is inside)


def test_a_false_answer_of_ours_fails_the_race_and_is_not_drawn(data, monkeypatch, capsys):
    assert race.main(["wrong.json", "--data", str(data)]) == 1
    assert "wrong.json: inexact" in capsys.readouterr().out
    honest, out = entrants._answer, data / "results.json"
    monkeypatch.setattr(entrants, "_answer", lambda *a: replace(honest(*a), x=2 * a[0].x))
    for name in ("qp", RECORDING):
        assert race.main([name, *SMALL, "--data", str(data), "--out", str(out)]) == 1
        assert f"FAULTS in {name}" in capsys.readouterr().out
    with pytest.raises(ValueError, match="do not count"):
        picture.draw(json.loads(out.read_text()))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("tennis", "tennis is no race"),
        ("recorded", "needs its part of --data"),
        ("--data nowhere", "nowhere has neither"),
        ("--data . --list right.json", "the columns must be"),
        ("mpc --policies nowhere", "names no folder"),
        ("mpc --out right.json", "not the results of a race"),
    ],
)
def test_bad_input_is_named(data, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(data)
    assert race.main(arguments.split()) == 2
    assert cause in capsys.readouterr().err
