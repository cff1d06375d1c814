"""The materials of a batch of drawn sections, and what follows from there being several."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femsweep.engine.columns import Columns
from femsweep.engine.outline.patterns import Family, Group
from femsweep.kernels.backend import HostArray

_ALIKE = 1e-9  # the difference up to which two moduli, relative to each other, or two Poisson's ratios are one
UNEQUAL_POISSON = (
    "The parts have unequal Poisson's ratios, and the section model lets them contract as one piece. Its shear "
    "stiffnesses, shear centre and shear stresses are approximate: a difference of 0.1 has put GAs up to 9% off, most "
    "where the parts lie side by side in a wide section. The beam model solves the contraction."
)


class Materials(NamedTuple):
    """Each array is (cases, materials), and ``weights`` has a last axis for E and G, each over the study's own."""

    weights: HostArray
    nu: HostArray
    areas: HostArray

    @staticmethod
    def of(family: Family, groups: Sequence[Group], columns: Columns) -> "Materials":
        """Return those of the groups' cases, in the groups' order."""
        rows = np.concatenate([group.rows for group in groups])
        weights, nu = (array[rows] for array in family.weights(columns["E"], columns["nu"]))
        if nu.shape[1] == 1:
            return Materials(weights, nu, np.ones(nu.shape))
        areas = np.concatenate([group.pattern.areas(group.placed, nu.shape[1]).T for group in groups])
        return Materials(weights, nu, np.abs(areas))

    def _extremes(self, values: HostArray) -> tuple[HostArray, HostArray]:
        """Return the least and the largest value among the materials that fill some of the section."""
        present = self.areas > 0
        return values.min(axis=1, where=present, initial=np.inf), values.max(axis=1, where=present, initial=-np.inf)

    @property
    def mean_nu(self) -> HostArray:
        """The Poisson's ratio by which the section contracts as one piece: the mean, weighted by EA."""
        return np.asarray(np.average(self.nu, axis=1, weights=self.areas * self.weights[..., 0]))

    @property
    def unequal_nu(self) -> HostArray:
        """Whether each case has more than one Poisson's ratio."""
        least, largest = self._extremes(self.nu)
        return np.asarray(largest - least > _ALIKE)

    @property
    def only_modulus(self) -> HostArray:
        """The one E of each case, over the study's; or NaN where the parts differ in E."""
        least, largest = self._extremes(self.weights[..., 0])
        return np.where(largest - least <= _ALIKE * largest, largest, np.nan)
