/* What separation_search.pyx shares with its vector code.
 *
 * An option is one way to give every contributor a genotype at one locus. A choice is one option
 * at each locus. Options are numbered through all loci.
 */
#ifndef EVIDEM_SEPARATION_SEARCH_H
#define EVIDEM_SEPARATION_SEARCH_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "mixture/mixture_heights.h"

#define CORNERS 8            /* of a box with PEOPLE sides */
#define ROW (CORNERS * 2)    /* an option's excess costs, then its excess moments */
#define PEAKS (2 * PEOPLE)   /* the most at one locus */
#define GROUP 8              /* loci that lie side by side, for the widest vectors */

/* The mean is gain x, the variance slope x + base, and the locus effect enters times loading. */
typedef struct {
    double area, gain, slope, base, loading;
} Peak;

/* A group of loci, filled up with peaks and loci that add nothing, to make loops of one length. */
typedef struct {
    double area[PEAKS][GROUP], gain[PEAKS][GROUP], slope[PEAKS][GROUP], base[PEAKS][GROUP];
    double loading[PEAKS][GROUP], height[PEAKS][GROUP];
    double majorant[GROUP]; /* a diagonal matrix that is at least lambda */
    double precision[PEAKS][GROUP], misfit[GROUP]; /* without a model: 1 / h, and what Q gains */
} Loci;

typedef struct {
    int people, loci;
    int width;                 /* the loci, rounded up to whole groups */
    int depth;                 /* the most options at one locus */
    int known;                 /* the first so many people are not exchangeable */
    double freedom;            /* N in the form without a model, and 0 with one */
    const int32_t *first_peak; /* [loci + 1] */
    const int32_t *first_option;
    const Peak *peaks;
    const Loci *groups;
    const double *copies;   /* [option][2 people][people] */
    const double *packed;   /* [option]: the bits of an integer, two for each of those copies */
    const double *prior;    /* [option] */
    const double *unshared; /* [option][people][people + 1]: G | a, summed to G H = a */
    const double *normal;   /* the same for least squares */
    const double *lambda;   /* [loci][width] */
} Stain;

/* One live option at each locus of a group, with its terms at the corners of the box in hand. */
typedef struct {
    double packed[GROUP], prior[GROUP];
    double cost[CORNERS][GROUP], moment[PEOPLE][CORNERS][GROUP];
    double margin[GROUP]; /* above 0 if no choice with the option can win */
} Layer;

/* The bounds of the box in hand. A locus's live options lie in its group's first layers. Where
 * it has fewer than the others of its group, its first is repeated. */
typedef struct {
    double low[PEOPLE], high[PEOPLE], multiplier[PEOPLE];
    int least_squares; /* bit k: whether H_k solves its row of `normal`, not of `unshared` */
    int32_t *count;    /* [width]: of the live options */
    int32_t *live;     /* [locus][depth] */
    Layer *layers;     /* [group][depth] */
    double *tangent;   /* [width]: the packed copies of the choice where the bounds touch */
    double constant[CORNERS], total[CORNERS];
    double *least;    /* [CORNERS][width] */
    double *cheapest; /* [width]: the layer of that least, at the lowest corner */
    double *scratch;
} Bounds;

/* The options that can still win in a box, with the loci in the order of the enumeration. */
typedef struct {
    int32_t *locus, *first; /* [loci] and [loci + 1]: at each step, and its first row */
    int32_t *option;        /* [row] */
    double *rows;           /* [row][ROW] */
    int32_t *taken;         /* [loci]: the row in hand at each step */
    double *sums;           /* [loci + 1][ROW] */
} Tree;

static inline Layer *layers_of(const Stain *stain, const Bounds *box, int locus)
{
    return box->layers + locus / GROUP * stain->depth;
}

static inline void add_rows(const int size, int loci, const double *table, const int32_t *choice,
                            double *out)
{
    double sum[PEOPLE * (PEOPLE + 1)] = {0};
    for (int s = 0; s < loci; s++)
        for (int e = 0; e < size; e++)
            sum[e] += table[(ptrdiff_t)choice[s] * size + e];
    memcpy(out, sum, sizeof(double) * size);
}

static inline void add_equations(const Stain *stain, const double *table, const int32_t *choice,
                                 double *sum)
{
    if (stain->people == 2)
        add_rows(6, stain->loci, table, choice, sum);
    else
        add_rows(12, stain->loci, table, choice, sum);
}

static inline void estimate_amounts(const Stain *stain, const int32_t *choice, double *amount)
{
    const int n = stain->people;
    double system[PEOPLE * (PEOPLE + 1)], heights[PEOPLE] = {0}, copies[PEOPLE] = {0};
    for (int k = 0; k < n; k++) {
        const double *rows = stain->unshared + k * (n + 1);
        double own_copies = 0.0, own_heights = 0.0;
        for (int s = 0; s < stain->loci; s++) {
            const double *row = rows + (ptrdiff_t)choice[s] * (n * (n + 1));
            own_copies += row[k];
            own_heights += row[n];
        }
        copies[k] = own_copies, heights[k] = own_heights;
    }
    if (!unshared_heights(n, heights, copies, amount)) {
        add_equations(stain, stain->normal, choice, system);
        complete_by_least_squares(n, system, amount);
    }
}

/* Without a model: the proportions p that minimise Q = p'Gp. Returns 1 / Q.
 * With a = 1, p is the least-squares H over its sum, and that sum is 1 / Q. */
static inline double best_proportions(const int n, double *system, double *proportion)
{
    double sum = 0.0;
    for (int k = 0; k < n; k++)
        system[k * (n + 1) + n] = 1.0;
    least_squares(n, system, proportion);
    for (int k = 0; k < n; k++)
        sum += proportion[k];
    for (int k = 0; k < n; k++)
        proportion[k] /= sum;
    return sum;
}

/* The deviance without a model, N + N log(Q / N). */
static double deviance_given_sums(const Stain *stain, const int32_t *choice, double *proportion)
{
    double system[PEOPLE * (PEOPLE + 1)];
    add_equations(stain, stain->normal, choice, system);
    const double inverse = stain->people == 2 ? best_proportions(2, system, proportion)
                                              : best_proportions(3, system, proportion);
    return stain->freedom * (1.0 - log(inverse * stain->freedom));
}

static inline uint64_t scramble(uint64_t x)
{
    x = (x ^ x >> 31) * UINT64_C(0x9E3779B97F4A7C15);
    x = (x ^ x >> 29) * UINT64_C(0xBF58476D1CE4E5B9);
    return x ^ x >> 32;
}

/* A hash of the profiles in a choice, whatever the order of the unknown contributors. */
static uint64_t profile_hash(const Stain *stain, const int32_t *choice)
{
    const int n = stain->people;
    uint64_t sum = 0;
    for (int k = 0; k < n; k++) {
        uint64_t profile = scramble(k < stain->known ? k + 2 : 1);
        for (int s = 0; s < stain->loci; s++) {
            uint64_t copies;
            memcpy(&copies, stain->packed + choice[s], sizeof copies);
            profile = scramble(profile + (copies >> 4 * n * k & ((1u << 4 * n) - 1)));
        }
        sum += profile;
    }
    return sum;
}

#endif
