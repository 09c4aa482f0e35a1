"""Studies: large problems of one installation, each with a new input that is drawn afresh."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator, default_rng
from scipy.spatial import KDTree

import conic_unfold as cu
from conic import Array, Problem, Sparse, csc, svec

Study = Iterator[Problem]


def _eye(size: int) -> Sparse:
    return csc(sp.identity(size))


def _links(places: Array, neighbours: int) -> Sparse:
    """A row for each link, with 1 and −1 at its ends. A path through all places joins them up."""
    count, near = len(places), np.asarray(KDTree(places).query(places, neighbours + 1)[1])
    path = np.argsort(places[:, 0])
    pairs = np.c_[np.repeat(np.arange(count), neighbours), near[:, 1:].ravel()]
    ends = np.unique(np.sort(np.r_[pairs, np.c_[path[:-1], path[1:]]]), axis=0)
    rows = np.repeat(np.arange(len(ends)), 2)
    return csc((np.tile([1.0, -1.0], len(ends)), (rows, ends.ravel())), (len(ends), count))


def water(rng: Generator, size: int = 1500) -> Study:
    """The cheapest pumping from wells through a network of pipes. An LP: b changes."""
    fixed = default_rng(0)
    places = fixed.random((size, 2))
    links = _links(places, 3)
    pipes, wells = links.shape[0], _eye(size)[:, :: min(size, 25)]
    lengths, count = np.linalg.norm(links @ places, axis=1), 2 * pipes + wells.shape[1]
    A = csc(sp.vstack([sp.hstack([links.T, -links.T, wells]), _eye(count), -_eye(count)]))
    q = np.r_[lengths, lengths, fixed.uniform(0.1, 0.3, wells.shape[1])]
    most = np.r_[np.tile(fixed.uniform(15, 30, pipes), 2), np.full(wells.shape[1], 45.0)]
    usual = fixed.uniform(0.5, 1.5, size)
    cones = [cu.Cone.zero(size), cu.Cone.nonnegative(2 * count)]
    while True:
        use = usual * rng.uniform(0.9, 1.1) * rng.uniform(0.8, 1.2, size)
        yield Problem(csc((count, count)), q, A, np.r_[use, most, 0 * most], cones)


def pension(rng: Generator, size: int = 2000) -> Study:
    """A long-only portfolio with limits on its sectors, for a new forecast. A QP: q changes."""
    fixed, factors, sectors = default_rng(0), 30, 10
    exposures = csc(fixed.normal(scale=0.25, size=(factors, size)))
    members = csc((np.ones(size), (np.arange(size) % sectors, np.arange(size))), (sectors, size))
    P = csc(sp.diags(np.r_[fixed.uniform(0.02, 0.08, size), np.full(factors, 0.02)]))
    rows = [csc(np.ones((1, size))), members, _eye(size), -_eye(size)]
    A = csc(sp.bmat([[exposures, -_eye(factors)], *([own, None] for own in rows)]))
    budget = size / 20
    limits = np.r_[np.full(sectors, 0.13 * budget), np.full(size, 1.5), np.zeros(size)]
    b, usual = np.r_[np.zeros(factors), budget, limits], fixed.normal(size=size)
    cones = [cu.Cone.zero(factors + 1), cu.Cone.nonnegative(len(limits))]
    while True:
        forecast = 0.08 * (usual + rng.normal(scale=0.35, size=size))
        yield Problem(P, np.r_[-forecast, np.zeros(factors)], A, b, cones)


def margins(rng: Generator, size: int = 2000) -> Study:
    """A support vector machine under the random weights of a bootstrap. A QP: q changes."""
    fixed, features = default_rng(0), 40
    points = fixed.normal(size=(size, features))
    labels = np.sign(points[:, :4].sum(1) + fixed.normal(scale=0.7, size=size))
    A = csc(sp.bmat([[csc(-labels[:, None] * points), -_eye(size)], [None, -_eye(size)]]))
    P, b = csc(sp.diags(np.r_[np.ones(features), np.zeros(size)])), np.repeat([-1.0, 0.0], size)
    P.eliminate_zeros()
    while True:
        q = np.r_[np.zeros(features), rng.gamma(8, 0.01, size)]
        yield Problem(P, q, A, b, [cu.Cone.nonnegative(2 * size)])


def cables(rng: Generator, size: int = 1000) -> Study:
    """Junctions near their wanted places, with the least length of cable. An SOCP: q changes."""
    fixed = default_rng(0)
    places = np.sqrt(size) * fixed.random((size, 2))
    links = _links(places, 2)
    count = links.shape[0]
    lengths, spans = sp.kron(_eye(count), np.eye(3, 1)), sp.kron(links, np.eye(3, 2, -1))
    A = csc(-sp.hstack([spans, lengths]))
    P = csc(sp.block_diag([_eye(2 * size), csc((count, count))]))
    A.eliminate_zeros()
    while True:
        wanted = places + rng.normal(scale=0.15, size=places.shape)
        q = np.r_[(places.mean(0) - wanted).ravel(), np.full(count, 0.25)]
        yield Problem(P, q, A, np.zeros(3 * count), [cu.Cone.second_order(3)] * count)


def factions(rng: Generator, size: int = 200) -> Study:
    """Two factions, from noisy reports of who agrees with whom. An SDP: q changes."""
    entries, diagonal = size * (size + 1) // 2, svec(np.eye(size)) > 0
    A = csc(sp.vstack([_eye(entries).tocsr()[diagonal], -_eye(entries)]))
    b, cones = np.r_[np.ones(size), np.zeros(entries)], [cu.Cone.zero(size), cu.Cone.psd(size)]
    asked = np.triu(default_rng(0).random((size, size)) < 20 / size, 1)
    while True:
        sides = rng.choice([-1.0, 1.0], size)
        reports = asked * (np.outer(sides, sides) + rng.normal(scale=1.5, size=(size, size)))
        yield Problem(csc((entries, entries)), -svec(reports + reports.T), A, b, cones)


STUDIES: dict[str, Callable[..., Study]] = {
    study.__name__: study for study in (water, pension, margins, cables, factions)
}
