"""The dense interior-point method, against Clarabel and a closed form."""

import clarabel
import numpy as np
import pytest
from scipy import sparse

from vccm_cmg.numerics.interior import Blocks, minimise
from vccm_cmg.numerics.packing import packed


@pytest.mark.parametrize("seed", range(3))
def test_it_reaches_clarabels_optimum_from_inside(seed):
    rng = np.random.default_rng(seed)
    F = rng.normal(size=(6, 12, 4, 4)) * 10.0 ** rng.uniform(-3, 3, (12, 1, 1))
    F = F + F.swapaxes(2, 3)
    cost = np.einsum("piaa->i", F)  # Z = I solves the dual, so there is an optimum
    blocks = Blocks(packed(np.tile(np.eye(4), (6, 1, 1))), packed(F).swapaxes(1, 2), np.arange(12))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    A, cones = sparse.csc_matrix(-blocks.coefficients.reshape(-1, 12)), [clarabel.PSDTriangleConeT(4)] * 6
    peer = clarabel.DefaultSolver(
        sparse.csc_matrix((12, 12)), cost, A, blocks.constant.ravel(), cones, settings
    )
    optimum, rough = peer.solve().obj_val, minimise(cost, [blocks], 0.3)
    for status, x, _ in (minimise(cost, [blocks], 1e-6), minimise(cost, [blocks], 1e-6, near=rough.x)):
        assert (status, cost @ x) == ("solved", pytest.approx(optimum, rel=1e-5))
        assert np.linalg.eigvalsh(np.eye(4) + np.einsum("i,piab->pab", x, F)).min() > 0


@pytest.mark.parametrize(("most", "status"), [(1.001, "solved"), (0.999, "infeasible")])
def test_it_tells_a_thin_set_from_an_empty_one(most, status):
    """[[x, 1], [1, most]] ⪰ 0 and x ≤ 1."""
    matrix = Blocks(packed(np.array([[[0, 1], [1, most]]])), np.array([[[1.0], [0], [0]]]), np.arange(1))
    cap = Blocks(np.ones((1, 1)), -np.ones((1, 1, 1)), np.arange(1))
    assert minimise(np.ones(1), [matrix, cap], 1e-3).status == status


@pytest.mark.parametrize("seed", range(8))
def test_a_warm_start_far_from_the_answer_reaches_the_same_optimum(seed):
    """With seed 6, the steps from the warm start grow without end."""
    F = np.random.default_rng(seed).normal(size=(8, 6, 3, 3))
    F = F + F.swapaxes(2, 3)
    F[:, 0], cost = np.eye(3), np.eye(6)[0]

    def above(floors):
        constant = -np.eye(3) * np.repeat(floors, 4)[:, None, None]
        return [Blocks(packed(constant), packed(F).swapaxes(1, 2), np.arange(6))]

    near = minimise(cost, above([1e-3, 1e-3]), 0.3).x
    warm, cold = (minimise(cost, above([1e-3, 1e4]), 1e-3, start) for start in (near, None))
    assert (warm.status, warm.x[0]) == ("solved", pytest.approx(cold.x[0], rel=2e-3))
