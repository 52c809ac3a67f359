"""What the command says of a run, and the page that --report writes, in a real browser."""

import html
import json
import re
import shlex
import shutil
import subprocess

import numpy as np
import pytest
import trimesh
from PIL import Image

from tests.files.command import CLEAN, denoised, graphtv, noisy

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
NAME = "<img src=x onerror=alert(1)> & 'co'"
# Runs in the page: moves the first slider, and notes which picture then lies in the middle.
PROBE = """<script>onload = () => {
  const slider = document.querySelector("input"), pair = document.querySelector(".pair");
  const seen = [10, 90].map(value => {
    slider.value = value;
    slider.dispatchEvent(new Event("input"));
    pair.scrollIntoView();
    const box = pair.getBoundingClientRect();
    return document.elementFromPoint(box.x + box.width / 2, box.y + 20).alt;
  });
  const text = selector => [...document.querySelectorAll(selector)].map(node => node.textContent);
  const images = [...document.images].map(image => [image.alt, image.naturalWidth]);
  const fetched = performance.getEntriesByType("resource").length;
  const facts = {seen, images, fetched, names: text("h2"), command: text("pre")[0]};
  document.body.textContent = "FACTS" + JSON.stringify(facts) + "FACTS";
}</script>"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, values):
    Image.fromarray(values.clip(0, 255).astype(np.uint8)).save(name)


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome")
def test_the_page_in_a_browser(tmp_path):
    save(f"{NAME}.png", noisy())
    arguments = ["denoise", f"{NAME}.png", "-o", "out.png", "--report", "run.html"]
    assert graphtv(*arguments).status == 0
    probed = tmp_path / "probed.html"
    probed.write_text((tmp_path / "run.html").read_text("utf-8") + PROBE, "utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", probed.as_uri()]
    page = subprocess.run([BROWSER, *flags], capture_output=True, text=True, timeout=120).stdout
    facts = json.loads(html.unescape(page.split("FACTS")[1]))
    assert facts["seen"] == ["After", "Before"]
    assert facts["names"] == [f"{NAME}.png"]
    assert shlex.split(facts["command"]) == ["graphtv", *arguments]
    labels = ["After", "Before", "What was removed", "The noise", "The gap's history"]
    assert [label for label, width in facts["images"] if width] == labels
    assert (len(facts["images"]), facts["fetched"]) == (5, 0)


def test_one_page_holds_every_kind_of_file_and_each_failure(tmp_path):
    ball = trimesh.creation.icosphere(3)
    ball.vertices *= np.random.default_rng(0).normal(1, 0.02, (len(ball.vertices), 1))
    ball.export("ball.ply")
    np.savetxt("series.csv", noisy()[0], "%.2f", header="<b>$level$</b>", comments="")
    (tmp_path / "broken.png").write_bytes(b"no")
    ran = graphtv(
        "denoise", "ball.ply", "series.csv", "broken.png", "-o", "out", "--report", "r.html"
    )
    page = (tmp_path / "r.html").read_text("utf-8")
    assert (ran.status, page.count("<section>"), page.count('type="range"')) == (1, 3, 2)
    assert "<b>" not in page
    assert re.search('class="problem">broken.png', page)
    assert not list(tmp_path.glob("out/*.plot.png"))


@pytest.mark.parametrize("name", ["in.png", "out.png", "nowhere/r.html"])
def test_a_report_that_cannot_be_written_is_refused_first(name, tmp_path):
    save("in.png", noisy())
    graphtv("denoise", "in.png", "-o", "out.png", "--report", name).refused(name)
    assert [path.name for path in tmp_path.iterdir()] == ["in.png"]


def test_quoted_wildcards_are_expanded_unless_a_file_has_that_name(tmp_path):
    for name in "a1.png", "a2.png", "a[1].png", "b.png":
        save(name, noisy())
    denoised("a?.png", "many")
    denoised("a[1].png", "one")
    found = sorted(f"{path.parent.name}/{path.name}" for path in tmp_path.glob("*/*.png"))
    assert found == ["many/a1.png", "many/a2.png", "one/a[1].png"]
    graphtv("denoise", "*.tif", "-o", "none").refused("*.tif", "matches nothing")


def test_the_noise_is_named_and_frames_can_share_it():
    for seed in range(3):
        rates = np.kron(CLEAN, np.ones((3, 3))) ** 2 / 300
        save(f"{seed}.png", np.random.default_rng(seed).poisson(rates))
    assert "shot noise" in denoised("0.png", "out.png").out
    for flags, count in ((), 3), (("--same-noise",), 1):
        files = json.loads(denoised("?.png", "out", "--json", *flags).out)["files"]
        assert len({file["solves"][0]["noise"] for file in files}) == count


def test_sigma_takes_a_level_for_each_channel():
    save("in.png", np.moveaxis(noisy((3,)), 0, -1))
    [file] = json.loads(denoised("in.png", "out.png", "--sigma", "12,11,13", "--json").out)["files"]
    assert file["solves"][0]["noise"] == "White noise of (12, 11, 13)"
    graphtv("denoise", "in.png", "-o", "out.png", "--sigma", "1,x").refused("--sigma")


def test_help_shows_the_common_flags_first_and_then_each_kind_of_file():
    text = graphtv("denoise", "--help").out
    words = "--output", "--amount", "Images and", "Meshes and", "Tables", "Model and", "Limits"
    places = [text.index(word) for word in words]
    assert places == sorted(places)
