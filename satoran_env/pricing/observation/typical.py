"""A contract period's terms in one table, for the features that describe a tenant over the whole period."""

from satoran_env.core.arrays import Array
from satoran_env.core.compiling import inner
from satoran_env.market.reserves.packed_terms import CLASSES, PER_CLASS, SENSITIVITY, USAGE, USUAL_SENSITIVITY, row_for


@inner
def average_period(baseline: Array, terms: Array, means: Array, typical: Array) -> None:
    """Write each tenant's mean baseline request into ``means``, and its mean terms into ``typical``.

    A usage ratio counts in proportion to its window's request. A tenant that is absent throughout keeps its usual
    sensitivity, since features are divided by it.
    """
    windows, tenants = baseline.shape
    for i in range(tenants):
        requested = 0.0
        for t in range(windows):
            requested += baseline[t, i]
        means[i] = requested / windows
        for column in range(typical.shape[1]):
            total = 0.0
            for row in range(len(terms)):
                total += terms[row, i, column]
            typical[i, column] = total / len(terms)
        if requested == 0:
            typical[i, SENSITIVITY] = typical[i, USUAL_SENSITIVITY]
        elif len(terms) > 1:
            for k in range(CLASSES, typical.shape[1], PER_CLASS):
                used = 0.0
                for t in range(windows):
                    used += terms[row_for(terms, t), i, k + USAGE] * baseline[t, i]
                typical[i, k + USAGE] = used / requested
