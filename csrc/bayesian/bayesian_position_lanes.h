/* A position's polynomial: for each state, its prior weight times the heights' likelihood. */

/* Heights of one kind that wait to be worked out together, which keeps the vector units busy
 * however few states a position has. Each will multiply *to by factor * gamma(k, x) + term. */
typedef struct {
    vd k[CHUNK], x[CHUNK], factor[CHUNK], term[CHUNK];
    vd *to[CHUNK];
    int count;
} SIMD(Queue);

/* One component of one locus at one node of the quadrature, for a vector of points. */
typedef struct {
    const Model *model;
    const Locus *locus;
    const int32_t *fixed; /* [contributor, 2] */
    int dims, states, leaves;
    int person[MAX_PEOPLE]; /* the contributor of each variable */
    vd effect[MAX_REPLICATES], scale[MAX_REPLICATES], stutter[MAX_REPLICATES];
    vd stutter_variance[MAX_REPLICATES];
    /* By kit: the prior deviation of log u, and in its units the nodes' centre and spread. */
    vd deviation[MAX_REPLICATES], centre[MAX_REPLICATES], spread[MAX_REPLICATES];
    vd *unit; /* [allele, replicate, contributor]: the height of one copy at u = 1 */
    vd *bare; /* [position, replicate]: what the cell says if it holds no allele */
    vd *dose, *running, *spare; /* by state */
    vd *leaf, *leaf_scale; /* by allele */
    vd *slice, *single, *twice, *inside, *outside, *leaf_outside, *pairs, *results;
    SIMD(Queue) queue[3]; /* by kind */
} SIMD(Work);

SIMD_INLINE const Cell *SIMD(cell)(const SIMD(Work) *w, int position, int replicate)
{
    const Model *model = w->model;
    return model->cells + (w->locus->first_position + position) * model->replicates + replicate;
}

SIMD_INLINE vd SIMD(one_copy)(const SIMD(Work) *w, int position, int replicate, int person)
{
    const Model *model = w->model;
    return w->effect[replicate] *
           w->unit[(position * model->replicates + replicate) * model->people + person];
}

SIMD_INLINE int SIMD(fixed_copies)(const SIMD(Work) *w, int position, int person)
{
    return (w->fixed[2 * person] == position) + (w->fixed[2 * person + 1] == position);
}

static void SIMD(flush)(SIMD(Work) *w, int kind)
{
    SIMD(Queue) *queue = w->queue + kind;
    const int count = queue->count;
    vd value[CHUNK];
    SIMD(gamma)(w->model, kind, count, queue->k, queue->x, value);
    for (int i = 0; i < count; i++)
        *queue->to[i] *= queue->factor[i] * value[i] + queue->term[i];
    queue->count = 0;
}

SIMD_INLINE void SIMD(flush_all)(SIMD(Work) *w)
{
    for (int kind = BELOW; kind <= ABOVE; kind++)
        if (w->queue[kind].count)
            SIMD(flush)(w, kind);
}

/* By the next flush, `out` is multiplied by what the cell says of each of `count` doses. A dose may
 * be 0 only where an artefact is expected. */
static void SIMD(emit)(SIMD(Work) *w, const Cell *cell, int replicate, int count, const vd *dose,
                       vd *out)
{
    const int kind = (int)cell->kind;
    const vd xi = w->stutter[replicate], artefact = xi * cell->stutter + cell->background;
    const vd noise = cell->background_variance +
                     w->stutter_variance[replicate] * xi *
                         (cell->stutter_linear + xi * cell->stutter_quadratic);
    const vd scale = w->scale[replicate] * w->effect[replicate] * cell->dispersion;
    const Real square = w->model->variation * w->model->variation, shift = w->model->shift;
    const Real y = cell->height, masking = cell->masking * cell->masking;
    const Real chance = cell->drop_in * masking * masking;
    const Real dropped_in = kind == BELOW ? 0 : cell->drop_in_density;
    SIMD(Queue) *queue = w->queue + kind;
    while (count) {
        const int first = queue->count, some = count < CHUNK - first ? count : CHUNK - first;
        for (int i = 0; i < some; i++) {
            const vd m = dose[i], mean = (1 + shift) * m + artefact, at = shift * m + y;
            const vd variance = m * (scale + square * m) + noise, root = masking + m * m;
            vd per[3], rate, share;
            SIMD(inverses)(kind, variance, root, at, per);
            rate = mean * per[0];
            share = chance * per[1];
            queue->k[first + i] = mean * rate;
            queue->x[first + i] = at * rate;
            queue->factor[first + i] = per[2] - share * per[2];
            queue->term[first + i] = share * dropped_in;
            queue->to[first + i] = out + i;
        }
        count -= some, dose += some, out += some;
        if ((queue->count = first + some) == CHUNK)
            SIMD(flush)(w, kind);
    }
}

/* The same for a cell that holds no allele. */
SIMD_INLINE void SIMD(emit_bare)(SIMD(Work) *w, const Cell *cell, int replicate, vd *out)
{
    const vd none = v_set(0.0);
    if (cell->stutter + cell->background > 0)
        SIMD(emit)(w, cell, replicate, 1, &none, out);
    else
        *out *= cell->kind == BELOW ? 1 - cell->drop_in : cell->drop_in * cell->drop_in_density;
}

/* The doses of all states at a position. Returns whether the first is 0. */
SIMD_INLINE int SIMD(fill_doses)(const SIMD(Work) *w, int position, int replicate)
{
    int empty = 1;
    vd *dose = w->dose;
    dose[0] = v_set(0.0);
    for (int k = 0; k < w->model->people; k++) {
        int copies = SIMD(fixed_copies)(w, position, k);
        if (copies) {
            dose[0] += (Real)copies * SIMD(one_copy)(w, position, replicate, k);
            empty = 0;
        }
    }
    for (int d = 0, stride = 1; d < w->dims; d++, stride *= 3) {
        const vd unit = SIMD(one_copy)(w, position, replicate, w->person[d]);
        for (int n = 0; n < stride; n++) {
            const vd once = dose[n] + unit;
            dose[n + stride] = once;
            dose[n + 2 * stride] = once + unit;
        }
    }
    return empty;
}

SIMD_INLINE void SIMD(fill_prior)(const SIMD(Work) *w, int position, vd *out)
{
    const Model *model = w->model;
    const Real *rising = model->rising + (w->locus->first_position + position) * RISING;
    for (int n = 0; n < w->states; n++)
        out[n] = v_set(rising[model->copies[n]] * model->orders[n]);
}

/* An allele's polynomial, by the next flush. `instead` may stand in for one replicate's cell. */
static void SIMD(fill_position)(SIMD(Work) *w, int position, const Cell *instead, int replicate,
                                vd *out)
{
    const Model *model = w->model;
    SIMD(fill_prior)(w, position, out);
    for (int r = 0; r < model->replicates; r++)
        if (w->locus->typed >> r & 1) {
            const Cell *cell = instead && r == replicate ? instead : SIMD(cell)(w, position, r);
            const int empty = SIMD(fill_doses)(w, position, r);
            if (empty && cell == instead)
                SIMD(emit_bare)(w, cell, r, out);
            else if (empty)
                out[0] *= w->bare[position * model->replicates + r];
            SIMD(emit)(w, cell, r, w->states - empty, w->dose + empty, out + empty);
        }
}

/* The polynomials of all alleles. The pool's copies are different alleles, and each drops out on
 * its own. */
static void SIMD(fill_leaves)(SIMD(Work) *w)
{
    const Model *model = w->model;
    const int pool = w->locus->alleles - 1;
    vd unseen[MAX_PEOPLE], *all = w->dose, *out = w->leaf + pool * w->states;
    for (int k = 0; k < model->people; k++)
        unseen[k] = v_set(1.0);
    for (int r = 0; r < model->replicates; r++) {
        if (!(w->locus->typed >> r & 1))
            continue;
        for (int k = 0; k < model->people; k++)
            w->dose[k] = SIMD(one_copy)(w, pool, r, k);
        SIMD(emit)(w, SIMD(cell)(w, pool, r), r, model->people, w->dose, unseen);
    }
    for (int a = 0; a < pool; a++)
        SIMD(fill_position)(w, a, NULL, 0, w->leaf + a * w->states);
    SIMD(flush_all)(w);
    all[0] = v_set(1.0);
    for (int k = 0; k < model->people; k++)
        for (int copies = SIMD(fixed_copies)(w, pool, k); copies; copies--)
            all[0] *= unseen[k];
    for (int d = 0; d < w->dims; d++)
        for (int n = POWER_OF_3[d]; n < POWER_OF_3[d + 1]; n++)
            all[n] = all[n - POWER_OF_3[d]] * unseen[w->person[d]];
    SIMD(fill_prior)(w, pool, out);
    for (int n = 0; n < w->states; n++)
        out[n] *= all[n];
}

/* Fills w->bare. Returns the probability that the positions which hold no allele show no peak. */
static vd SIMD(emit_artefacts)(SIMD(Work) *w)
{
    const int replicates = w->model->replicates;
    vd all = v_set(1.0), *bare = w->bare;
    for (int position = 0; position < w->locus->positions; position++)
        for (int r = 0; r < replicates; r++, bare++) {
            *bare = v_set(1.0);
            if (w->locus->typed >> r & 1)
                SIMD(emit_bare)(w, SIMD(cell)(w, position, r), r, bare);
        }
    SIMD(flush_all)(w);
    for (int i = w->locus->alleles * replicates; i < w->locus->positions * replicates; i++)
        all *= w->bare[i];
    return all;
}
