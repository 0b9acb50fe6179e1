"""IMP-MARL's published figures, and references from a separate simulator on the authors' table."""

from typing import NamedTuple

DO_NOTHING = {
    "2of3": ("35.2518", "35.3"),
    "4of5": ("108.6984", "108.7"),
    "9of10": ("404.5467", "404.5"),
    "48of50": ("1991.1231", "1991.1"),
    "95of100": ("1770.1445", "1770.1"),
    "2of3Corr": ("34.6621", "34.7"),
    "4of5Corr": ("106.9220", ""),
    "9of10Corr": ("398.2952", ""),
    "48of50Corr": ("1965.3761", ""),
    "95of100Corr": ("1743.9831", "1744.0"),
}
"""The reference, and the score that the thesis prints for a learner that ended up doing nothing."""

DO_NOTHING_TRUE_STATE = {"2of3Corr": "133.54", "9of10Corr": "531.17", "95of100Corr": "1035.79"}

FAILED_AFTER = {5: "0.0003487", 10: "0.0039829", 20: "0.0265537", 30: "0.0634360"}

SCRIPT = {
    8: ((1, 1, 0), (1, 0, 0)),
    9: ((2, 0, 0), (0, 0, 0)),
    15: ((0, 1, 1), (0, 1, 0)),
    16: ((0, 2, 1), (0, 0, 0)),
}
"""An episode of 2 of 3: the action of each year that has one, and the parts that show a crack."""

SCRIPTED = {"2of3": "26.344520", "2of3Corr": "32.201037", "2of3Campaign": "35.175118", "2of3CorrCampaign": "41.031636"}

VARIANTS = ("", "Campaign", "Corr", "CorrCampaign")

USUAL_THRESHOLDS = (0.005, 0.08, 4)

SIMPLE_POLICIES: dict[tuple[str, tuple[float, ...]], tuple[str, ...]] = {
    ("2of3", (10, 3)): ("13.01 ± 0.02", "17.20 ± 0.02", "13.10 ± 0.02", "17.30 ± 0.03"),
    ("9of10", (10, 10)): ("67.86 ± 0.02", "68.58 ± 0.03", "76.13 ± 0.34", "76.83 ± 0.34"),
    ("2of3", USUAL_THRESHOLDS): ("13.48 ± 0.04", "28.09 ± 0.07", "12.75 ± 0.06", "24.29 ± 0.09"),
    ("9of10", USUAL_THRESHOLDS): ("52.34 ± 0.08", "65.92 ± 0.10", "44.97 ± 0.43", "51.47 ± 0.47"),
}
"""The references for each of `VARIANTS`. Two parameters mean the heuristic, and three the threshold rule."""

THRESHOLDS_TRUE_STATE = {"9of10": "52.08 ± 0.08", "9of10Corr": "81.7 ± 0.8"}


class Record(NamedTuple):
    """The published costs of one problem, and the reference for the heuristic with the parameters `rule`."""

    heuristic: str
    rule: tuple[int, int]
    reference: str
    record: str
    learner: str


RECORDS = {
    "2of3": Record("12.548", (10, 2), "12.59 ± 0.02", "9.7", "QMIX, QPLEX"),
    "4of5": Record("25.170", (10, 5), "25.25 ± 0.04", "20.4", "QMIX, QPLEX"),
    "9of10": Record("63.702", (8, 10), "64.37 ± 0.09", "51.0", "QMIX, QPLEX"),
    "48of50": Record("268.066", (10, 50), "267.7 ± 0.3", "212.8", "QPLEX"),
    "95of100": Record("262.437", (16, 100), "261.9 ± 0.5", "220.6", "QPLEX"),
    "2of3Campaign": Record("15.097", (15, 3), "15.09 ± 0.02", "13.5", "DQN"),
    "4of5Campaign": Record("28.568", (10, 5), "28.67 ± 0.04", "26.6", "DQN"),
    "9of10Campaign": Record("64.546", (8, 10), "65.26 ± 0.10", "58.9", "QMIX"),
    "48of50Campaign": Record("232.669", (8, 50), "234.2 ± 0.5", "160.7", "FACMAC"),
    "95of100Campaign": Record("231.518", (16, 100), "231.0 ± 0.5", "144.8", "FACMAC"),
    "2of3Corr": Record("12.998", (10, 3), "13.07 ± 0.05", "9.6", "QPLEX"),
    "4of5Corr": Record("28.089", (10, 5), "27.26 ± 0.13", "18.4", "QPLEX"),
    "9of10Corr": Record("67.709", (5, 6), "69.8 ± 0.5", "45.2", "QPLEX"),
    "48of50Corr": Record("239.998", (10, 50), "236.9 ± 2.4", "143.4", "FACMAC"),
    "95of100Corr": Record("218.087", (15, 90), "223.9 ± 2.3", "118.3", "FACMAC"),
    "2of3CorrCampaign": Record("15.244", (16, 3), "15.24 ± 0.04", "12.6", "DQN"),
    "4of5CorrCampaign": Record("30.469", (10, 5), "30.67 ± 0.14", "23.5", "QMIX, QPLEX"),
    "9of10CorrCampaign": Record("68.454", (8, 10), "70.7 ± 0.5", "49.2", "FACMAC"),
    "48of50CorrCampaign": Record("211.040", (10, 50), "208.0 ± 2.4", "106.6", "FACMAC"),
    "95of100CorrCampaign": Record("194.008", (16, 90), "192.7 ± 1.9", "71.3", "FACMAC"),
}

PUBLISHED_EPISODES = 1500

TUNED_THRESHOLDS = {
    "2of3Corr": ((0.011, 0.086, 4), "10.46 ± 0.04"),
    "9of10Corr": ((0.0044, 0.075, 4), "44.3 ± 0.4"),
    "95of100Corr": ((0.028, 0.22, 7), "121.0 ± 1.3"),
    "2of3CorrCampaign": ((0.017, 0.074, 4), "14.65 ± 0.05"),
    "9of10CorrCampaign": ((0.01, 0.14, 7), "49.1 ± 0.4"),
    "95of100CorrCampaign": ((0.013, 0.36, 3), "79.0 ± 1.3"),
}
