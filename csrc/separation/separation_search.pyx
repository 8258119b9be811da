"""The best choices of genotypes for a stain, by branch and bound over boxes of the amounts H.

With x = n H, r = M − α x, b = σ² x + τ h, W_s = Σ h / b, q_s = Σ √h r / b / W_s and C = W⁻¹ + Λ:

    score = Σ log b + log|W| + log|C| + Σ (r − √h q)² / b + q' C⁻¹ q + prior

H follows the choice: it solves m = a − G H = 0, with G and a sums over the loci. For any y and μ,

    score ≥ log|V| + 2 y'r − y'V y + μ'm + prior

and the right side is concave in H, so over a box it is least at a corner. There two more steps
make it a sum over the loci. log|W| + log|C| is convex in log W, and lies above its tangent, of
slope γ. With U'y = z + δ and a diagonal D ≥ Λ, y'UΛU'y is at most z'Λz + 2 δ'Λz + δ'Dδ. To spare
logarithms, log W, which is convex in H, also gives way to its tangent at the box's centre.

Without a model, score = min over p and t of t p'Gp − N log t + prior. Boxes are then in (t, p),
and the tangents in p and in t give a bound that is also least at a corner.

A box is dropped if its bound passes the score to beat. If few choices stay under that score, they
are listed and scored exactly. Otherwise the box is halved. Work is counted, never timed.
"""

from libc.math cimport INFINITY, exp, fabs, log, pow, sqrt
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memcmp, memcpy, memmove, memset

import numpy as np


cdef extern from "separation_search.h" nogil:
    enum:
        PEOPLE
        CORNERS
        ROW
        PEAKS
        GROUP

    ctypedef struct Peak:
        double area, gain, slope, base, loading

    ctypedef struct Loci:
        double area[PEAKS][GROUP]
        double gain[PEAKS][GROUP]
        double slope[PEAKS][GROUP]
        double base[PEAKS][GROUP]
        double loading[PEAKS][GROUP]
        double height[PEAKS][GROUP]
        double precision[PEAKS][GROUP]
        double majorant[GROUP]
        double misfit[GROUP]

    ctypedef struct Stain:
        int people, loci, width, depth, known
        double freedom
        const int32_t *first_peak
        const int32_t *first_option
        const Peak *peaks
        const Loci *groups
        const double *copies
        const double *packed
        const double *prior
        const double *unshared
        const double *normal
        const double *covariance "lambda"

    ctypedef struct Layer:
        double packed[GROUP]
        double prior[GROUP]
        double cost[CORNERS][GROUP]
        double moment[PEOPLE][CORNERS][GROUP]
        double margin[GROUP]

    ctypedef struct Bounds:
        double low[PEOPLE]
        double high[PEOPLE]
        double multiplier[PEOPLE]
        int least_squares
        int32_t *count
        int32_t *live
        Layer *layers
        double *tangent
        double *least
        double *cheapest
        double *scratch

    ctypedef struct Tree:
        int32_t *locus
        int32_t *first
        int32_t *option
        double *rows
        int32_t *taken
        double *sums

    Layer *layers_of(const Stain *, const Bounds *, int locus)
    double best_proportions(int people, double *system, double *proportion)
    double deviance_given_sums(const Stain *, const int32_t *choice, double *proportion)
    uint64_t profile_hash(const Stain *, const int32_t *choice)


cdef extern from * nogil:
    """
    #define SIMD_TEMPLATE "separation_search_lanes.h"
    #include "simd/instantiate.h"
    #define run_deviances(level, ...) SIMD_PICK(level, deviances)(__VA_ARGS__)
    #define run_model_terms(level, ...) SIMD_PICK(level, model_terms)(__VA_ARGS__)
    #define run_free_terms(level, ...) SIMD_PICK(level, free_terms)(__VA_ARGS__)
    #define run_lowest(level, ...) SIMD_PICK(level, lowest)(__VA_ARGS__)
    #define run_excesses(level, ...) SIMD_PICK(level, excesses)(__VA_ARGS__)
    #define run_enumerate(level, ...) SIMD_PICK(level, enumerate)(__VA_ARGS__)
    """
    double *simd_align(double *)
    void run_deviances(
        int level, const Stain *, Py_ssize_t count, const int32_t *choices, double *scratch,
        double *deviance, double *amounts, double *distance,
    )
    void run_model_terms(int level, const Stain *, Bounds *, double *loss)
    void run_free_terms(int level, const Stain *, Bounds *)
    double run_lowest(int level, const Stain *, Bounds *, double *moment)
    void run_excesses(int level, const Stain *, const Bounds *, double to_beat, double *start)
    Py_ssize_t run_enumerate(
        int level, const Stain *, const Tree *, const double *start, Py_ssize_t *steps,
        Py_ssize_t room, int32_t *choices,
    )


include "separation_search_tables.pxi"
include "separation_search_ranking.pxi"
include "separation_search_boxes.pxi"
include "separation_search_alternatives.pxi"
include "separation_search_objects.pxi"
