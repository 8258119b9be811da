"""Mixtures of multivariate t distributions, and the weighted points that they are fitted to.

Points are [coordinate, point], and the first axis of a mixture's arrays is the component. Nothing
goes through BLAS, whose sums can depend on the number of its threads.
"""

from libc.math cimport INFINITY, exp, log, sqrt

cdef enum:
    RUN = 64  # points that are worked on together
    MOST_FLATTENINGS = 60


def factorise(
    const double[:, :, ::1] scales,  # IN
    double[:, :, ::1] roots,  # OUT, zeros at first: Cholesky's lower factors
    double[:, :, ::1] inverses,  # OUT, likewise: their inverses
    double[::1] log_determinants,  # OUT, of the roots: not finite unless a scale is positive
):
    cdef Py_ssize_t c, i, j, k
    cdef double rest
    with nogil:
        for c in range(scales.shape[0]):
            log_determinants[c] = 0
            for i in range(scales.shape[1]):
                for j in range(i + 1):
                    rest = scales[c, i, j] + 1e-14 * (i == j)
                    for k in range(j):
                        rest -= roots[c, i, k] * roots[c, j, k]
                    roots[c, i, j] = sqrt(rest) if i == j else rest / roots[c, j, j]
                log_determinants[c] += log(roots[c, i, i])
                for j in range(i + 1):
                    rest = i == j
                    for k in range(j, i):
                        rest -= roots[c, i, k] * inverses[c, k, j]
                    inverses[c, i, j] = rest / roots[c, i, i]


def move(
    const double[:, ::1] means,  # IN
    const double[:, :, ::1] roots,  # IN
    const Py_ssize_t[::1] components,  # IN, of each point
    const double[:, :] standard,  # IN
    double[:, ::1] x,  # OUT
):
    cdef Py_ssize_t n, c, i, j
    cdef double value
    with nogil:
        for n in range(x.shape[1]):
            c = components[n]
            for i in range(x.shape[0]):
                value = means[c, i]
                for j in range(i + 1):
                    value += roots[c, i, j] * standard[j, n]
                x[i, n] = value


def distances(
    const double[:, ::1] means,  # IN
    const double[:, :, ::1] inverses,  # IN
    const double[:, ::1] x,  # IN
    double[:, ::1] squares,  # OUT, components × points: of Mahalanobis's distances
):
    cdef Py_ssize_t c, i, j, n, run, first, count
    cdef double z[RUN]
    cdef double total[RUN]
    cdef double factor, mean
    cdef const double *row
    with nogil:
        for c in range(means.shape[0]):
            for run in range((x.shape[1] + RUN - 1) // RUN):
                first = run * RUN
                count = min(<Py_ssize_t>RUN, x.shape[1] - first)
                for n in range(RUN):
                    total[n] = z[n] = 0
                for i in range(x.shape[0]):
                    for j in range(i + 1):
                        factor, mean, row = inverses[c, i, j], means[c, j], &x[j, first]
                        for n in range(count):
                            z[n] += factor * (row[n] - mean)
                    for n in range(RUN):
                        total[n] += z[n] * z[n]
                        z[n] = 0
                for n in range(count):
                    squares[c, first + n] = total[n]


cdef inline double dot(const double *a, const double *b, Py_ssize_t count) noexcept nogil:
    """Four sums at once, which do not wait for each other."""
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Py_ssize_t n, i
    for n in range(count // 4):
        for i in range(4):
            sums[i] += a[4 * n + i] * b[4 * n + i]
    for n in range(count - count % 4, count):
        sums[0] += a[n] * b[n]
    return (sums[0] + sums[2]) + (sums[1] + sums[3])


def moments(
    const double[:, ::1] x,  # IN
    const double[:, ::1] parts,  # IN, components × points: weights
    double[:, ::1] centred,  # scratch, with a row more than x
    double[::1] shares,  # OUT: the sums of the weights
    double[::1] sizes,  # OUT: their effective numbers
    double[:, ::1] means,  # OUT
    double[:, :, ::1] covariances,  # OUT
):
    cdef Py_ssize_t c, i, j, n, size = x.shape[0], count = x.shape[1]
    cdef double *weighted = &centred[size, 0]
    cdef double share, mean
    with nogil:
        for c in range(parts.shape[0]):
            share = 0
            for n in range(count):
                share += parts[c, n]
            shares[c], sizes[c] = share, share * share / dot(&parts[c, 0], &parts[c, 0], count)
            for i in range(size):
                means[c, i] = mean = dot(&parts[c, 0], &x[i, 0], count) / share
                for n in range(count):
                    centred[i, n] = x[i, n] - mean
                    weighted[n] = centred[i, n] * parts[c, n]
                for j in range(i + 1):
                    covariances[c, i, j] = dot(weighted, &centred[j, 0], count) / share
                    covariances[c, j, i] = covariances[c, i, j]


def flatten(
    const double[:, ::1] log_weights,  # IN
    double size,
    double[:, ::1] weights,  # OUT
):
    """Each row's weights, to the power 0.7^n with the least n that gives the effective size."""
    cdef Py_ssize_t row, n, _, count = weights.shape[1]
    cdef double top, power, total, logarithm
    with nogil:
        for row in range(weights.shape[0]):
            top, power = -INFINITY, 1
            for n in range(count):
                top = max(top, log_weights[row, n])
            for _ in range(MOST_FLATTENINGS):
                total = 0
                for n in range(count):
                    logarithm = power * (log_weights[row, n] - top)
                    weights[row, n] = 0 if logarithm < -30 else exp(logarithm)
                    total += weights[row, n]
                if total * total >= size * dot(&weights[row, 0], &weights[row, 0], count):
                    break
                power *= 0.7
            for n in range(count):
                weights[row, n] /= total
