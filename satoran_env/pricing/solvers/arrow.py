"""The Newton system of the local solver: two diagonal blocks joined by one dense block."""

from satoran_env.core.arrays import Array
from satoran_env.core.compiling import inner


@inner
def solve_arrow(long: Array, short: Array, link: Array, long_side: Array, short_side: Array, work: Array) -> int:
    """Solve [[diag(long), link], [link', diag(short)]] x = sides in place, and count the negative eigenvalues.

    Eliminating the longer block first makes the cost linear in its length. The rest is an LDL' factorisation, whose
    pivots have the eigenvalues' signs. Plain loops keep the result independent of any BLAS and its threads.
    """
    size = len(short)
    negative = 0
    for a in range(size):
        for b in range(a):
            work[a, b] = 0.0
        work[a, a] = short[a]
    for n in range(len(long)):
        if long[n] < 0:
            negative += 1
        row = link[n]
        for a in range(size):
            factor = row[a] / long[n]
            target = work[a]
            short_side[a] -= factor * long_side[n]
            for b in range(a + 1):
                target[b] -= factor * row[b]
    for a in range(size):
        for b in range(a):  # leaves row a holding L times D
            for c in range(b):
                work[a, b] -= work[a, c] * work[b, c]
        for b in range(a):
            scaled = work[a, b] / work[b, b]
            work[a, a] -= scaled * work[a, b]
            work[a, b] = scaled
            short_side[a] -= scaled * short_side[b]
        if work[a, a] < 0:
            negative += 1
    for a in range(size - 1, -1, -1):
        short_side[a] /= work[a, a]
        for b in range(a + 1, size):
            short_side[a] -= work[b, a] * short_side[b]
    for n in range(len(long)):
        for a in range(size):
            long_side[n] -= link[n, a] * short_side[a]
        long_side[n] /= long[n]
    return negative
