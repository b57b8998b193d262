"""The search for remedies, on a made-up proof whose outcome is known."""

from types import SimpleNamespace

from vccm_cmg.verification.remedies import Attempt, Change, find_remedies

FAILED = SimpleNamespace(until=1.0, run_ticks=5000)


def series(key):
    return [Change(f"{key}{strength}", {(key,): strength}) for strength in (1, 2, 3)]


def search(reach, keys="abcde", last_resorts=(), ticks=10):
    """`reach` says from the strength of each key how far the proof of a 10 s run gets."""
    made = []

    def attempt(change, until):
        made.append(change.words)
        far = min(reach({key: change.values.get((key,), 0) for key in "abcdez"}), until, 10)
        return Attempt(far, ticks, far == min(until, 10), change.words if far == 10 else "")

    return find_remedies([series(key) for key in keys], last_resorts, attempt, FAILED, processes=1), made


def test_the_mildest_change_of_the_first_three_kinds_is_offered():
    found, _ = search(lambda k: 10 if k["b"] >= 2 or k["c"] or k["d"] == 3 or k["e"] else 1)
    assert found == ["b2", "c1", "d3"]


def test_a_change_that_passes_only_the_short_trial_is_no_remedy():
    found, made = search(lambda k: 9 if k["a"] else 1, keys="ab")
    assert found == []
    assert made.count("a1") == 1
    assert "b1" not in made


def test_pairs_are_made_of_the_kinds_that_got_furthest():
    found, _ = search(lambda k: 10 if min(k["b"], k["e"]) >= 2 else 1 + 0.1 * (k["b"] + k["e"]))
    assert found == ["b2, and e2"]


def test_all_together_come_last():
    assert search(lambda k: 10 if k["a"] and k["b"] and k["c"] else 1, keys="abc")[0] == ["a1, b1, and c1"]


def test_a_spent_budget_leaves_only_the_last_resorts():
    found, made = search(lambda k: 10 if k["e"] or k["z"] else 1, last_resorts=[series("z")], ticks=10**6)
    assert found == ["z1"]
    assert "e3" not in made
