"""The singular value decomposition of a correlogram (Melo et al., 2013)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..stacking.svd import choose_vectors
from .stacks import check_options
from .summary import summarized
from .traces import provenance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .correlogram import Correlogram


@summarized
@dataclass(frozen=True, eq=False, repr=False)
class CorrelogramSVD:
    """``correlogram.data == (row_vectors * singular_values) @ vectors``, largest singular value first.

    Attributes
    ----------
    correlogram : Correlogram
        What was decomposed.
    row_vectors : ndarray, shape (rows, k)
        The left singular vectors, as columns.
    singular_values : ndarray, shape (k,)
        In the units of the data.
    vectors : ndarray, shape (k, lags)
        The right singular vectors: waveforms of unit length, signed so that no stack coefficient is negative.
    """

    correlogram: "Correlogram"
    row_vectors: np.ndarray
    singular_values: np.ndarray
    vectors: np.ndarray

    @property
    def stack_coefficients(self) -> np.ndarray:
        """How much of each vector is in the stack: ``stack_coefficients @ vectors`` is the sum of the rows."""
        return self.row_vectors.sum(axis=0) * self.singular_values

    def __repr__(self) -> str:
        return f"<SVD, {len(self.singular_values)} vectors, of {self.correlogram!r}>"

    def _kept(self, choice: dict[str, Any]) -> np.ndarray:
        choice = check_options("svd", choice, self.correlogram.data.shape, self.correlogram.delta)
        return choose_vectors(self.correlogram.weights @ self.row_vectors * self.singular_values, **choice)

    def low_rank(
        self,
        *,
        rank: int | None = None,
        vectors: Sequence[int] | None = None,
        threshold: float | None = None,
        drop: int | None = None,
    ) -> "Correlogram":
        """Rebuild the correlogram from some of its vectors, chosen in one of four ways.

        Parameters
        ----------
        rank : int, optional
            Keep this many vectors, those with the largest absolute stack coefficients. The default is ``rank=1``.
        vectors : sequence of int, optional
            Keep these vectors; 0 has the largest singular value.
        threshold : float, optional
            Keep the vectors whose absolute stack coefficient is at least this fraction of the largest.
        drop : int, optional
            Keep all but this many leading vectors. ``drop=1`` removes one dominant arrival.

        Returns
        -------
        Correlogram
            Its linear stack is the ``"svd"`` stack with the same choice.
        """
        kept = self._kept({"rank": rank, "vectors": vectors, "threshold": threshold, "drop": drop})
        data = (self.row_vectors[:, kept] * self.singular_values[kept]) @ self.vectors[kept]
        return self.correlogram._derive(
            provenance("low_rank", vectors=kept), data=data.astype(self.correlogram.data.dtype)
        )

    def plot(self, fig: "Figure | None" = None, **choice: Any) -> "Figure":
        """Draw both spectra, the full and the low-rank correlogram and their stacks, and return the figure.

        ``choice`` is that of `low_rank`.
        """
        from ..plotting.correlogram import plot_svd

        return plot_svd(self, self._kept(choice), fig)
