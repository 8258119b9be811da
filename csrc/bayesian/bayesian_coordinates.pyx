"""From the coordinates of casework/_bayesian/parameters.py to the parameters and their prior."""

from libc.math cimport INFINITY, M_PI, cos, fabs, lgamma, log, sin

cdef enum:
    MOST_PEOPLE = 6


def transform(
    const double[:, ::1] x,  # IN, coordinates × points: the angles, and then the normal ones
    const double[:, ::1] mixing,  # IN: from the pieces of the stick to the proportions
    const double[::1] means,  # IN
    const double[:, ::1] factor,  # IN: from the normal coordinates to the logarithms
    double concentration,
    double largest_log,
    double[:, ::1] proportions,  # OUT
    double[:, ::1] logs,  # OUT
    double[::1] log_prior,  # OUT: −∞ for a point that is out of range
):
    cdef Py_ssize_t people = mixing.shape[0], angles = people - 1, count = x.shape[1]
    cdef Py_ssize_t i, j, n
    cdef double pieces[MOST_PEOPLE]
    cdef double left, density, sine, cosine, value
    cdef double constant = (
        lgamma(people * concentration) - people * lgamma(concentration)
        + angles * log(2) - factor.shape[1] * log(2 * M_PI) / 2
    )
    with nogil:
        for n in range(count):
            left = density = 1
            for i in range(angles):
                sine, cosine = sin(x[i, n]), cos(x[i, n])
                density *= left * sine * cosine * (fabs(x[i, n] - M_PI / 4) < M_PI / 4 - 1e-7)
                pieces[i] = left * sine * sine
                left *= cosine * cosine
            pieces[angles] = left
            log_prior[n] = constant + log(density) if density > 0 else -INFINITY
            for i in range(people):
                value = 0
                for j in range(people):
                    value += mixing[i, j] * pieces[j]
                proportions[i, n] = value
                if concentration != 1 and density > 0:
                    log_prior[n] += (concentration - 1) * log(value)
        for j in range(factor.shape[1]):
            for n in range(count):
                log_prior[n] -= x[angles + j, n] * x[angles + j, n] / 2
        for i in range(factor.shape[0]):
            for n in range(count):
                logs[i, n] = means[i]
            for j in range(factor.shape[1]):
                if (value := factor[i, j]) != 0:
                    for n in range(count):
                        logs[i, n] += value * x[angles + j, n]
            for n in range(count):
                if not fabs(logs[i, n]) < largest_log:
                    log_prior[n] = -INFINITY
