"""The paper's noise model: a variational Gaussian mixture (Watson et al. 2019, section III)."""

from __future__ import annotations

import copy
import math
import warnings
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.noise.interface import SD_PER_MAD, Mixture, Noise, Residuals

if TYPE_CHECKING:
    from sklearn.mixture import BayesianGaussianMixture

MAX_COMPONENTS = 8  # time grows with it
RESIDUALS_PER_PARAMETER = 5  # of one Gaussian; a smaller group keeps its assumed noise
SEARCH_RESIDUALS = 2000  # the number of components is chosen on so many; more finds rarer ones
SEARCH_ITERATIONS = 100
SEARCH_PATIENCE = 2  # larger mixtures tried in vain before the search ends
WARM_ITERATIONS = 5  # per round; the rounds themselves continue the fit
TOLERANCE_NATS = 1e-4  # per residual, on the free energy
STALE_NATS = 0.2  # search again when the mean log-likelihood has moved by so much
# States can fit some residuals exactly, and a component of those would shrink until the graph is
# singular. By default no standard deviation falls below this share of the assumed one.
NARROWEST = 0.003
FARTHEST_SPREADS = 3e4  # beyond it, rounding breaks the covariance of a residual's component


@dataclass(frozen=True)
class _Posterior:
    """scikit-learn's mixture, which sees the residuals as `(values - centre) / spread`."""

    estimator: BayesianGaussianMixture
    centre: Floats  # (d,)
    spread: Floats  # (d,)
    searched_nats: float = math.nan  # the mean log-likelihood when its size was chosen

    def standardise(self, values: Floats) -> Floats:
        return _standardise(values, self.centre, self.spread)

    def describes(self, values: Floats) -> bool:
        """Return whether these residuals are still like those that its size was chosen on."""
        if values.shape[1] != len(self.centre):
            return False
        return abs(self._nats(values) - self.searched_nats) < STALE_NATS

    def anchored(self, values: Floats) -> _Posterior:
        """Return it with these residuals as the yardstick of `describes`."""
        return replace(self, searched_nats=self._nats(values))

    def refined(self, values: Floats) -> _Posterior:
        """Return a copy after a few more iterations on these residuals."""
        estimator = copy.deepcopy(self.estimator)
        estimator.set_params(
            warm_start=True, max_iter=WARM_ITERATIONS, tol=TOLERANCE_NATS * len(values)
        )
        return replace(self, estimator=estimator.fit(self.standardise(values)))

    def mixture(self, values: Floats, narrowest: Floats) -> Mixture:
        """Return the components that any of these residuals takes, the highest peak first."""
        weights = self.estimator.weights_
        means = self.estimator.means_ * self.spread + self.centre
        covariances = self.estimator.covariances_ * np.outer(self.spread, self.spread)
        absurd = (np.abs(values - self.centre) > FARTHEST_SPREADS * self.spread).any(axis=1)
        if absurd.any():
            # The fit saw them clipped, so they need a component of their true size.
            weights = np.append(weights, absurd.mean())
            means = np.vstack([means, self.centre])
            squares = np.mean((values[absurd] - self.centre) ** 2, axis=0)
            covariances = np.vstack([covariances, [np.diag(squares + self.spread**2)]])
        covariances = covariances + np.diag(narrowest**2)
        used = np.unique(likeliest(Mixture(weights, means, covariances), values))
        order = used[np.argsort(-_log_peaks(weights, covariances)[used])]
        return Mixture(weights[order] / weights[order].sum(), means[order], covariances[order])

    def _nats(self, values: Floats) -> float:
        return float(self.estimator.score(self.standardise(values)))


@dataclass(frozen=True)
class VariationalMixture:
    """Clusters the residuals, and gives each observation its cluster's mean and covariance.

    `subsample` bounds the number of residuals that are fitted; 0 takes all. `narrowest` is the
    least standard deviation on each axis; by default a small share of the assumed one.
    """

    subsample: int = 0
    seed: int = 0
    narrowest: tuple[float, ...] = ()
    _posterior: _Posterior | None = field(default=None, repr=False, compare=False)
    _mixture: Mixture | None = field(default=None, repr=False, compare=False)

    def fit(self, residuals: Residuals) -> VariationalMixture:
        count, dimension = residuals.values.shape
        fewest = RESIDUALS_PER_PARAMETER * dimension * (dimension + 3) // 2
        if count < fewest:
            return replace(self, _posterior=None, _mixture=None)
        values = _sample(residuals.values, max(self.subsample or count, fewest), self.seed)
        few = _sample(values, SEARCH_RESIDUALS, self.seed)
        narrowest = np.array(self.narrowest or NARROWEST * np.median(residuals.sigma, axis=0))
        with warnings.catch_warnings():
            # The iterations are cut short on purpose, and residuals may be identical.
            warnings.simplefilter("ignore")
            if self._posterior and self._posterior.describes(few):
                posterior = self._posterior.refined(values)
            else:
                posterior = _search(few, narrowest, self.seed).refined(values).anchored(few)
        mixture = posterior.mixture(values, narrowest)
        return replace(self, _posterior=posterior, _mixture=mixture)

    def assign(self, residuals: Residuals, previous: Noise | None = None) -> Noise:
        if self._mixture is None:
            return Noise.reweighted(residuals, np.ones(len(residuals.values)))
        information = np.linalg.inv(self._mixture.covariances)
        component = likeliest(self._mixture, residuals.values)
        return Noise(self._mixture.means[component], information[component], component)

    def mixture(self, like: Residuals) -> Mixture | None:
        return self._mixture


def _sample(values: Floats, most: int, seed: int) -> Floats:
    """Return at most so many rows: the same ones in every round, so that the rounds converge."""
    if len(values) <= most:
        return values
    return values[np.random.default_rng(seed).choice(len(values), most, replace=False)]


def _standardise(values: Floats, centre: Floats, spread: Floats) -> Floats:
    return np.clip((values - centre) / spread, -FARTHEST_SPREADS, FARTHEST_SPREADS)


def _search(values: Floats, narrowest: Floats, seed: int) -> _Posterior:
    """Return the mixture whose number of components has the greatest free energy.

    A Dirichlet prior of 1 hardly empties spare components. They would slice one Gaussian into
    several, whose means then absorb the very errors that the next solve should remove.
    """
    # A robust spread per axis resolves millimetres beside metres, whatever the outliers.
    centre = np.median(values, axis=0)
    spread = np.maximum(SD_PER_MAD * np.median(np.abs(values - centre), axis=0), narrowest)
    standard = _standardise(values, centre, spread)
    best = _fit_cold(standard, 1, seed)
    for components in range(2, MAX_COMPONENTS + 1):
        if components > best.n_components + SEARCH_PATIENCE:
            break
        best = max(best, _fit_cold(standard, components, seed), key=_free_energy)
    return _Posterior(best, centre, spread)


def _fit_cold(standard: Floats, components: int, seed: int) -> BayesianGaussianMixture:
    from sklearn.mixture import BayesianGaussianMixture

    count, dimension = standard.shape
    return BayesianGaussianMixture(
        n_components=components,
        weight_concentration_prior_type="dirichlet_distribution",
        weight_concentration_prior=1.0,
        mean_prior=np.zeros(dimension),
        mean_precision_prior=1.0,
        covariance_prior=np.eye(dimension),
        degrees_of_freedom_prior=dimension,
        reg_covar=1e-5,  # above the rounding error of FARTHEST_SPREADS squared
        max_iter=SEARCH_ITERATIONS,
        tol=TOLERANCE_NATS * count,
        random_state=seed,
    ).fit(standard)


def _free_energy(estimator: BayesianGaussianMixture) -> float:
    """Return the bound on the evidence, up to a term that all sizes of mixture share.

    scikit-learn leaves out the priors' normalisers (Bishop 2006, B.23 and B.79), which depend on
    the number of components.
    """
    components, d = estimator.means_.shape
    wishart = -d * d / 2 * math.log(2) - sum(math.lgamma((d - i) / 2) for i in range(d))
    return float(estimator.lower_bound_) + math.lgamma(components) + components * wishart


def _log_peaks(weights: Floats, covariances: Floats) -> Floats:
    return np.log(weights) - np.linalg.slogdet(covariances)[1] / 2


def likeliest(mixture: Mixture, values: Floats) -> Ints:
    """Return the component of greatest weighted density for each of (n, d) values."""
    offsets = values - mixture.means[:, None, :]
    squares = np.einsum("knd,knd->kn", offsets @ np.linalg.inv(mixture.covariances), offsets)
    return np.argmax(_log_peaks(mixture.weights, mixture.covariances)[:, None] - squares / 2, 0)
