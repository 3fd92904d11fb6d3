"""Gradient-boosted trees, fitted by scikit-learn, stored as arrays and run without it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum._engine._memory import aligned_empty
from hmmhum._engine._vectors import full, load, store, where
from hmmhum.errors import HmmhumError

_NO_CUT = np.finfo(np.float32).max
_NODE_FIELDS = ["is_leaf", "value", "feature_idx", "bin_threshold", "left", "right"]
_BLOCK = 256  # Rows that go through a tree together; their bins stay in the processor's nearest cache.
_LANES = 64  # Rows that are binned together.


@dataclass(frozen=True, eq=False)
class Bins:
    """Features binned for fitting: with weights, scikit-learn takes longer over that than over the trees."""

    values: np.ndarray
    edges: list[np.ndarray]

    @classmethod
    def of(cls, features: np.ndarray, count: int) -> "Bins":
        """At most `count` bins for each column."""
        sample = features[:: len(features) // 50_000 + 1].astype(np.float32)
        levels = np.linspace(0, 1, count + 1)[1:-1]
        levels = (levels + (1 - np.cos(np.pi * levels)) / 2) / 2  # Finer in the tails, where rare events are.
        edges = [np.unique(column) for column in np.quantile(sample, levels, axis=0, method="lower").T]
        values = np.empty(features.shape, np.uint8, order="F")
        for i, feature_edges in enumerate(edges):
            values[:, i] = np.searchsorted(feature_edges, features[:, i])
        return cls(values, edges)


@dataclass(frozen=True, eq=False)
class Forest:
    """Trees whose leaves add up to one score (a logit) a class; two classes have a single score.

    Attributes:
        cuts: (features, 255), ascending. A value's bin is the number of cuts below it.
        splits: (splits, 4): node, feature, last bin that goes left, left child. The right child follows the left.
        first_split: (trees + 1,): where each tree's splits begin. Parents come before their children.
        leaves: (trees, nodes): the value of each node that is a leaf.
        output: (trees,): the score that each tree adds to.
        baseline: (scores,).
    """

    cuts: np.ndarray
    splits: np.ndarray
    first_split: np.ndarray
    leaves: np.ndarray
    output: np.ndarray
    baseline: np.ndarray

    @classmethod
    def fit(
        cls, model: Any, features: np.ndarray | Bins, targets: np.ndarray, weights: np.ndarray | None = None
    ) -> "Forest":
        """Fit a HistGradientBoosting `model` and convert it."""
        binned = features if isinstance(features, Bins) else Bins.of(features, model.max_bins)
        forest = cls.from_sklearn(model.fit(binned.values, targets, sample_weight=weights))
        for cuts, feature_edges in zip(forest.cuts, binned.edges, strict=True):
            used = cuts < len(feature_edges)
            cuts[used] = feature_edges[cuts[used].astype(int)]
        return forest

    @classmethod
    def join(cls, forests: Sequence["Forest"]) -> "Forest":
        """One whose scores are the sum of theirs, and which is quicker to run. Between them they may cut a feature in
        at most 255 places."""
        cuts = np.full_like(forests[0].cuts, _NO_CUT)
        splits = [forest.splits.copy() for forest in forests]
        for feature, row in enumerate(cuts):
            chosen = [np.flatnonzero(own[:, 1] == feature) for own in splits]
            values = [f.cuts[feature, own[some, 2]] for f, own, some in zip(forests, splits, chosen, strict=True)]
            used = np.unique(np.concatenate(values))
            row[: len(used)] = used
            for own, some, value in zip(splits, chosen, values, strict=True):
                own[some, 2] = np.searchsorted(used, value)
        sizes, nodes = (
            np.concatenate([np.diff(f.first_split) for f in forests]),
            max(f.leaves.shape[1] for f in forests),
        )
        return cls(
            cuts,
            np.vstack(splits),
            np.append(0, np.cumsum(sizes)).astype(np.int32),
            np.vstack([np.pad(f.leaves, ((0, 0), (0, nodes - f.leaves.shape[1]))) for f in forests]),
            np.concatenate([forest.output for forest in forests]).astype(np.int32),
            np.array([forest.baseline for forest in forests], np.float32).sum(axis=0),
        )

    @classmethod
    def from_sklearn(cls, model: Any) -> "Forest":
        """Convert a fitted HistGradientBoosting model of at most 128 leaves a tree, with no missing values."""
        try:  # scikit-learn has no public way to these.
            trees = [(n, tree.nodes[_NODE_FIELDS]) for stage in model._predictors for n, tree in enumerate(stage)]
            bin_thresholds, baseline = model._bin_mapper.bin_thresholds_, model._baseline_prediction
        except (AttributeError, KeyError, IndexError, TypeError) as error:
            raise HmmhumError(f"cannot read this scikit-learn's trees ({error}); install an earlier one") from error
        cuts = np.full((model.n_features_in_, 255), _NO_CUT, np.float32)
        for row, thresholds in zip(cuts, bin_thresholds, strict=True):
            rounded = thresholds.astype(np.float32)  # Round down, so that float32 values fall as they did in the fit.
            row[: len(thresholds)] = np.where(rounded > thresholds, np.nextafter(rounded, -np.inf), rounded)
        leaves = np.zeros((len(trees), max(len(nodes) for _, nodes in trees)), np.float32)
        if leaves.shape[1] > 256:
            raise ValueError(f"expected at most 256 nodes a tree, got {leaves.shape[1]}")
        splits, first_split = [], [0]
        for values, (_, nodes) in zip(leaves, trees, strict=True):
            queue = [0]
            for number, index in enumerate(queue):
                node = nodes[index]
                if node["is_leaf"]:
                    values[number] = node["value"]
                else:
                    splits.append((number, node["feature_idx"], node["bin_threshold"], len(queue)))
                    queue += [node["left"], node["right"]]
            first_split.append(len(splits))
        return cls(
            cuts,
            np.array(splits, np.uint16).reshape(-1, 4),
            np.array(first_split, np.int32),
            leaves.astype(np.float16).astype(np.float32),  # As precise as they are stored.
            np.array([output for output, _ in trees], np.int32),
            np.ravel(baseline).astype(np.float32),
        )

    def to_arrays(self, prefix: str) -> dict[str, np.ndarray]:
        """Arrays for a model file, their names starting with `prefix`."""
        arrays = {prefix + field.name: getattr(self, field.name) for field in fields(self)}
        return arrays | {prefix + "leaves": self.leaves.astype(np.float16)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], prefix: str) -> "Forest":
        """The inverse of `to_arrays`. Raises KeyError or ValueError for arrays that are not a forest."""
        types = (np.float32, np.uint16, np.int32, np.float32, np.int32, np.float32)
        forest = cls(
            *(np.array(arrays[prefix + f.name], t, order="C") for f, t in zip(fields(cls), types, strict=True))
        )
        forest._check()
        return forest

    def _check(self) -> None:
        """The compiled loop trusts its indices, so a file's must be in range."""
        if [getattr(self, field.name).ndim for field in fields(self)] != [2, 2, 1, 2, 1, 1]:
            raise ValueError("the trees' arrays have the wrong shapes")
        trees, nodes = self.leaves.shape
        if not (
            self.cuts.shape[1] == 255
            and self.splits.shape[1] == 4
            and 0 < nodes <= 256
            and len(self.output) == trees == len(self.first_split) - 1
            and np.all((self.first_split >= 0) & (self.first_split <= len(self.splits)))
            and np.all((self.output >= 0) & (self.output < len(self.baseline)))
            and np.all(self.splits < (nodes, len(self.cuts), 256, nodes - 1))
        ):
            raise ValueError("the trees point outside their arrays")

    def split(self, trees: int) -> tuple["Forest", "Forest"]:
        """The first `trees`, and the rest. Their scores add up to this one's."""
        first, rest = (
            replace(self, first_split=self.first_split[a : b + 1], leaves=self.leaves[a:b], output=self.output[a:b])
            for a, b in ((0, trees), (trees, len(self.output)))
        )
        return first, replace(rest, baseline=np.zeros_like(self.baseline))

    def scores(self, features: np.ndarray) -> np.ndarray:
        """(rows, scores) for (rows, features). Quickest for float32 whose transpose is contiguous."""
        if features.shape[1] != len(self.cuts):
            raise ValueError(f"expected {len(self.cuts)} features, got {features.shape[1]}")
        columns = np.ascontiguousarray(features.T, np.float32)
        scores = np.empty((len(self.baseline), len(features)), np.float32)
        scores[:] = self.baseline[:, None]
        bins = aligned_empty((len(columns) + 1) * _BLOCK, np.uint8)
        _run(
            columns, *self._used, self.first_split, self.leaves, self.output, bins, np.zeros(_LANES, np.float32), scores
        )
        return scores.T

    @cached_property
    def _used(self) -> tuple[np.ndarray, np.ndarray]:
        """The `cuts` that the trees use, with room to spare, and the `splits` with their bins counted among those."""
        _, feature, last_left, _ = self.splits[self.first_split.min() : self.first_split.max()].T
        used, splits = np.zeros((len(self.cuts), 256), bool), self.splits.copy()
        used[feature, last_left] = True
        rank, cuts = np.cumsum(used, axis=1) - 1, np.full(used.shape, _NO_CUT, np.float32)
        cuts[np.nonzero(used)[0], rank[used]] = np.pad(self.cuts, ((0, 0), (0, 1)), constant_values=_NO_CUT)[used]
        splits[:, 2] = rank[splits[:, 1], splits[:, 2]].clip(0)
        return cuts, splits


@kernel
def _run(
    columns: np.ndarray,
    cuts: np.ndarray,
    splits: np.ndarray,
    first_split: np.ndarray,
    leaves: np.ndarray,
    output: np.ndarray,
    bins: np.ndarray,
    spare: np.ndarray,
    scores: np.ndarray,
) -> None:
    # Walking one row down a tree stalls on every branch. Instead each split is applied to a whole block of rows,
    # moving those that stand at its node: more comparisons, but 32 or 64 of them an instruction.
    features, rows = columns.shape
    reached = bins[features * _BLOCK :]
    for begin in range(0, rows, _BLOCK):
        count = min(_BLOCK, rows - begin)
        for feature in range(features):
            for first in range(0, count, _LANES):
                source = columns[feature, begin + first :]
                if len(source) < _LANES:
                    for row in range(len(source)):
                        spare[row] = source[row]
                    source = spare
                values, tally = load(source, 0, _LANES), full(_LANES, np.uint8(0))
                for cut in cuts[feature]:
                    if cut == _NO_CUT:
                        break
                    tally = where(values > cut, tally + 1, tally)
                store(bins, feature * _BLOCK + first, tally)
        for tree in range(len(output)):
            place = full(_BLOCK, np.uint8(0))
            for split in range(np.uint64(first_split[tree]), np.uint64(first_split[tree + 1])):
                left = full(_BLOCK, np.uint8(splits[split, 3]))
                goes_right = load(bins, np.int64(splits[split, 1]) * _BLOCK, _BLOCK) > splits[split, 2]
                place = where(place == splits[split, 0], where(goes_right, left + 1, left), place)
            store(reached, 0, place)
            total = scores[output[tree], begin:]
            for row in range(count):
                total[row] += leaves[tree, reached[row]]
