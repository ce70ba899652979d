"""The classes of rock that a destination policy tells apart."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.cluster import vq

from ..formats.arrays import Floats, Ints, Mask

_MOST_SAMPLES = 100_000


@dataclass(frozen=True, eq=False)
class GradeClasses:
    """Units that may go to the same destinations form a group. Class = group × len(centres) + nearest centre.

    Distance is between the square roots of grades, each over its `spreads`. On the grades themselves, a skewed metal
    would spend most classes on its few rich blocks, and leave few near the cut-off.
    """

    centres: Floats  # [centre, grade]
    spreads: Floats
    group_of: Ints  # by unit
    group_takers: Mask  # [group, destination]

    def __len__(self) -> int:
        return len(self.group_takers) * len(self.centres)

    @property
    def takers(self) -> Mask:
        """[class, destination]"""
        return np.repeat(self.group_takers, len(self.centres), axis=0)

    def of(self, grades: Floats) -> Ints:
        """Classes as [orebody, unit], for grades as [orebody, unit, grade]."""
        points = np.sqrt(grades).reshape(-1, 1, grades.shape[2]) / self.spreads
        centres = np.sqrt(self.centres) / self.spreads
        chunks = np.array_split(points, len(points) // 20_000 + 1)
        nearest = np.concatenate([((chunk - centres) ** 2).sum(axis=2).argmin(axis=1) for chunk in chunks])
        return np.asarray(self.group_of * len(centres) + nearest.reshape(grades.shape[:2]))


def find_classes(grades: Floats, takers: Mask, count: int, weights: Floats) -> GradeClasses:
    """k-means from evenly spaced quantiles, so the classes depend on the grades alone and on no seed.

    `weights` say how much each grade counts.
    """
    roots = np.sqrt(grades).reshape(-1, grades.shape[2])
    roots = roots[np.lexsort(roots.T[::-1])][:: len(roots) // _MOST_SAMPLES + 1]
    spreads = np.where(np.ptp(roots, axis=0) > 0, roots.std(axis=0), 1.0) / weights
    centres = np.unique(roots / spreads, axis=0)
    if len(centres) > count:
        first = centres[((np.arange(count) + 0.5) * len(centres) / count).astype(int)]
        with warnings.catch_warnings(action="ignore"):  # a centre that loses its points is dropped below
            centres, members = vq.kmeans2(roots / spreads, first, iter=25, minit="matrix")
        centres = np.unique(centres[np.unique(members)], axis=0)
    groups, group_of = np.unique(~takers, axis=0, return_inverse=True)
    return GradeClasses((centres * spreads) ** 2, spreads, group_of.ravel(), ~groups)
