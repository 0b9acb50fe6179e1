"""Fitting one tree to the teacher's losses.

CART proposes the shape. It splits by impurity, and not by cost, so each node is then chosen again for the least loss
with the others held fixed (tree alternating optimisation), and the leaves that save least are removed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from maintgym.model.numerics import Floats, Integers

from .lessons import Examples
from .nodes import Node, Path, Split, leaf_count, replaced, walk
from .quantities import RISK, Quantity, simplified

_MOST_CASES = 15_000
_SPARE_LEAVES = 5


class Fitter:
    """Fits trees to the examples of all lessons so far. Each leaf must save the share `saving` of their total.

    Attributes:
        thresholds: For each quantity, the round values at which it can be split.
    """

    def __init__(
        self, quantities: tuple[Quantity, ...], lessons: Sequence[Examples], saving: float, risks: bool, seed: int
    ) -> None:
        self._quantities, self._rng = quantities, np.random.default_rng(seed)
        losses = np.concatenate([lesson.losses for lesson in lessons], axis=1)
        kept = self._rng.permutation(losses.shape[1])[:_MOST_CASES]
        self._losses = np.ascontiguousarray(losses[:, kept])
        self._values = np.concatenate([lesson.quantities for lesson in lessons], axis=1)[:, kept].astype(float, "C")
        self._total = sum(lesson.total for lesson in lessons) * len(kept) / max(losses.shape[1], 1)
        self._price = saving * self._total
        self._is_risk = np.array([quantity.measure >= RISK for quantity in quantities])
        # A risk cannot be read off a gauge, so it must save more. Of equal quantities, the first is the plainest.
        self._surcharges = self._price * (self._is_risk + np.linspace(0, 0.01, len(quantities)))
        self._all = np.arange(len(kept))
        self.thresholds = [
            quantity.thresholds(values) if is_usable and quantity.is_offered and len(kept) else []
            for quantity, is_usable, values in zip(quantities, risks | ~self._is_risk, self._values, strict=True)
        ]
        # A case's bin is the number of the thresholds that it has reached.
        self._bins = np.array(
            [
                np.searchsorted([quantity.cut(threshold) for threshold in thresholds], values, side="right")
                for quantity, thresholds, values in zip(quantities, self.thresholds, self._values, strict=True)
            ]
        )

    def fit(self, earlier: Node | None, leaves: int, *, plainly: bool) -> Node:
        """The better of a new tree and a regrown `earlier` one. `plainly` starts the new one without risks."""
        if not len(self._all):
            return earlier or 0
        starts = [self._grow(self._all, leaves + _SPARE_LEAVES, plainly)]
        if earlier is not None:
            starts.insert(0, self._regrow(earlier, self._all))
        found = [self._shrink(start, leaves) for start in starts]
        return min(found, key=lambda tree: self._loss(tree, self._all).sum() + self._price_of(tree))

    def loss_share(self, tree: Node) -> float:
        """What the tree loses against the teacher in the examples, as a share of their total."""
        return float(self._loss(tree, self._all).sum() / self._total) if len(self._all) and self._total else 0.0

    def _price_of(self, tree: Node) -> float:
        splits = [node.quantity for _, node in walk(tree) if isinstance(node, Split)]
        return float(self._price * len(splits) + self._surcharges[splits].sum())

    def _reaches(self, split: Split, cases: Integers) -> Any:
        return self._values[split.quantity][cases] >= self._quantities[split.quantity].cut(split.threshold)

    def _loss(self, node: Node, cases: Integers) -> Floats:
        if not isinstance(node, Split):
            return np.asarray(self._losses[node][cases])
        reaches, losses = self._reaches(node, cases), np.empty(len(cases))
        losses[reaches] = self._loss(node.reached, cases[reaches])
        losses[~reaches] = self._loss(node.below, cases[~reaches])
        return losses

    def _best_leaf(self, cases: Integers) -> int:
        return int(self._losses[:, cases].sum(axis=1).argmin())

    def _grow(self, cases: Integers, leaves: int, plainly: bool = False) -> Node:
        """CART on the best options, each case weighted by the mean loss of a mistake there."""
        from sklearn.tree import DecisionTreeClassifier

        if len(cases) < 2:
            return self._best_leaf(cases)
        losses = self._losses[:, cases]
        model = DecisionTreeClassifier(max_leaf_nodes=leaves, max_features=0.8, random_state=self._rng.integers(2**31))
        # Of options that are equally good, all cases take the one that is best overall.
        labels = (losses + 1e-9 * losses.mean(axis=1, keepdims=True)).argmin(axis=0)
        weights = losses.mean(axis=0)
        bins = self._bins[:, cases].T * ~(plainly & self._is_risk)
        grown = model.fit(bins, labels, sample_weight=weights / weights.mean()).tree_

        def convert(node: int) -> Node:
            if grown.children_left[node] < 0:
                return int(model.classes_[grown.value[node].argmax()])
            quantity = int(grown.feature[node])
            threshold = self.thresholds[quantity][int(grown.threshold[node])]
            return Split(quantity, threshold, convert(grown.children_left[node]), convert(grown.children_right[node]))

        return convert(0)

    def _regrow(self, node: Node, cases: Integers) -> Node:
        """The tree with a small tree in the place of each leaf."""
        if not isinstance(node, Split):
            return self._grow(cases, 3) if len(cases) else node
        reaches = self._reaches(node, cases)
        below, reached = self._regrow(node.below, cases[~reaches]), self._regrow(node.reached, cases[reaches])
        return node._replace(below=below, reached=reached)

    def _improve(self, node: Node, cases: Integers) -> Node:
        """Choose each question again for the subtrees that it has, from the root down, and then each leaf."""
        if not isinstance(node, Split):
            return self._best_leaf(cases) if len(cases) else node
        extra = self._loss(node.below, cases) - self._loss(node.reached, cases)
        contested, extra = cases[extra != 0], extra[extra != 0]
        least, total = extra[~self._reaches(node, contested)].sum() + self._surcharges[node.quantity], extra.sum()
        best, margin = node, 1e-9 * np.abs(extra).sum()
        for quantity, thresholds in enumerate(self.thresholds):
            if not thresholds or not len(contested):
                continue
            below = np.bincount(self._bins[quantity][contested], extra, len(thresholds) + 1).cumsum()[:-1]
            for losses, sides in ((below, node[2:]), (total - below, node[:1:-1])):
                if (lowest := losses.min() + self._surcharges[quantity]) < least - margin:
                    ties = np.flatnonzero(losses == losses.min())
                    least, best = lowest, Split(quantity, thresholds[ties[len(ties) // 2]], *sides)
        reaches = self._reaches(best, cases)
        return best._replace(
            below=self._improve(best.below, cases[~reaches]), reached=self._improve(best.reached, cases[reaches])
        )

    def _weakest(self, tree: Node) -> tuple[float, Node]:
        """The least that any leaf saves, and the tree without that leaf."""
        cases_at: dict[Path, Integers] = {(): self._all}
        found = []
        for path, node in walk(tree):
            if isinstance(node, Split):
                reaches = self._reaches(node, cases := cases_at[path])
                cases_at |= {(*path, False): cases[~reaches], (*path, True): cases[reaches]}
                for side, leaf, sibling in ((False, node.below, node.reached), (True, node.reached, node.below)):
                    if not isinstance(leaf, Split):
                        own = cases_at[(*path, side)]
                        saving = (self._loss(sibling, own) - self._loss(leaf, own)).sum()
                        found.append((saving - self._surcharges[node.quantity], path, sibling))
        saving, path, sibling = min(found, key=lambda one: one[0])
        return float(saving), replaced(tree, path, sibling)

    def _shrink(self, tree: Node, leaves: int) -> Node:
        """Improve the tree and remove its weakest leaves, until it is small enough and each leaf pays its price."""
        for allowed in (leaves + _SPARE_LEAVES, leaves + 2, leaves, leaves):
            tree = simplified(self._improve(tree, self._all), self._quantities)
            while isinstance(tree, Split):
                saving, smaller = self._weakest(tree)
                if leaf_count(tree) <= allowed and saving > self._price * (1 if allowed == leaves else 0.2):
                    break
                tree = smaller
        return simplified(self._improve(tree, self._all), self._quantities)
