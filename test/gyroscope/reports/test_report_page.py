import base64
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.reports import figures
from vccm_cmg.plants.gyroscope.reports.report import write_report
from vccm_cmg.plants.gyroscope.reports.traces import trace
from vccm_cmg.reports.figures import save
from vccm_cmg.reports.page import Section
from vccm_cmg.reports.text import TextTable

ODD = r"""_<script>x</script><b a="'&amp;"> $\x$ {{ 7*7 }} 陀螺"""
BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def shown():
    """Runs of both modes: one long with a one-sample spike, and one that ends at its first sample."""
    run = vc.simulate({"mode": "om1", "duration": 400, "description": ODD, "reference": {"type": "sine"}})
    current = run.current.copy()
    current[123_457, 0] = 77
    fault = {"mode": "om2", "plant": "lab", "initial": {"q2": 1.5, "dq1": 45}, "reference": {"type": "steps"}}
    return [
        trace(replace(run, u=current), ODD, "a test"),
        trace(vc.simulate(fault, controller="standard_lpv"), "bad\x01\udcff name"),
    ]


@pytest.fixture(scope="module")
def page(shown, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    write_report(path, shown, ODD, [Section("Loop timing", [ODD, TextTable(["", ODD], [[ODD, ODD]])])])
    return path


def test_the_page_is_small_whole_and_keeps_text_as_text(page):
    parsed = Page(page.read_text(encoding="utf-8"))
    assert page.stat().st_size < 1e6
    assert not {"script", "b", "link"} & set(parsed.tags)
    assert parsed.texts.count(ODD) >= 8
    assert {"77", "Loop timing", "fault at 0 s"} <= set(parsed.texts)
    assert all(link.startswith(("#", "data:image/svg+xml;base64,")) for link in parsed.links)
    pictures = [ElementTree.fromstring(base64.b64decode(x[26:])) for x in parsed.links if x[0] == "d"]
    assert len(pictures) == 6
    assert any(ODD[-30:] in text for text in pictures[0].itertext())


@pytest.mark.skipif(not BROWSER, reason="no Chromium or Chrome is installed")
def test_a_browser_draws_it_with_no_network(page, tmp_path):
    picture = tmp_path / "page.png"
    offline = [
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--no-proxy-server",
    ]
    command = [
        BROWSER,
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        f"--user-data-dir={tmp_path}",
        *offline,
    ]
    command += ["--window-size=1000,2600", f"--screenshot={picture}", "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    assert ODD in Page(re.search("<h1>.*</h1>", dom)[0]).texts
    assert "script" not in Page(dom).tags
    curve = np.abs(imread(picture)[..., :3] - np.array([0x00, 0x72, 0xB2]) / 255).max(axis=-1) < 0.15
    assert curve[600:].sum() > 300  # below the links, only the plots have this colour


def test_shading_lies_where_the_run_left_the_region():
    run = vc.simulate(
        {"mode": "om1", "duration": 3, "reference": {"type": "steps", "hold": 1, "dq1": [45, 70]}}
    )
    left = run.t[run.outside()][0]
    for axes in figures.overview([trace(run, "run", "a test")]).axes:
        (box,) = axes.collections[0].get_paths()
        assert (box.vertices[:, 0].min(), box.vertices[:, 0].max()) == pytest.approx((left, 3))
    assert left > 1


@pytest.mark.parametrize(("form", "mark"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_a_figure_is_saved_in_the_format_of_its_name(shown, tmp_path, form, mark):
    save(tmp_path / f"figure.{form}", figures.draw(shown[:1], [["i1"]], ODD))
    assert (tmp_path / f"figure.{form}").read_bytes().startswith(mark)
