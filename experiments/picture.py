"""The README's picture, from the demo's policies: run `make demo`, then `python -m experiments.picture`."""

import io
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import maintgym
from maintgym.files import write_atomically

ROOT = Path(__file__).parents[1]
AGENTS = ("optimal", "dqn", "opportunistic", "threshold")

# By the action on pump a, and 3 for a visit that leaves it alone.
KINDS = {
    "no visit": "#eef1f5",
    "repair pump a": "#f0b05a",
    "replace pump a": "#3b7dbb",
    "visit, but leave pump a": "#b9c4d2",
}


def observations(cells: int = 200) -> np.ndarray:
    """A grid over the wear of pumps a and b, with pump c half worn and half of the horizon left."""
    first, second = np.meshgrid(*[(np.arange(cells) + 0.5) / cells] * 2)
    return np.column_stack([first.ravel(), second.ravel(), np.tile([0.5, 0, 0, 0, 0.5], (cells**2, 1))])


def main() -> None:
    """Write docs/policies.png."""
    results = maintgym.load_results(ROOT / "results" / "bench")
    rows = {row["agent"]: row for row in results.rows if row["env"] == "TwoOfThree"}
    figure, seen = Figure(figsize=(10, 3.5), layout="constrained"), observations()
    panels = figure.subplots(1, len(AGENTS), sharey=True)
    for axes, agent in zip(panels, AGENTS, strict=True):
        actions = results.policy("TwoOfThree", agent)(seen)
        kinds = np.where(actions.any(axis=1) & (actions[:, 0] == 0), 3, actions[:, 0])
        colours = ListedColormap(list(KINDS.values()))
        axes.imshow(
            kinds.reshape(2 * [int(len(seen) ** 0.5)]), colours, vmin=0, vmax=3, origin="lower", extent=(0, 1, 0, 1)
        )
        gap = "" if agent == "optimal" else f": {rows[agent]['regret_gap']:+.1%}"
        axes.set(title=agent + gap, xlabel="wear of pump a", xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    panels[0].set_ylabel("wear of pump b")
    patches = [Patch(facecolor=colour, edgecolor="#8892a0", label=label) for label, colour in KINDS.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(KINDS), frameon=False)
    figure.savefig(content := io.BytesIO(), format="png", dpi=130, metadata={"Software": None})
    write_atomically(ROOT / "docs" / "policies.png", content.getvalue())


if __name__ == "__main__":
    main()
