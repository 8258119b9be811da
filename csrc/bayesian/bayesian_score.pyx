"""Scores people against the tables of a posterior.

    Σ_j Σ_t exp(log_weights[j] + Σ_l log_tables[j, t, entries[i, l]])

for person i, over the points j and the tables t. The points lie side by side in the vector lanes.
"""

from libc.stdint cimport int32_t
from libc.string cimport memcpy

cdef extern from * nogil:
    """
    #define SIMD_TEMPLATE "bayesian_score_lanes.h"
    #include "simd/instantiate.h"
    #define run_score(level, ...) SIMD_PICK(level, score)(__VA_ARGS__)
    #define run_by_point(level, ...) SIMD_PICK(level, by_point)(__VA_ARGS__)
    """
    void run_by_point(
        int level, Py_ssize_t people, Py_ssize_t loci, Py_ssize_t blocks, Py_ssize_t tables,
        Py_ssize_t genotypes, Py_ssize_t first, Py_ssize_t last, const int32_t *entries,
        const double *log_tables, double *logs,
    )
    void run_score(
        int level, Py_ssize_t people, Py_ssize_t loci, Py_ssize_t blocks, Py_ssize_t tables,
        Py_ssize_t genotypes, Py_ssize_t first, Py_ssize_t last, const int32_t *entries,
        const double *log_tables, const double *log_weights, double *tops, double *sums,
    )


def score(
    int level,
    const int32_t[:, ::1] entries,  # IN, people × loci: genotypes, or -1 for none
    const double[:, :, :, ::1] log_tables,  # IN, blocks × tables × genotypes × 8
    Py_ssize_t first,  # the tables to sum are first, ..., last - 1
    Py_ssize_t last,
    const double[::1] log_weights,  # IN, 8 × blocks, all finite
    double[:, ::1] tops,  # IN and OUT, people × 8: the sum is Σ sums · exp(tops)
    double[:, ::1] sums,  # IN and OUT
):
    with nogil:
        run_score(
            level, entries.shape[0], entries.shape[1], log_tables.shape[0], log_tables.shape[1],
            log_tables.shape[2], first, last, &entries[0, 0], &log_tables[0, 0, 0, 0],
            &log_weights[0], &tops[0, 0], &sums[0, 0],
        )


def by_point(
    int level,
    const int32_t[:, ::1] entries,  # IN, as for `score`
    const double[:, :, :, ::1] log_tables,  # IN
    Py_ssize_t first,
    Py_ssize_t last,
    double[:, ::1] logs,  # OUT, people × points: the logarithm of the mean over the tables
):
    with nogil:
        run_by_point(
            level, entries.shape[0], entries.shape[1], log_tables.shape[0], log_tables.shape[1],
            log_tables.shape[2], first, last, &entries[0, 0], &log_tables[0, 0, 0, 0], &logs[0, 0],
        )


def gather(
    const double[:, :, :, ::1] log_tables,  # IN
    const Py_ssize_t[::1] entries,  # IN
    Py_ssize_t start,
    double[:, :, :, ::1] logs,  # OUT, tables × entries × blocks × 8, from the block `start` on
):
    cdef Py_ssize_t block, t, e
    with nogil:
        for t in range(log_tables.shape[1]):
            for e in range(entries.shape[0]):
                for block in range(log_tables.shape[0]):
                    memcpy(&logs[t, e, start + block, 0], &log_tables[block, t, entries[e], 0], 64)
