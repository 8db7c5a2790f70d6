"""One object for each estimator: it holds its settings, fits, and describes itself."""

from bandvar._estimators.base import Estimator
from bandvar._estimators.lasso import Lasso
from bandvar._estimators.least_squares.estimator import LeastSquares
from bandvar._estimators.penalised import Penalised
from bandvar._estimators.taper import Taper

#: The methods of ``fit_regularized``.
PENALISED: dict[str, type[Penalised]] = {kind.name: kind for kind in (Taper, Lasso)}
ESTIMATORS: dict[str, type[Estimator]] = {LeastSquares.name: LeastSquares, **PENALISED}
