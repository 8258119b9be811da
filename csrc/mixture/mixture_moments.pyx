"""The E-step and M-step of the Gaussian peak-area model.

With e = V^-1 r, a = U' e and P = U' V^-1 U, all conditional moments of a case reduce to these
sums over cases, laid out after the deviance as theta is. They are also its gradient:

    g_alpha  = sum x_i e_i                  = -1/2 d deviance / d alpha
    g_sigma2 = sum x_i (e_i^2 - V^-1_ii)    = -d deviance / d sigma2
    g_tau    = sum h_i (e_i^2 - V^-1_ii)    = -d deviance / d tau
    G        = sum a a' - P                 = -d deviance / d Lambda

A locus with N allele copies, n peaks and X = sum x_i, over C cases, then moves to

    alpha + d, where d = sigma2 g_alpha / X
    (N sigma2 + sigma2^2 g_sigma2 - d^2 X) / divisor
    tau + tau^2 g_tau / n
    Lambda + Lambda G Lambda / C
"""
import numpy as np

cimport cython
from cpython.pycapsule cimport PyCapsule_New
from cpython.pythread cimport (
    NOWAIT_LOCK,
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
    PyThread_type_lock,
)
from em.em_problem cimport Problem
from libc.math cimport INFINITY, cos, exp, log, sin, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset
from mixture.mixture_layout cimport (
    BLOCK,
    DIAGONAL,
    LOCUS_SIZE,
    RANK_ONE,
    SCRATCH_SIZE,
    PeakModel,
    model_at,
    pack_block,
)


cdef extern from * nogil:
    """
    #define SIMD_TEMPLATE "mixture_moments_lanes.h"
    #include "simd/instantiate.h"
    #define sum_cases(level, ...) SIMD_PICK(level, sum_cases)(__VA_ARGS__)
    #define multiply(level, ...) SIMD_PICK(level, multiply)(__VA_ARGS__)
    """
    void sum_cases(
        int level, const PeakModel *model, const double *blocks, Py_ssize_t count, double *scratch,
        double *sums,
    )
    void multiply(
        int level, Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, const double *A, Py_ssize_t row,
        Py_ssize_t column, const double *B, double *C,
    )


cdef enum:
    CHUNK = 256  # cases are summed in such chunks, and those in order, whatever the threads
    IDLE_LOOKS = 1000000  # this and the next are worth some hundreds of microseconds
    LOCK_TRIES = 10000


def pack(
    Py_ssize_t S,
    const int64_t[::1] starts,  # IN
    const int32_t[::1] locus,  # IN
    const double[::1] x,  # IN
    const double[::1] h,  # IN
    const double[::1] M,  # IN
):
    """The blocks of mixture_layout.h, one a row, from the start of a cache line."""
    cdef Py_ssize_t b, cases = starts.shape[0] - 1, count = (cases + BLOCK - 1) // BLOCK
    buffer = np.empty(count * S * LOCUS_SIZE + 7)
    packed = buffer[-buffer.ctypes.data % 64 // 8:][:count * S * LOCUS_SIZE].reshape(count, -1)
    cdef double[:, ::1] blocks = packed
    with nogil:
        for b in range(count):
            pack_block(
                S, min(<Py_ssize_t>BLOCK, cases - b * BLOCK), &starts[b * BLOCK], &locus[0], &x[0],
                &h[0], &M[0], &blocks[b, 0],
            )
    return packed


cdef class Accumulator:
    """Fills each row of `sums` from its own chunk of blocks, whichever thread takes it.

    One thread calls `accumulate`, and any others call `assist`. A step lasts about as long as it
    takes to wake a thread, so between steps the assistants watch for a moment before they go.
    """
    cdef int level
    cdef Py_ssize_t S, cases
    cdef readonly Py_ssize_t chunks
    cdef const double[:, ::1] blocks
    cdef double[:, ::1] sums
    cdef double[::1] scratch
    cdef PeakModel model
    cdef volatile Py_ssize_t waiting  # chunks not yet taken; read without `guard` only as a hint
    cdef Py_ssize_t unfinished
    cdef PyThread_type_lock guard, finished

    def __init__(self, int level, Py_ssize_t S, const double[:, ::1] blocks, Py_ssize_t cases):
        self.level, self.S, self.blocks, self.cases = level, S, blocks, cases
        self.chunks = (cases + CHUNK - 1) // CHUNK
        self.sums = np.empty((self.chunks, 1 + (3 + S) * S))
        self.scratch = np.empty(SCRATCH_SIZE(S))
        self.guard, self.finished = PyThread_allocate_lock(), PyThread_allocate_lock()
        if self.guard == NULL or self.finished == NULL:
            raise MemoryError
        PyThread_acquire_lock(self.finished, WAIT_LOCK)

    def __dealloc__(self):
        if self.guard != NULL:
            PyThread_free_lock(self.guard)
        if self.finished != NULL:
            PyThread_free_lock(self.finished)

    cdef const double *accumulate(self, const PeakModel *model) noexcept nogil:
        """The deviance without sum log h, and the scores, of all cases."""
        cdef Py_ssize_t row, i
        cdef double *total = &self.sums[0, 0]
        if self.chunks == 1:
            sum_cases(self.level, model, &self.blocks[0, 0], self.cases, &self.scratch[0], total)
            return total
        take(self.guard)
        self.model = model[0]
        self.waiting = self.unfinished = self.chunks
        PyThread_release_lock(self.guard)
        self.work(&self.scratch[0])
        take(self.finished)
        for row in range(1, self.chunks):
            for i in range(self.sums.shape[1]):
                total[i] += self.sums[row, i]
        return total

    def assist(self):
        cdef double *scratch = new_scratch(self.S)
        cdef Py_ssize_t idle = 0
        with nogil:
            while idle < IDLE_LOOKS:
                idle += 1
                if self.waiting > 0:
                    self.work(scratch)
                    idle = 0
        free(scratch)

    cdef void work(self, double *scratch) noexcept nogil:
        cdef Py_ssize_t row = -1
        while True:
            take(self.guard)
            if row >= 0:
                self.unfinished -= 1
                if self.unfinished == 0:
                    PyThread_release_lock(self.finished)
            row = self.waiting - 1
            if row >= 0:
                self.waiting = row
            PyThread_release_lock(self.guard)
            if row < 0:
                return
            sum_cases(
                self.level,
                &self.model,
                &self.blocks[row * CHUNK // BLOCK, 0],
                min(<Py_ssize_t>CHUNK, self.cases - row * CHUNK),
                scratch,
                &self.sums[row, 0],
            )


cdef double *new_scratch(Py_ssize_t S) except NULL:
    cdef double *scratch = <double *>malloc(SCRATCH_SIZE(S) * sizeof(double))
    if scratch == NULL:
        raise MemoryError
    return scratch


cdef void take(PyThread_type_lock lock) noexcept nogil:
    """Acquire a lock that is about to be free, going to sleep only if it is not."""
    cdef int _
    for _ in range(LOCK_TRIES):
        if PyThread_acquire_lock(lock, NOWAIT_LOCK):
            return
    PyThread_acquire_lock(lock, WAIT_LOCK)


include "mixture_moments_structures.pxi"
include "mixture_moments_estimator.pxi"
