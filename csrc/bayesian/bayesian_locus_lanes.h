/* The sum over a locus's IBD components, quadrature nodes and genotypes, one point to a lane. */
#ifdef SIMD_SINGLE
#include "bayesian_rough_lanes.h"
#else
#include "bayesian_math_lanes.h"
#include "bayesian_gamma_lanes.h"
#endif
#include "bayesian_polynomial_lanes.h"
#include "bayesian_position_lanes.h"
#include "bayesian_effect_lanes.h"
#include "bayesian_posterior_lanes.h"

static void SIMD(divide_scratch)(SIMD(Work) *w, const Model *model, int wanted, vd *next)
{
    const ptrdiff_t leaves = model->most_alleles + 1, states = POWER_OF_3[model->people];
    vd **by_state[] = {&w->dose, &w->running, &w->spare};
    vd **by_leaf[] = {&w->leaf,   &w->slice,   &w->single,      &w->twice,
                      &w->inside, &w->outside, &w->leaf_outside};
    for (int i = 0; i < 3; i++, next += states)
        *by_state[i] = next;
    for (int i = 0; i < (wanted ? 7 : 1); i++, next += leaves * states)
        *by_leaf[i] = next;
    w->leaf_scale = next;
    w->pairs = w->leaf_scale + leaves;
    w->unit = w->pairs + leaves * (leaves + 1);
    w->bare = w->unit + leaves * model->replicates * model->people;
    w->results = w->bare + model->most_positions * model->replicates;
    w->model = model;
    for (int kind = BELOW; kind <= ABOVE; kind++)
        w->queue[kind].count = 0;
}

static void SIMD(fill_units)(const SIMD(Work) *w, const Points *points, ptrdiff_t point)
{
    const Model *model = w->model;
    vd *unit = w->unit;
    for (int a = 0; a < w->locus->alleles; a++)
        for (int r = 0; r < model->replicates; r++) {
            const Cell *cell = SIMD(cell)(w, a, r);
            for (int k = 0; k < model->people; k++) {
                ptrdiff_t at = (r * model->people + k) * points->count + point;
                *unit++ = cell->efficiency * v_load(points->amounts + at) *
                          SIMD(exp)(cell->size * v_load(points->log_degradations + at));
            }
        }
}

/* A contributor with one fixed allele draws one more. A further leaf stands for the fixed one. */
static void SIMD(begin_component)(SIMD(Work) *w, const int32_t *fixed)
{
    int halves = 0;
    w->fixed = fixed;
    w->dims = 0;
    for (int k = 0; k < w->model->people; k++)
        if (fixed[2 * k + 1] < 0) {
            halves += fixed[2 * k] >= 0 ? POWER_OF_3[w->dims] : 0;
            w->person[w->dims++] = k;
        }
    w->states = POWER_OF_3[w->dims];
    w->leaves = w->locus->alleles + (halves > 0);
    for (int n = 0; n < w->states && halves; n++)
        w->leaf[w->locus->alleles * w->states + n] = v_set(n == halves);
}

/* The forward algorithm. Returns the complete coefficient of the product of the leaves, after
 * dividing each leaf so that the running product's largest coefficient is 1. The logarithms of
 * those divisors are added to `log_scale`. */
static vd SIMD(forward)(SIMD(Work) *w, vd *log_scale)
{
    const int states = w->states;
    vd *running = w->running, *next = w->spare, *swap;
    SIMD(fill_leaves)(w);
    for (int a = 0;; a++) {
        vd *leaf = w->leaf + a * states, largest = v_set(TINY), scale;
        if (a == w->leaves - 1) {
            w->leaf_scale[a] = v_set(1.0);
            return a ? SIMD(complete)(states, running, leaf) : leaf[states - 1];
        }
        if (a)
            SIMD(multiply)(w->model, w->dims, running, leaf, next);
        else
            SIMD(copy)(states, leaf, next);
        largest = SIMD(max)(largest, next[0]);
        for (int n = 1; n < states; n += 2)
            largest = SIMD(max)(largest, SIMD(max)(next[n], next[n + 1]));
        *log_scale += SIMD(log)(largest);
        w->leaf_scale[a] = scale = SIMD(inverse)(largest);
        for (int n = 0; n < states; n++) {
            next[n] *= scale;
            leaf[n] *= scale;
        }
        swap = running, running = next, next = swap;
    }
}

/* The log-likelihood of the locus. w->results gets posterior means, in rows of `width`. */
static vd SIMD(sum_locus)(SIMD(Work) *w, const Points *points, ptrdiff_t point, int wanted,
                          int width)
{
    const Model *model = w->model;
    const ptrdiff_t l = w->locus - model->locus;
    const int results = result_groups(model, wanted) * width;
    const vd zero = v_set(0.0), tiny = v_set(TINY);
    vd top = v_set(LOG_ZERO), sum = zero, artefacts = SIMD(emit_artefacts)(w), scale;
    int kits = 0, nodes = 1;
    for (int r = 0; r < model->replicates; r++)
        if (w->locus->typed >> r & 1 && !(kits >> model->kit[r] & 1)) {
            kits |= 1 << model->kit[r];
            nodes *= points->nodes[l];
            SIMD(place_nodes)(w, points, point, model->kit[r]);
        }
    SIMD(fill_units)(w, points, point);
    for (int i = 0; i < results; i++)
        w->results[i] = zero;
    for (int c = model->first_component[l]; c < model->first_component[l + 1]; c++) {
        Real *all = points->by_component, *own = all ? all + c * points->count + point : NULL;
        const vd log_weight = model->weights[2 * c] + (own ? v_load(own) : zero);
        vd part = zero;
        SIMD(begin_component)(w, model->fixed + c * model->people * 2);
        for (int node = 0; node < nodes; node++) {
            vd value = log_weight + SIMD(begin_node)(w, points, kits, node);
            vd total = SIMD(forward)(w, &value), higher, earlier, share, factor;
            vi possible = (vi)(total > tiny);
            value = v_select(possible, value + SIMD(log)(v_max(total, tiny)), v_set(LOG_ZERO));
            higher = v_max(top, value);
            earlier = SIMD(exp)(top - higher);
            share = v_select(possible, SIMD(exp)(value - higher), zero);
            sum = sum * earlier + share;
            part = part * earlier + share;
            top = higher;
            if (SIMD(any_less)(earlier, v_set(1.0)))
                for (int i = 0; i < results; i++)
                    w->results[i] *= earlier;
            factor = share / v_max(total, tiny);
            if (wanted == GENOTYPES)
                SIMD(add_genotypes)(w, factor, total, model->weights[2 * c + 1], width);
            else if (wanted == SENSITIVITIES)
                SIMD(add_sensitivities)(w, factor);
#ifndef SIMD_SINGLE
            else if (wanted == PEAKS)
                SIMD(add_peaks)(w, factor, total, width);
#endif
        }
        if (own)
            v_store(own, top + SIMD(log)(v_max(part, tiny)));
    }
    scale = 1.0 / v_max(sum, tiny);
    for (int i = 0; i < results; i++)
        w->results[i] *= scale;
    sum *= artefacts;
    return v_select((vi)(sum > tiny), top + SIMD(log)(v_max(sum, tiny)), v_set(-INFINITY));
}

/* logliks is [locus, point], and results [block, group, entry, point of the block]. */
static void SIMD(sum_points)(const Model *model, const Points *points, ptrdiff_t start,
                             ptrdiff_t stop, int wanted, Real *scratch, Real *logliks,
                             Real *results)
{
    const int groups = result_groups(model, wanted), tables = wanted == GENOTYPES;
    const ptrdiff_t row = tables ? model->genotypes : model->positions;
    const int side = LANES < BLOCK ? LANES : BLOCK;
    SIMD(Work) w;
#if SIMD_X86 /* Subnormal numbers are slow, and too small to matter. */
    const unsigned modes = _mm_getcsr();
    _mm_setcsr(modes | 0x8040);
#endif
    SIMD(divide_scratch)(&w, model, wanted, (vd *)simd_align((double *)scratch));
    for (ptrdiff_t point = start; point < stop; point += LANES) {
        for (int r = 0; r < model->replicates; r++) {
            w.effect[r] = v_set(1.0);
            w.scale[r] = v_load(points->scales + r * points->count + point);
            w.stutter[r] = v_load(points->stutters + r * points->count + point);
            w.stutter_variance[r] = v_load(points->stutter_variances + r * points->count + point);
        }
        for (int l = 0; l < model->loci; l++) {
            const Locus *locus = w.locus = model->locus + l;
            const int width = tables ? locus->alleles * (locus->alleles + 1) / 2 : locus->alleles;
            const ptrdiff_t first = tables ? locus->first_genotype : locus->first_position;
            v_store(logliks + l * points->count + point,
                    SIMD(sum_locus)(&w, points, point, wanted, width));
            for (int i = 0; i < groups * width && tables; i++)
                w.results[i] = SIMD(log)(v_max(w.results[i], v_set(LEAST_RESULT)));
            for (int g = 0; g < groups; g++)
                for (ptrdiff_t at = point; at < point + LANES; at += side) {
                    Real *to = results + ((at / BLOCK * groups + g) * row + first) * BLOCK;
                    const Real *from = (const Real *)(w.results + g * width) + (at - point);
                    for (int i = 0; i < width; i++)
                        memcpy(to + i * BLOCK + at % BLOCK, from + i * LANES, side * sizeof(Real));
                }
        }
    }
#if SIMD_X86
    _mm_setcsr(modes);
#endif
}
