"""The likelihood of casework/_bayesian/observations.py, summed exactly over genotypes.

No artefact depends on a genotype, so an allele's heights depend only on the copies n_k of it. With
α_a = (1 − θ) p_a + θ m_a, after m_a copies among the typed people, allele a has the polynomial

    P_a(x) = Σ_n L(heights at a | n) · α_a (α_a + θ) ⋯ (α_a + (Σn − 1) θ) · Π_k x_k^n_k / n_k!

and the likelihood of the locus is a constant times the coefficient of Π_k x_k² in Π_a P_a. The
locus effect is summed by adaptive Gauss–Hermite quadrature. Each vector lane holds one point of
the parameters.
"""

cdef extern from "bayesian_model.h":
    ctypedef double Real

include "bayesian_likelihood.pxi"
