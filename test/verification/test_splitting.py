"""The splitting, with tubes of x(t) = t·(a·θ) that are known in closed form."""

from fractions import Fraction
from functools import partial

import numpy as np
import pytest

from vccm_cmg.core.premises import Premises
from vccm_cmg.core.signals import Signal, Signals
from vccm_cmg.verification import splitting
from vccm_cmg.verification.parameter_set import ParameterSet
from vccm_cmg.verification.pieces import Piece, cover_the_box
from vccm_cmg.verification.sampled_tube import SampledTube
from vccm_cmg.verification.splitting import Splitting

A = np.array([3.0, 1.0, 0.01])
T = np.linspace(0, 1, 11)
BOX = Piece.whole(3)


def exact_tube(piece, widest=1.1, slack=0.0):
    """The tube ends where it is too wide. Where θ₁ is negative, it may be twice as wide."""
    centre, radius = T * (A @ piece.centre), T * (A @ piece.radius + slack)
    rows = np.count_nonzero(radius < widest * (2 if piece.centre[0] < 0 else 1))
    low, high = (centre - radius)[:rows, None], (centre + radius)[:rows, None]
    return SampledTube(
        signals=Signals((Signal("x"),), ()),
        t=T[:rows],
        low=low,
        high=high,
        proved=bool(rows == len(T)),
        reasons=() if rows == len(T) else ("too wide",),
        premises=Premises(),
        period=0.1,
        run_ticks=10,
        measured=(low - 1, high + 1),
        reference=np.zeros((rows, 1)),
        tracked=("x",),
        contributions={},
    )


def split(budget, provers=(exact_tube,), is_final=lambda tube: False, processes=1):
    return Splitting(provers, A, is_final, processes).improve(provers[0](BOX), budget)


def test_the_hull_of_the_pieces_is_the_exact_range():
    tube = split(64)
    assert tube.proved
    np.testing.assert_allclose(tube.high[:, 0], T * A.sum())
    np.testing.assert_allclose(tube.low[:, 0], -T * A.sum())
    np.testing.assert_allclose(tube.measured, [tube.low - 1, tube.high + 1])


def test_only_a_piece_that_fails_is_split_and_no_tube_is_made_twice():
    asked = []
    tube = split(64, [lambda piece: asked.append(piece) or exact_tube(piece)])
    assert len(asked) == len(set(asked)) == 2 * tube.pieces - 1
    leaves = [piece for piece in asked if exact_tube(piece).proved]
    assert sorted(piece.share for piece in leaves) == [Fraction(1, 16)] * 8 + [Fraction(1, 4)] * 2
    assert all(piece.radius[2] == 1 for piece in leaves)


def test_a_budget_is_kept_and_a_larger_one_changes_nothing():
    enough, short = split(10), split(9)
    assert enough.proved
    np.testing.assert_array_equal(enough.high, split(1000).high)
    assert not short.proved
    assert short.pieces <= 9
    assert short.reasons == (
        "too wide",
        "a budget of 9 pieces is too small for the parameters: 50% of their range is proved to the end",
    )
    assert exact_tube(BOX).until < short.until < 1
    np.testing.assert_allclose(short.high[:, 0], short.t * A.sum())


def test_other_processes_give_the_same_tube():
    here, there = split(64), split(64, [partial(exact_tube)], processes=2)
    assert here.pieces == there.pieces
    np.testing.assert_array_equal([here.low, here.high], [there.low, there.high])


def test_a_hopeless_split_is_given_up_after_a_few_tubes():
    asked = []
    tube = split(64, [lambda piece: asked.append(piece) or exact_tube(piece, slack=5)])
    assert "a piece of 1/512 of their range still fails" in tube.reasons[1]
    assert len(asked) == 1 + 2 * 9
    assert "would not help" in split(64, is_final=lambda tube: True).reasons[1]


@pytest.mark.parametrize(("widest", "pieces"), [(1.3, 10), (5.0, 2)])
def test_the_first_prover_is_kept_unless_another_saves_two_cuts(widest, pieces):
    assert split(64, [exact_tube, partial(exact_tube, widest=widest)]).pieces == pieces


def test_leaving_out_any_one_piece_is_noticed(monkeypatch):
    covers = []
    monkeypatch.setattr(splitting, "cover_the_box", lambda pieces: covers.append(pieces) or True)
    split(64)
    pieces = covers[-1]
    assert cover_the_box(pieces)
    for k, piece in enumerate(pieces):
        others = pieces[:k] + pieces[k + 1 :]
        assert not cover_the_box(others)
        twin = next(other for other in others if other.share == piece.share)
        assert not cover_the_box([*others, twin])
        assert not cover_the_box([*others, piece._replace(centre=(3.0, 0.0, 0.0))])


def test_a_split_that_loses_a_piece_gives_no_tube(monkeypatch):
    halves = Piece.halves
    monkeypatch.setattr(Piece, "halves", lambda piece, k: halves(piece, k)[1:])
    with pytest.raises(AssertionError, match="leave out"):
        split(64)


def test_a_piece_of_the_parameters_contains_its_exact_corners():
    random = np.random.default_rng(0)
    whole = ParameterSet(random.normal(size=4), random.normal(size=(4, 3)))
    piece = BOX
    for k in (0, 0, 1, 2, 0, 1):
        piece = piece.halves(k)[k % 2]
    forms = whole.within(piece).forms(3, slice(0, 3))
    for row, form in enumerate(forms):
        terms = zip(whole.spread[row], piece.centre, strict=True)
        centre = Fraction(whole.nominal[row]) + sum(Fraction(a) * Fraction(b) for a, b in terms)
        assert abs(Fraction(form[0]) - centre) <= form[1] < 1e-10
        assert (np.abs(form[2:]) >= np.abs(whole.spread[row]) * piece.radius).all()
