"""Slice doubling: an exact solve of a prism in about 2 log2 N dense steps.

A span is condensed to its two faces: near-near stiffness A and near-far B. It is its own mirror image, so with
S = +1 for ux, uy and -1 for uz, its far-far stiffness is S A S. Joining two spans eliminates the face between
them, whose matrix A + S A S does not couple uz to ux and uy: that makes a step nearly four times cheaper.
Where the count of spans is odd, the one at mid-span is first folded into a stiffness on the face before it.
"""

from dataclasses import dataclass

import numpy as np

from femsweep.engine.beam.prism import Prism
from femsweep.kernels.backend import Array, HostArray, backend_of
from femsweep.kernels.dense import DenseCholesky
from femsweep.kernels.scatter import scatter


class _Elimination:
    """Unknowns with stiffness ``pivot``, coupled to a face by ``coupling``: W = inv(L) coupling."""

    def __init__(self, pivot: Array, coupling: Array) -> None:
        self.factor = DenseCholesky(pivot)
        self.w = self.factor.forward(coupling)

    def relief(self) -> Array:
        """What the face's stiffness loses when the unknowns are let go."""
        return self.w.T @ self.w


class _Joint:
    """The unknowns midway between two faces; the first ``split`` are ux and uy, the rest uz."""

    def __init__(self, pivots: tuple[Array, Array], coupling: Array, sign: Array) -> None:
        self._split, self._sign = pivots[0].shape[0], sign[:, None]
        self.even = _Elimination(pivots[0], coupling[: self._split])
        self.odd = _Elimination(pivots[1], coupling[self._split :])

    def span(self, a: Array, b: Array = None) -> tuple[Array, Array]:
        """A and B of the span with this joint eliminated, given what they were with it held."""
        even, odd = self.even.relief(), self.odd.relief()
        a = a - even
        a -= odd
        odd -= even
        odd *= self._sign.T
        return a, odd if b is None else odd + b

    def reduce(self, loads: Array, faces: Array) -> tuple[Array, Array]:
        """Pass the joints' loads (joint rows, m) on to the faces (face rows, m + 1), in place."""
        y = self.even.factor.forward(loads[: self._split]), self.odd.factor.forward(loads[self._split :])
        even, odd = self.even.w.T @ y[0], self.odd.w.T @ y[1]
        faces[:, :-1] -= even + odd
        faces[:, 1:] -= self._sign * (even - odd)
        return y

    def recover(self, y: tuple[Array, Array], faces: Array) -> Array:
        near, far = faces[:, :-1], self._sign * faces[:, 1:]
        even = self.even.factor.backward(y[0] - self.even.w @ (near + far))
        odd = self.odd.factor.backward(y[1] - self.odd.w @ (near - far))
        return backend_of(faces).xp.concatenate([even, odd])


@dataclass(frozen=True)
class _Fold:
    """The last face, of which ``free`` rows are eliminated onto the face before it."""

    free: Array
    elimination: _Elimination


def _ordered(held: HostArray) -> tuple[HostArray, int]:
    """The rows that are not held, with ux and uy first, and how many those are."""
    rows = np.flatnonzero(~held)
    return rows[np.argsort(rows % 3 == 2, kind="stable")], int((rows % 3 < 2).sum())


class Doubling:
    """Calling it solves K u = r, for r in the shape of u and zero where u is held."""

    def __init__(self, prism: Prism) -> None:
        backend = prism.backend
        face, split = _ordered(prism.symmetry[: prism.face_rows])
        bubbles, bubble_split = _ordered(prism.symmetry[prism.face_rows :])
        self._face, self._bubbles = backend.upload(face), backend.upload(prism.face_rows + bubbles)
        sign = backend.upload(np.where(np.arange(len(face)) < split, 1.0, -1.0))
        a, b, coupling, pivot = _slice_blocks(prism, face, bubbles)
        self._first = None
        if len(bubbles):
            pivots = pivot[:bubble_split, :bubble_split], pivot[bubble_split:, bubble_split:]
            self._first = _Joint(pivots, coupling, sign)
            a, b = self._first.span(a, b)

        self._steps: list[_Joint | _Fold] = []
        spans, tail = prism.slices, None
        while spans:
            if spans % 2:
                far = a * sign * sign[:, None]
                if tail is None:  # the face at mid-span
                    free = backend.upload(np.flatnonzero(prism.free[0, face, -1]))
                    fold = _Fold(free, _Elimination(far[free][:, free], b.T[free]))
                else:
                    fold = _Fold(slice(None), _Elimination(far + tail, b.T))
                self._steps.append(fold)
                tail, spans = a - fold.elimination.relief(), spans - 1
            else:
                joint = _Joint((2 * a[:split, :split], 2 * a[split:, split:]), b.T, sign)
                self._steps.append(joint)
                (a, b), spans = joint.span(a), spans // 2
        assert tail is not None
        self._end_free = backend.upload(np.flatnonzero(prism.free[0, face, 0]))
        self._end = DenseCholesky(tail[self._end_free][:, self._end_free])

    def __call__(self, r: Array) -> Array:
        xp = backend_of(r).xp
        loads = r[0][self._face]
        inner = self._first.reduce(r[0][self._bubbles][:, :-1], loads) if self._first else None
        kept = []
        for step in self._steps:
            if isinstance(step, _Fold):
                kept.append(step.elimination.factor.forward(loads[:, -1:][step.free]))
                loads = loads[:, :-1]
                loads[:, -1:] -= step.elimination.w.T @ kept[-1]
            else:
                between, loads = loads[:, 1::2], loads[:, ::2].copy()
                kept.append(step.reduce(between, loads))
        u = xp.zeros_like(loads)
        u[self._end_free] = self._end.backward(self._end.forward(loads[self._end_free]))
        for step, y in zip(self._steps[::-1], kept[::-1]):
            if isinstance(step, _Fold):
                last = xp.zeros_like(u[:, -1:])
                last[step.free] = step.elimination.factor.backward(y - step.elimination.w @ u[:, -1:])
                u = xp.concatenate([u, last], axis=1)
            else:
                both = xp.empty((u.shape[0], 2 * u.shape[1] - 1))
                both[:, ::2], both[:, 1::2] = u, step.recover(y, u)
                u = both
        result = xp.zeros_like(r)
        result[0][self._face] = u
        if self._first and inner:
            result[0, :, :-1][self._bubbles] = self._first.recover(inner, u)
        return result


def _slice_blocks(prism: Prism, face: HostArray, bubbles: HostArray) -> list[Array]:
    """Dense blocks of one slice, in the given row orders: near-near, near-far, bubble-near, bubble-bubble."""
    k = prism.element_rows[0].shape[1]
    groups = []
    for order, rows, local in zip((face, bubbles), prism.element_rows, (slice(k), slice(2 * k, None))):
        position = np.full(prism.face_rows, -1)
        position[order] = np.arange(len(order))
        groups.append((position[rows], len(order), local))
    near, middle = groups
    far = (*near[:2], slice(k, 2 * k))
    blocks = []
    for (i, m, mine), (j, n, theirs) in ((near, near), (near, far), (middle, near), (middle, middle)):
        i, j = i[:, :, None], j[:, None, :]
        total = scatter(np.where((i >= 0) & (j >= 0), i * n + j, -1), m * n, prism.backend) if m else None
        blocks.append(total and total(prism.stiffness[0][:, mine, theirs].reshape(1, -1, 1)).reshape(m, n))
    return blocks
