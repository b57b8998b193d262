import pytest

from vccm_cmg.plants.gyroscope.files import gains


def test_the_paper_comes_out_of_fresh_designs(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(gains, "parse_gains", lambda *_: pytest.fail("stored gains were read"))
    status, data, _ = cli("reproduce -o out --format svg --json")
    om1, om2 = (list(data["tables"][mode].values()) for mode in ("om1", "om2"))
    assert status == 0
    assert [law["sqrt_alpha"] for law in om1] == pytest.approx([0.4585, 0.4585, 0.4711], abs=0.001)
    assert [law["cost"] for law in om1] == pytest.approx([446.3, 19.9, 19.3], rel=0.15)
    assert min(law["alpha"] for law in om2) > 20 * 0.0055 / 0.068  # the floor that the text gives
    assert om1[0]["lab_cost"] > max(om1[1]["lab_cost"], om1[2]["lab_cost"])

    figures = data["figures"]
    assert sorted(figures) == ["5a", "5b", "6a", "6b", "7a", "7b", "8", "9a", "9b"]
    assert [name for name in figures if "simulated on the lab" in figures[name]["title"]] == ["6b", "8", "9b"]
    assert all(f["title"] in (tmp_path / f["file"]).read_text(encoding="utf-8") for f in figures.values())
    tilt = {name: [law["largest_q2"] for law in figures[name]["controllers"].values()] for name in figures}
    assert tilt["7b"][0] < 1.047 < tilt["7b"][2]
    assert max(tilt["9a"]) < 1.047
    assert (tmp_path / "out/index.html").read_text(encoding="utf-8").count("<img") == 9
