import base64
import io
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image
from support.runs import assisted, moving, record, resting

from etmpc_ros.cli.main import main
from etmpc_ros.errors import InputError
from etmpc_ros.report import animate_run, animation, draw_run, write_report

VERSION_1 = Path(__file__).parents[1] / "robot/run_log/version_1.jsonl"
MARKUP = '<script>alert("x")</script> & <b>$\\frac{$ ${name} 漢'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.images, self.text = set(), {}, ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        attributes = dict(attributes)
        assert "href" not in attributes
        if "src" in attributes:
            kind, data = attributes["src"].split(";base64,")
            assert kind.startswith("data:image/")
            self.images[attributes["alt"]] = base64.b64decode(data)

    def handle_data(self, data):
        self.text += data


def test_the_command_draws_a_version_1_log_and_the_page_holds_everything(tmp_path, capsys):
    outputs = [tmp_path / name for name in ("version_1.html", "run.png", "run.gif")]
    options = ["--output", str(tmp_path), "--png", str(outputs[1]), "--gif", str(outputs[2])]
    assert main(["report", str(VERSION_1), *options]) == 0
    assert capsys.readouterr().out.split() == [str(path) for path in outputs]
    page = Page(outputs[0])
    for words in ("for a model", "a sample left the model", "odometry stopped", "16.0 → 12.0"):
        assert words in page.text
    floor = Image.open(io.BytesIO(page.images.pop("The path with its tubes and obstacles")))
    for picture in (floor, Image.open(outputs[1]), Image.open(outputs[2])):
        walls = (abs(np.asarray(picture.convert("RGB")) - [0x66, 0x71, 0x7F]) < 3).all(axis=2)
        assert walls.mean() > 0.003
    wanted = {"Wheel speeds", "Tube half-width", "Contraction λ", "Residuals", "Cycle time"}
    assert wanted <= set(page.images)
    assert not {"Slip", "Jitter", "Safety filter", "Timeline"} & set(page.images)
    assert all(ElementTree.fromstring(svg).tag.endswith("svg") for svg in page.images.values())
    assert Image.open(outputs[2]).n_frames == 3


def test_the_page_has_slip_and_jitter_where_the_log_does(tmp_path):
    page = Page(write_report(record(tmp_path, [moving(0.0), moving(0.1)])))
    assert {"Slip", "Jitter"} <= set(page.images)


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_every_picture_shows_the_filter_even_if_it_never_let_the_robot_move(tmp_path):
    path = record(tmp_path, [assisted(k / 10, 1.0) for k in range(4)])
    page = Page(write_report(path))
    assert {"Safety filter", "Timeline"} <= set(page.images)
    assert "Contraction λ" not in page.images
    assert "Let through0 %" in page.text
    assert "did not drive" not in page.text
    for file in (draw_run(path, tmp_path), animate_run(path, tmp_path)):
        pixels = np.asarray(Image.open(file).convert("RGB"))
        assert (abs(pixels - [0xFB, 0xDC, 0xEE]) < 3).all(axis=2).mean() > 0.01


def test_text_from_the_user_stays_text_on_the_page(tmp_path):
    cycles = [resting(0.0, MARKUP), resting(0.1, "stopped", reason=MARKUP, event=MARKUP + "\ud800")]
    path = record(tmp_path, cycles, prior_file=MARKUP).rename(tmp_path / "<i>&amp;.jsonl")
    page = Page(write_report(path))
    assert not page.tags & {"script", "b", "i"}
    assert page.text.count(MARKUP) == 4
    assert "<i>&amp;.jsonl" in page.text


@pytest.mark.filterwarnings("error::UserWarning")
def test_text_from_the_user_is_not_mathematics_in_the_animation(tmp_path):
    path = record(tmp_path, [moving(0.0), resting(0.1, "stopped", reason="$\\frac{$ 漢\n\ud800")])
    with matplotlib.rc_context({"text.usetex": True}):
        assert Image.open(animate_run(path, tmp_path / "run.gif")).n_frames == 2


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(("name", "words"), [("", "the odometry frame"), ("map", "the frame map")])
def test_the_page_names_its_frame(tmp_path, name, words):
    assert f"In {words}," in Page(write_report(record(tmp_path, [], global_frame=name))).text


def test_an_empty_run_says_so(tmp_path):
    path = record(tmp_path, [])
    report = write_report(tmp_path)
    assert report == path.with_suffix(".html")
    assert "did not drive" in Page(report).text
    assert Image.open(draw_run(path, tmp_path / "run.png")).width > 1000
    with pytest.raises(InputError, match="nothing to animate"):
        animate_run(path, tmp_path / "run.gif")


def test_an_animation_drops_frames_to_stay_small(tmp_path, monkeypatch):
    monkeypatch.setattr(animation, "MAX_BYTES", 25_000)
    path = record(tmp_path, [moving(float(second)) for second in range(12)])
    gif = animate_run(path, tmp_path)
    assert gif.stat().st_size <= 25_000
    assert 1 < Image.open(gif).n_frames < 12


def test_a_report_never_replaces_a_log(tmp_path, capsys):
    path = record(tmp_path, [])
    before = path.read_bytes()
    assert main(["report", str(path), "--output", str(path)]) == 2
    assert "ending in .html" in capsys.readouterr().err
    assert path.read_bytes() == before
