/* The arrays of the Bayesian likelihood, which casework/_bayesian lays out. */
#ifndef EVIDEM_BAYESIAN_MODEL_H
#define EVIDEM_BAYESIAN_MODEL_H

#include "simd/simd.h"

#define MAX_PEOPLE 6
#define MAX_REPLICATES 8
#define MAX_STATES 729 /* 3^MAX_PEOPLE */
#define OUTER_STATES 81 /* of all contributors but two */
#define OUTER_PAIRS 1296 /* 6^4 */
#define BLOCK 8 /* points whose results lie side by side */
#define MOST_LANES (64 / (int)sizeof(Real))
#define RISING (2 * MAX_PEOPLE + 1)
#define CHUNK 24 /* heights whose distributions are worked out together */
#define WAYS 4 /* those of them whose chains of dependent steps are interleaved */
#define FRACTION_TERMS 40
#define TOTAL_VARIANCE 1.5f /* for the outliers' heavy tails; it suits three nodes best */

/* The rough kernel is the same sum in single precision, with approximate distributions. */
#ifdef SIMD_SINGLE
typedef float Real;
#define TINY 1e-30f /* a sum below this counts as 0 */
#define LEAST_RESULT 1e-37f
#define LOG_ZERO (-1e30f)
#else
typedef double Real;
#define TINY 1e-290
#define LEAST_RESULT 1e-300
#define LOG_ZERO (-1e300)
#endif

/* What is computed beside the likelihood. */
enum { NOTHING, GENOTYPES, SENSITIVITIES, PEAKS };

/* What a height says: the cell's `kind`. */
enum { BELOW, EXACT, ABOVE };

/* One position in one replicate. `height` is the threshold or saturation where it is censored. */
typedef struct {
    Real kind, height, threshold, size, efficiency, dispersion;
    Real stutter, stutter_linear, stutter_quadratic, background, background_variance;
    Real drop_in, drop_in_density, drop_in_tail, masking;
} Cell;

/* One locus in one replicate, in units where the efficiency is 1. `exposed` is the chance that a
 * copy lies under no peak, and `weight` is below 1 where saturation hides part of the height. */
typedef struct {
    Real height, size, threshold, dispersion, noise, exposed, weight;
    Real effect_width, effect_variance;
} Total;

/* The first `alleles` positions can hold alleles, and the last of those is the pool. The other
 * positions hold artefacts only. `typed` has a bit for each replicate. */
typedef struct {
    int32_t first_position, alleles, positions, typed, first_genotype;
} Locus;

typedef struct {
    /* The stain. */
    int loci, replicates, kits, positions, genotypes, most_alleles, most_positions, terms;
    Real theta, variation, shift, outlier_weight, outlier_variance;
    const Real *polynomials; /* [term, 2] */
    const Locus *locus;
    const Total *totals; /* [locus, replicate] */
    const Cell *cells; /* [position, replicate] */
    const Real *frequency; /* [position] */
    const int32_t *kit; /* [replicate] */
    /* The proposition. Contributors from `first_table` on get tables of genotypes. */
    int people, first_table;
    const int32_t *first_component; /* [locus + 1] */
    const int32_t *fixed; /* [IBD component, contributor, 2]: positions, or -1 if drawn */
    const Real *weights; /* [component, 2]: the log weight, and the outsider's normaliser */
    /* [position, n]: alpha (alpha + theta) ... with n factors, where alpha is (1 - theta) p +
     * theta * (copies among the typed people). */
    const Real *rising;
    /* Of each state: its copies in all, and 1 / (n_1! ... n_K!). */
    uint8_t copies[MAX_STATES];
    Real orders[MAX_STATES];
    /* For each outer state, the states that it contains. */
    int16_t first_part[OUTER_STATES + 1], parts[OUTER_PAIRS];
    /* c_n and n c_n, for the factors c_n that turn a continued fraction's numerators n into 1. */
    Real fraction[FRACTION_TERMS + 1][2];
} Model;

/* The last axis of each array is the point. */
typedef struct {
    ptrdiff_t count;
    const Real *amounts, *log_degradations; /* [replicate, contributor] */
    const Real *scales, *stutters, *stutter_variances; /* [replicate] */
    const Real *effects; /* [kit] */
    const int32_t *nodes; /* [locus] */
    const Real *rules; /* [nodes, 2, most_nodes]: nodes z, and log weights plus z^2 / 2 */
    ptrdiff_t most_nodes;
    Real *by_component; /* NULL, or [component]: in, a further log weight; out, its log term */
} Points;

static const int POWER_OF_3[] = {1, 3, 9, 27, 81, 243, 729};

static void prepare_tables(Model *model)
{
    int count = 0;
    model->copies[0] = 0;
    model->orders[0] = 1;
    for (int n = 1; n < MAX_STATES; n++) {
        model->copies[n] = (uint8_t)(model->copies[n / 3] + n % 3);
        model->orders[n] = model->orders[n / 3] * (n % 3 == 2 ? 0.5 : 1);
    }
    for (int n = 0; n < OUTER_STATES; n++) {
        model->first_part[n] = (int16_t)count;
        for (int i = 0; i <= n; i++) /* a subtraction that borrows gains copies */
            if (model->copies[i] + model->copies[n - i] == model->copies[n])
                model->parts[count++] = (int16_t)i;
    }
    model->first_part[OUTER_STATES] = (int16_t)count;
    model->fraction[0][0] = 1;
    for (int n = 1; n <= FRACTION_TERMS; n++) {
        model->fraction[n][1] = 1 / model->fraction[n - 1][0];
        model->fraction[n][0] = model->fraction[n][1] / (Real)n;
    }
}

/* Fills model->weights and model->rising. After n alleles, the next is drawn with the probability
 * (alpha + theta * its own copies) / (1 + (n - 1) theta). */
static void prepare_draws(const Model *model, const double *chances, const int32_t *typed,
                          Real *weights, Real *rising)
{
    const double theta = model->theta;
    for (int p = 0; p < model->positions; p++, rising += RISING) {
        rising[0] = 1;
        for (int n = 1; n < RISING; n++)
            rising[n] = (Real)(rising[n - 1] *
                               ((1 - theta) * model->frequency[p] + theta * (typed[p] + n - 1)));
    }
    for (int l = 0; l < model->loci; l++) {
        int earlier = 0;
        for (int a = 0; a < model->locus[l].alleles; a++)
            earlier += typed[model->locus[l].first_position + a];
        for (int c = model->first_component[l]; c < model->first_component[l + 1]; c++) {
            const int32_t *fixed = model->fixed + c * model->people * 2;
            double weight = chances[c];
            int n = earlier;
            for (int i = 0; i < 2 * model->people; i++)
                if (fixed[i] < 0) /* who draws both alleles has them in either order */
                    weight *= (i % 2 ? 1 : 2) / (1 + (n++ - 1) * theta);
            weights[2 * c] = (Real)log(weight);
            weights[2 * c + 1] = (Real)(2 / ((1 + (n - 1) * theta) * (1 + n * theta)));
        }
    }
}

/* A locus's results are `groups` rows, each a stretch of a row of the whole stain's. */
static int result_groups(const Model *model, int wanted)
{
    if (wanted == GENOTYPES)
        return model->people - model->first_table + (model->theta > 0);
    return wanted == PEAKS ? model->replicates * (model->people + 2) : wanted == SENSITIVITIES;
}

static inline int genotype_index(int a, int b)
{
    return a < b ? b * (b + 1) / 2 + a : a * (a + 1) / 2 + b;
}

/* In vectors. `divide_scratch` in bayesian_locus_lanes.h shares it out. */
static ptrdiff_t scratch_vectors(const Model *model, int wanted)
{
    ptrdiff_t leaves = model->most_alleles + 1, states = POWER_OF_3[model->people];
    return states * (3 + leaves * (wanted ? 7 : 1)) + leaves * (leaves + 2) +
           (leaves * model->people + model->most_positions) * model->replicates +
           result_groups(model, wanted) * leaves * leaves + 1;
}

#endif
