"""The regressors of a block of equations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bandvar._core.design.neighbours import MAX_NEIGHBOURS
from bandvar._core.estimators.taper.gaps import usable_dates
from bandvar._core.estimators.taper.projection import projector
from bandvar._core.types import Array

#: The sources of a regressor.
OWN, NEIGHBOUR, MEAN, COMPONENT = range(4)

#: The last ring of each group of neighbours that share a coefficient.
RING_GROUPS = np.array([1, 2, 4, 8, MAX_NEIGHBOURS])

#: The number of neighbours at lags 1, 2, 3, and 4 or more.
REACH = (MAX_NEIGHBOURS, MAX_NEIGHBOURS, 14, 8)


@dataclass(frozen=True)
class Layout:
    """
    What each of k regressors is.

    Attributes
    ----------
    source : ndarray of int, shape (k,)
        `OWN`, `NEIGHBOUR`, `MEAN` or `COMPONENT`.
    slot : ndarray of int, shape (k,)
        Which neighbour or factor, from 0.
    lag : ndarray of int, shape (k,)
        The lag, from 1, in rising order.
    """

    source: Array
    slot: Array
    lag: Array


def equation_layout(lags: int, neighbours: int, factors: int) -> Layout:
    """List an equation's regressors. Far lags reach fewer neighbours."""
    columns = []
    for lag in range(1, lags + 1):
        reach = min(neighbours, REACH[min(lag, len(REACH)) - 1])
        columns += [(OWN, 0, lag)]
        columns += [(NEIGHBOUR, slot, lag) for slot in range(reach)]
        columns += [(COMPONENT if slot else MEAN, slot, lag) for slot in range(factors)]
    return Layout(*np.array(columns).T)


def shared_layout(layout: Layout) -> Layout:
    """List the coefficients that all equations share. A neighbour's slot is its group of rings."""
    keep = np.where(
        layout.source == NEIGHBOUR, layout.slot < len(RING_GROUPS), layout.source != COMPONENT
    )
    return Layout(layout.source[keep], layout.slot[keep], layout.lag[keep])


@dataclass(frozen=True)
class Common:
    """
    What all the equations have in common.

    Attributes
    ----------
    layout : Layout
        The regressors.
    factors : ndarray, shape (r, lags - 1 + n)
        The mean and the principal components.
    z : ndarray, shape (n - 1, m)
        An orthonormal basis of the unpenalised columns.
    calm, recency : ndarray, shape (n - 1,)
        The two parts of each date's weight.
    rho : float
        The panel's persistence. The response, and each regressor after the first lag, is a value
        less `rho` times its neighbour in time, so that series in levels and in changes can be
        penalised alike.
    """

    layout: Layout
    factors: Array
    z: Array
    calm: Array
    recency: Array
    rho: float

    @property
    def lags(self) -> int:
        """The number of lags."""
        return int(self.layout.lag[-1])

    @property
    def level_factor(self) -> float:
        """The factor on the first lag, which gives a typical series a variance of about one."""
        return max(1 - self.rho**2, 0.01) ** 0.5

    @property
    def basis(self) -> Array:
        """The matrix whose row l makes a source's regressor l from its lags."""
        basis = np.eye(self.lags) - self.rho * np.eye(self.lags, k=-1)
        basis[0, 0] = self.level_factor
        return basis


@dataclass(frozen=True)
class Block:
    """
    The data of e equations.

    Attributes
    ----------
    series : ndarray, shape (u, lags - 1 + n)
        The standardised, filled series that these equations use.
    index : ndarray of int, shape (e, 1 + q)
        Each equation's own row of `series`, then those of its neighbours.
    ring : ndarray, shape (e, q)
        The neighbours' rings, and inf where there is none.
    seen : ndarray of bool, shape (e, n)
        Where each equation's own series is known.
    """

    series: Array
    index: Array
    ring: Array
    seen: Array


@dataclass(frozen=True)
class Design:
    """
    The regressions of e equations, with the unpenalised columns partialled out.

    Attributes
    ----------
    data : ndarray, shape (e, k + 1, n - 1)
        The regressors, then the response.
    on_z : ndarray, shape (e, k + 1, m)
        The coefficients that were partialled out.
    z_leverage : ndarray, shape (e, n - 1)
        The leverage of each date in that step.
    known, weights : ndarray, shape (e, n - 1)
        The share of its own lags that an equation knows on each date, and the date's weight.
    ring : ndarray, shape (e, k)
        Each regressor's ring, which is 1 unless it is a neighbour.
    sharing : ndarray, shape (e, k, g)
        Ones that map the shared coefficients to the regressors.
    """

    data: Array
    on_z: Array
    z_leverage: Array
    known: Array
    weights: Array
    ring: Array
    sharing: Array


def build_design(block: Block, common: Common) -> Design:
    """Build the regressions of a block."""
    layout, lags, dates = common.layout, common.lags, len(common.z)
    rows, ring, present = _sources(block, common)
    level = np.vstack([block.series, common.factors, np.zeros(block.series.shape[1])])
    change = level[:, :-1] - common.rho * level[:, 1:]

    data = np.empty((len(rows), len(layout.lag) + 1, dates))
    for lag in range(1, lags + 1):
        columns = slice(*np.searchsorted(layout.lag, [lag, lag + 1]))
        terms = change if lag > 1 else common.level_factor * level
        data[:, columns] = terms[rows[:, columns], lags - lag : lags - lag + dates]
    own = block.series[block.index[:, 0], lags - 1 :]
    data[:, -1] = own[:, 1:] - common.rho * own[:, :-1]

    known = usable_dates(block.seen, lags)
    weights = known**2 * common.calm * common.recency
    # Turbulent dates say little about slopes, but they count in full towards a series' mean.
    onto = projector(common.z, (known > 0) * common.recency)
    on_z = data @ onto
    data -= on_z * common.z.T if common.z.shape[1] == 1 else on_z @ common.z.T
    return Design(
        data=data,
        on_z=on_z,
        z_leverage=(onto * common.z).sum(axis=2),
        known=known,
        weights=weights,
        ring=ring,
        sharing=_sharing(layout, ring) * present[:, :, None],
    )


def _sources(block: Block, common: Common) -> tuple[Array, Array, Array]:
    """
    Find each regressor's row, its ring, and whether it is present.

    Rows count the series, then the factors. An absent neighbour gets -1, a row of zeros.
    """
    layout = common.layout
    near = layout.source == NEIGHBOUR
    rows = np.tile(len(block.series) + layout.slot, (len(block.index), 1))
    rows[:, layout.source == OWN] = block.index[:, :1]
    rows[:, near] = block.index[:, 1 + layout.slot[near]]
    ring = np.ones(rows.shape)
    ring[:, near] = block.ring[:, layout.slot[near]]
    # A lag takes a ring whole or not at all, so that the order of tied neighbours does not matter.
    reach = np.bincount(layout.lag[near], minlength=common.lags + 1)[layout.lag]
    first_left_out = np.pad(block.ring, ((0, 0), (0, 1)), constant_values=np.inf)[:, reach]
    present = ~near | (ring < first_left_out)
    return np.where(present, rows, -1), np.where(present, ring, 1.0), present


def _sharing(layout: Layout, ring: Array) -> Array:
    shared = shared_layout(layout)
    alike = (layout.source[:, None] == shared.source) & (layout.lag[:, None] == shared.lag)
    group = np.searchsorted(RING_GROUPS[:-1], ring)
    return (alike & (group[:, :, None] == shared.slot)).astype(float)
