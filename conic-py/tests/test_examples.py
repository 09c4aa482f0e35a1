"""The manual's code and the examples run."""

import os
import re
from functools import partial
from pathlib import Path

import psutil
import pytest
from distributed import Client

import cluster
import conic_unfold as cu
import conic_unfold.cvxpy
import portfolio

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "conic-py/README.md", *sorted(ROOT.glob("docs/*.md"))]
# It needs PyTorch and JAX, so test_layers.py runs it.
PAGES.remove(ROOT / "docs/derivatives.md")


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [str(p.relative_to(ROOT)) for p in PAGES if code_of(p)])
def test_pages(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A full budget would take most of a minute in a debug build.
    for module in (cu, conic_unfold.cvxpy):
        monkeypatch.setattr(module, "train", partial(module.train, effort=0.1))
    names = {}
    for code in code_of(ROOT / page):
        exec(compile(code, page, "exec"), names)


def test_portfolio(capsys):
    portfolio.main(assets=20, markets=2, effort=0.01)
    rows = [line.split("|") for line in capsys.readouterr().out.splitlines()[2:]]
    assert len(rows) == 4
    assert all(float(row[5]) < 1e-3 for row in rows)


def test_cluster(examples, policy):
    with cluster.local_cluster() as local, Client(local) as client:
        solutions = cluster.solve_on(client, examples, policy, chunk=4, eps=1e-4)
        processes = [psutil.Process(), *map(psutil.Process, client.run(os.getpid).values())]
        sockets = [socket for process in processes for socket in process.net_connections()]
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    expected = cu.solve_batch(examples, policy, eps=1e-4)
    assert [s.x.tolist() for s in solutions] == [s.x.tolist() for s in expected]
