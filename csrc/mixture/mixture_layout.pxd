from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset


cdef extern from "mixture_layout.h" nogil:
    enum:
        BLOCK
        SLOTS
        DOSE
        AREA
        RATIO
        SLOT_SIZE
        LOCUS_SIZE
        DIAGONAL
        RANK_ONE
        DENSE

    ctypedef struct PeakModel:
        Py_ssize_t S
        const double *alpha
        const double *sigma2
        const double *tau
        const double *Lambda
        int shape
        const double *own
        const double *loading
        double weight

    Py_ssize_t SCRATCH_SIZE(Py_ssize_t S)


cdef inline PeakModel model_at(const double *theta, Py_ssize_t S) noexcept nogil:
    """A view of theta, which holds alpha, sigma2, tau and the rows of Lambda."""
    return PeakModel(S, theta, theta + S, theta + 2 * S, theta + 3 * S, DENSE, NULL, NULL, 0)


cdef inline void pack_block(
    Py_ssize_t S,
    Py_ssize_t cases,  # at most BLOCK
    const int64_t *starts,  # IN, the first peak of each case, and the end of the last
    const int32_t *locus,  # IN, by peak; those of one locus are adjacent, SLOTS at most
    const double *x,  # IN, by peak
    const double *h,  # IN, by peak
    const double *M,  # IN, by peak
    double *block,  # OUT
) noexcept nogil:
    cdef Py_ssize_t c, i, slot = 0
    cdef double *at
    cdef double scale
    memset(block, 0, S * LOCUS_SIZE * sizeof(double))
    for c in range(cases):
        for i in range(starts[c], starts[c + 1]):
            slot = (slot + 1) * (i > starts[c] and locus[i] == locus[i - 1])
            at = block + locus[i] * LOCUS_SIZE + slot * SLOT_SIZE + c
            scale = 1 / sqrt(h[i])
            at[<int>DOSE] = x[i] * scale
            at[<int>AREA] = M[i] * scale
            at[<int>RATIO] = x[i] * scale * scale
