"""Policy maps as small images, a pixel a cell."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from maintgym.report.colours import is_scale, option_colours
from maintgym.study.cases import Case
from maintgym.study.plan import OPTIMUM_AGENT

_POLICIES, _SWATCHES = 7, 6


def policy_maps(case: Case) -> dict[str, Any]:
    """A column for each policy, the optimal one first, and a row for each shown entry of the action."""
    optimal = case.of_agent(OPTIMUM_AGENT)
    candidates = dict.fromkeys(filter(None, [optimal, *case.ranking]))
    entries = [entry for entry in candidates if entry.runs[0].behaviour["maps"]][:_POLICIES]
    rows = [
        panels[0] | {"images": [_image(panel) for panel in panels], "legend": _legend(panels)}
        for panels in zip(*(entry.runs[0].behaviour["maps"] for entry in entries), strict=True)
    ]
    return {"labels": [entry.label for entry in entries], "rows": rows}


def _image(panel: Mapping[str, Any]) -> str:
    from PIL import Image, ImageColor

    # A cell that was never visited is -1, and so takes the last colour.
    palette = np.array([ImageColor.getrgb(colour) for colour in (*option_colours(panel["options"]), "#ffffff")])
    pixels = palette[np.array(panel["cells"])[::-1]].astype(np.uint8)
    Image.fromarray(pixels).save(content := io.BytesIO(), "PNG")
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()


def _legend(panels: tuple[Mapping[str, Any], ...]) -> list[tuple[str, str]]:
    options = panels[0]["options"]
    used = sorted({cell for panel in panels for row in panel["cells"] for cell in row} - {-1})
    if is_scale(options) and len(used) > _SWATCHES:
        used = [used[round(place)] for place in np.linspace(0, len(used) - 1, _SWATCHES)]
    colours = option_colours(options)
    return [(options[index], colours[index]) for index in used]
