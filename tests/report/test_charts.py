import base64
from xml.etree import ElementTree

from maintgym.report.charts import sample_life


def test_a_large_cost_has_its_unit_on_the_ticks_and_not_over_the_title():
    lanes = [{"name": "pump wear", "values": [0, 0.5, 1]}]
    life = {"time": [0, 1, 2], "lanes": lanes, "shocks": [0, 0], "down": [False, False], "cost": [1e6, 3e6]}
    picture = ElementTree.fromstring(base64.b64decode(sample_life(life).partition(",")[2]))
    texts = [text.text for text in picture.iterfind(".//{*}text")]
    assert "1e6" not in texts and any(text.endswith("M") for text in texts)
