"""The sums of bayesian_likelihood.pyx in single precision, with approximate gamma distributions.

It serves to find where a posterior lies and to estimate errors, and never for a point that counts.
A locus whose likelihood is out of the range of floats gets −∞ or NaN. It does not take PEAKS.
"""

cdef extern from *:
    """
    #define SIMD_SINGLE
    #include "bayesian_model.h"
    """
    ctypedef float Real

include "bayesian_likelihood.pxi"
