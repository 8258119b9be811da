# The class that bayesian_likelihood.pyx and bayesian_rough.pyx share. Each declares `Real` first.

from libc.stdint cimport int32_t

cdef extern from "bayesian_model.h" nogil:
    ctypedef struct Cell
    ctypedef struct Total
    ctypedef struct Locus

    ctypedef struct Model:
        int loci, replicates, kits, positions, genotypes, most_alleles, most_positions, terms
        int people, first_table
        Real theta, variation, shift, outlier_weight, outlier_variance
        const Real *polynomials
        const Locus *locus
        const Total *totals
        const Cell *cells
        const Real *frequency
        const int32_t *kit
        const int32_t *first_component
        const int32_t *fixed
        const Real *weights
        const Real *rising

    ctypedef struct Points:
        Py_ssize_t count
        const Real *amounts
        const Real *log_degradations
        const Real *scales
        const Real *stutters
        const Real *stutter_variances
        const Real *effects
        const int32_t *nodes
        const Real *rules
        Py_ssize_t most_nodes
        Real *by_component

    int MOST_LANES
    void prepare_tables(Model *model)
    void prepare_draws(
        const Model *model, const double *chances, const int32_t *typed, Real *weights, Real *rising
    )
    int result_groups(const Model *model, int wanted)
    Py_ssize_t scratch_vectors(const Model *model, int wanted)

cdef extern from * nogil:
    """
    #define SIMD_TEMPLATE "bayesian_locus_lanes.h"
    #include "simd/instantiate.h"
    #define sum_points(level, ...) SIMD_PICK(level, sum_points)(__VA_ARGS__)
    """
    void sum_points(
        int level, const Model *model, const Points *points, Py_ssize_t start, Py_ssize_t stop,
        int wanted, Real *scratch, Real *logliks, Real *results,
    )


cdef class Likelihood:
    """One proposition about one stain. bayesian_model.h describes the arrays."""

    cdef Model model
    cdef int level
    cdef object arrays

    def __cinit__(
        self,
        int level,
        tuple constants,  # θ, the variation, the shift, the outliers' weight and their variance
        const int32_t[:, ::1] loci,  # IN
        const int32_t[::1] kits,  # IN
        const Real[:, ::1] polynomials,  # IN
        const Real[:, :, ::1] totals,  # IN
        const Real[:, :, ::1] cells,  # IN
        const Real[::1] frequencies,  # IN
        int first_table,
        const int32_t[::1] first_component,  # IN
        const int32_t[:, :, ::1] fixed,  # IN
        const double[::1] chances,  # IN, of the components
        const int32_t[::1] typed,  # IN, the copies at each position among the typed people
        Real[:, ::1] weights,  # OUT, and kept
        Real[:, ::1] rising,  # likewise
    ):
        cdef Model *model = &self.model
        cdef Py_ssize_t i
        self.arrays = (
            polynomials, loci, totals, cells, frequencies, kits,
            first_component, fixed, weights, rising,
        )
        self.level = level
        model.theta, model.variation, model.shift = constants[:3]
        model.outlier_weight, model.outlier_variance = constants[3:]
        model.loci = loci.shape[0]
        model.positions = cells.shape[0]
        model.replicates = cells.shape[1]
        model.people = fixed.shape[1]
        model.first_table = first_table
        model.terms = polynomials.shape[0]
        model.polynomials = &polynomials[0, 0]
        model.totals = <const Total *>&totals[0, 0, 0]
        model.locus = <const Locus *>&loci[0, 0]
        model.cells = <const Cell *>&cells[0, 0, 0]
        model.frequency = &frequencies[0]
        model.kit = &kits[0]
        model.first_component = &first_component[0]
        model.fixed = &fixed[0, 0, 0]
        model.weights = &weights[0, 0]
        model.rising = &rising[0, 0]
        model.kits = model.genotypes = model.most_alleles = model.most_positions = 0
        for i in range(model.replicates):
            model.kits = max(model.kits, kits[i] + 1)
        for i in range(model.loci):
            model.most_alleles = max(model.most_alleles, loci[i, 1])
            model.most_positions = max(model.most_positions, loci[i, 2])
            model.genotypes += loci[i, 1] * (loci[i, 1] + 1) // 2
        prepare_tables(model)
        prepare_draws(model, &chances[0], &typed[0], &weights[0, 0], &rising[0, 0])

    def scratch_size(self, int wanted):
        return MOST_LANES * scratch_vectors(&self.model, wanted)

    def groups(self, int wanted):
        return result_groups(&self.model, wanted)

    def evaluate(
        self,
        list given,  # IN: the arrays of `Points` from `amounts` to `effects`, and `rules`
        const int32_t[::1] nodes,  # IN
        Real[:, ::1] by_component,  # IN and OUT, or None
        Py_ssize_t start,  # these two and the number of points fill whole vectors of 64 bytes
        Py_ssize_t stop,
        int wanted,
        Real[::1] scratch,  # one for each thread
        Real[:, ::1] logliks,  # OUT, loci × points
        Real[:, :, :, ::1] results,  # OUT, blocks × groups × genotypes or positions × 8
    ):
        cdef const Real[:, :, ::1] amounts, log_degradations, rules
        cdef const Real[:, ::1] scales, stutters, stutter_variances, effects
        amounts, log_degradations, scales, stutters, stutter_variances, effects, rules = given
        cdef Points points = Points(
            scales.shape[1], &amounts[0, 0, 0], &log_degradations[0, 0, 0], &scales[0, 0],
            &stutters[0, 0], &stutter_variances[0, 0], &effects[0, 0], &nodes[0],
            &rules[0, 0, 0], rules.shape[2], NULL,
        )
        if by_component is not None:
            points.by_component = &by_component[0, 0]
        with nogil:
            sum_points(
                self.level, &self.model, &points, start, stop, wanted,
                &scratch[0], &logliks[0, 0], &results[0, 0, 0, 0],
            )
