import csv
import re
from html.parser import HTMLParser

import numpy as np
import pytest

import maintgym
from maintgym.study.policy_maps import record_behaviour
from maintgym.text import escape_latex, measured
from tests.studies import set_up
from tests.systems import NAMES_TO_RUN

NAME = r"=1+1 <script>$\frac & 50% a_b|c 泵"


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    with pytest.MonkeyPatch.context() as monkeypatch:
        set_up(folder, monkeypatch, page=True)
        systems = [{"name": "pump.toml", "label": NAME}, "Tijms"]
        agents = [
            {"name": "mine.py:Limit", "label": NAME, "systems": [NAME]},
            "mine.py:Idle",
            "mine.py:Picky",
            "mine.py:Broken",
        ]
        for _ in range(2):
            maintgym.bench(systems, agents, seeds=2, episodes=100, out="out")
    return folder / "out"


def test_the_page_is_self_contained_and_has_every_part(folder):
    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    addresses = [found[key] for _, found in page.tags for key in ("src", "href") if key in found]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    pictures = [found["alt"] for tag, found in page.tags if tag == "img"]
    for picture in (f"Cost against training steps on {NAME}", "What optimal does with pump", "One life of Tijms"):
        assert picture in pictures
    for words in (
        "Cost breakdown",
        "it takes seven components",
        "RuntimeError: no <luck>",
        "Probability of improvement",
    ):
        assert words in page.text


def test_the_same_results_give_the_same_files(folder):
    assert not (folder / "earlier").exists()


def test_names_stay_text_in_every_format(folder):
    texts = {path.name: path.read_text(encoding="utf-8") for path in folder.glob("*.*")}
    page = Page(texts["report.html"])
    assert NAME in page.text and "script" not in dict(page.tags)
    for name in ("results.csv", "differences.csv"):
        assert next(csv.DictReader(texts[name].splitlines()))["env"] == f"'{NAME}"
    assert r"| =1+1 &lt;script&gt;\$\\frac &amp; 50% a\_b\|c 泵 |" in texts["results.md"]
    assert r"\textless{}script\textgreater{}\$\textbackslash{}frac \& 50\% a\_b\textbar{}c" in texts["results.tex"]
    assert not re.search(r"(?<!\\)%", texts["results.tex"])
    assert escape_latex("[a]\n\nb") == "{[}a{]} b"


def test_a_figure_stops_where_its_error_does():
    shown = [measured(1825.512), measured(1825.512, 13.2), measured(0.43379, 0.0021), measured(0.0, 0.0)]
    assert shown == ["1825.5", "1826 ± 13", "0.4338 ± 0.0021", "0.0 ± 0.0"]


def test_the_maps_and_the_life_show_what_the_policy_does():
    system = maintgym.load("TwoOfThree")

    def policy(observations):
        return 2 * (observations[:, :3] > 0.49)

    behaviour = record_behaviour(system, policy, 1000, 0)
    assert [panel["across"] for panel in behaviour["maps"]] == [f"pump-{letter} wear" for letter in "abc"]
    assert np.all(behaviour["maps"][0]["cells"] == 2 * (np.linspace(0, 1, 25) > 0.49))
    life = behaviour["life"]
    assert sum(life["cost"]) == pytest.approx(maintgym.evaluate(system, policy, 1).cost)
    assert sum(life["shocks"]) > 0
    assert life["lanes"][1]["actions"] == [2 * (wear > 0.49) for wear in life["lanes"][1]["values"][:-1]]


@pytest.mark.parametrize("name", NAMES_TO_RUN)
def test_every_built_in_system_can_be_mapped(name):
    system = maintgym.load(name)
    behaviour = record_behaviour(system, lambda seen: np.zeros((len(seen), len(system.layout.choices)), int), 10, 0)
    assert behaviour["maps"] and all(np.max(panel["cells"]) >= 0 for panel in behaviour["maps"])
    assert all(len(lane["values"]) == len(behaviour["life"]["time"]) > 1 for lane in behaviour["life"]["lanes"])
