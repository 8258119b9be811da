/* From the terms of a box to its bound, and to the choices that it may still hold.
 * `moments` is the number of people under a model, and 0 without one. */

SIMD_INLINE vd SIMD(cost_at)(const int moments, const Layer *layer, int at, int j,
                             const double *multiplier)
{
    vd cost = v_load(layer->cost[j] + at);
    for (int k = 0; k < moments; k++)
        cost += v_load(layer->moment[k][j] + at) * multiplier[k];
    return cost;
}

/* The bound of the box with its present multipliers, with one locus a lane. Fills `least`, `total`
 * and `cheapest`, and gives the moments of that cheapest choice. */
SIMD_INLINE double SIMD(lowest_of)(const int n, const int moments, const Stain *stain, Bounds *box,
                                   double *moment)
{
    const double multiplier[PEOPLE] = {box->multiplier[0], box->multiplier[1], box->multiplier[2]};
    vd total[CORNERS], sums[PEOPLE];
    for (int j = 0; j < 1 << n; j++)
        total[j] = v_set(0.0);
    for (int s = 0; s < stain->loci; s += LANES) {
        const Layer *layer = layers_of(stain, box, s), *end = layer + SIMD(layers_filled)(box, s);
        vd least[CORNERS];
        for (int j = 0; j < 1 << n; j++)
            least[j] = v_set(HUGE_VAL);
        for (; layer < end; layer++)
            for (int j = 0; j < 1 << n; j++)
                least[j] = v_min(SIMD(cost_at)(moments, layer, s % GROUP, j, multiplier), least[j]);
        for (int j = 0; j < 1 << n; j++) {
            v_store(box->least + j * stain->width + s, least[j]);
            total[j] += least[j];
        }
    }
    int corner = 0;
    for (int j = 0; j < 1 << n; j++) {
        box->total[j] = box->constant[j] + v_sum(total[j]);
        corner = box->total[j] < box->total[corner] ? j : corner;
    }
    for (int k = 0; k < moments; k++)
        sums[k] = v_set(0.0);
    for (int s = 0; s < stain->loci; s += LANES) {
        const int at = s % GROUP, filled = SIMD(layers_filled)(box, s);
        const Layer *layer = layers_of(stain, box, s);
        vd least = v_set(HUGE_VAL), where = v_set(0.0), own[PEOPLE] = {where, where, where};
        for (int r = 0; r < filled; r++, layer++) {
            const vd cost = SIMD(cost_at)(moments, layer, at, corner, multiplier);
            const vi lower = (vi)(cost < least);
            least = v_min(cost, least);
            where = v_select(lower, v_set(r), where);
            for (int k = 0; k < moments; k++)
                own[k] = v_select(lower, v_load(layer->moment[k][corner] + at), own[k]);
        }
        v_store(box->cheapest + s, where);
        for (int k = 0; k < moments; k++)
            sums[k] += own[k];
    }
    for (int k = 0; k < moments; k++)
        moment[k] = v_sum(sums[k]);
    return box->total[corner];
}

static double SIMD(lowest)(const Stain *stain, Bounds *box, double *moment)
{
    if (stain->freedom != 0.0)
        return stain->people == 2 ? SIMD(lowest_of)(2, 0, stain, box, moment)
                                  : SIMD(lowest_of)(3, 0, stain, box, moment);
    return stain->people == 2 ? SIMD(lowest_of)(2, 2, stain, box, moment)
                              : SIMD(lowest_of)(3, 3, stain, box, moment);
}

/* Replaces a moment, times `sign`, by its excess over each locus's least. Returns their sum. */
static double SIMD(moment_excess)(const Stain *stain, const Bounds *box, int k, int j, double sign)
{
    vd total = v_set(0.0);
    for (int s = 0; s < stain->loci; s += LANES) {
        const int at = s % GROUP, filled = SIMD(layers_filled)(box, s);
        Layer *layer = layers_of(stain, box, s);
        vd least = v_set(HUGE_VAL);
        for (int r = 0; r < filled; r++)
            least = v_min(v_load(layer[r].moment[k][j] + at) * sign, least);
        for (int r = 0; r < filled; r++)
            v_store(layer[r].moment[k][j] + at, v_load(layer[r].moment[k][j] + at) * sign - least);
        total += least;
    }
    return v_sum(total);
}

/* After `lowest`: turns the costs, and the moments at the first and last corners, into excesses
 * over each locus's least, which add up from the row `start`. Fills `margin`.
 * Moments fall as H rises: m >= 0 at the first corner, and m <= 0 at the last. */
static void SIMD(excesses)(const Stain *stain, const Bounds *box, double to_beat, double *start)
{
    const int last = (1 << stain->people) - 1, moments = stain->freedom == 0.0 ? stain->people : 0;
    for (int j = 0; j < CORNERS; j++) {
        start[j] = j <= last ? box->total[j] - to_beat : HUGE_VAL;
        start[CORNERS + j] = 0.0;
    }
    for (int s = 0; s < stain->loci; s += LANES) {
        Layer *layer = layers_of(stain, box, s), *end = layer + SIMD(layers_filled)(box, s);
        for (const int at = s % GROUP; layer < end; layer++) {
            vd margin = v_set(HUGE_VAL);
            for (int j = 0; j <= last; j++) {
                const vd excess = SIMD(cost_at)(moments, layer, at, j, box->multiplier) -
                                  v_load(box->least + j * stain->width + s);
                v_store(layer->cost[j] + at, excess);
                margin = v_min(excess + start[j], margin);
            }
            v_store(layer->margin + at, margin);
        }
    }
    for (int k = 0; k < moments; k++) {
        const double rounding = 1e-9 * box->high[k] * stain->loci;
        const double sign = box->low[k] > 0.0 ? -1.0 : 0.0;
        double *pair = start + CORNERS + 2 * k;
        pair[0] = SIMD(moment_excess)(stain, box, k, 0, sign) - rounding;
        pair[1] = SIMD(moment_excess)(stain, box, k, last, 1.0) - rounding;
        for (int s = 0; s < stain->loci; s += LANES) {
            Layer *layer = layers_of(stain, box, s), *end = layer + SIMD(layers_filled)(box, s);
            for (const int at = s % GROUP; layer < end; layer++) {
                const vd outside = v_max(v_load(layer->moment[k][0] + at) + pair[0],
                                         v_load(layer->moment[k][last] + at) + pair[1]);
                v_store(layer->margin + at, v_select((vi)(outside > v_set(0.0)), v_set(HUGE_VAL),
                                                     v_load(layer->margin + at)));
            }
        }
    }
}

/* Lists the choices whose rows, added to `start`, stay at or below 0 at some corner and in every
 * moment, with one corner a lane. Returns their number, or -1 if the steps or the room run out. */
static ptrdiff_t SIMD(enumerate)(const Stain *stain, const Tree *tree, const double *start,
                                 ptrdiff_t *steps, ptrdiff_t room, int32_t *choices)
{
    const int n = stain->people, loci = stain->loci;
    const int32_t *first = tree->first;
    const double *rows = tree->rows;
    int32_t *taken = tree->taken;
    double *sums = tree->sums;
    ptrdiff_t found = 0, left = *steps;
    int depth = 0;
    memcpy(sums, start, sizeof(double) * ROW);
    taken[0] = -1;
    while (depth >= 0) {
        if (++taken[depth] == first[depth + 1]) {
            depth--;
            continue;
        }
        const double *row = rows + taken[depth] * ROW, *above = sums + depth * ROW;
        double *sum = sums + (depth + 1) * ROW;
        int cheap = 0, outside = 0;
        for (int j = 0; j < 1 << n; j += LANES) {
            vd cost = v_load(above + j) + v_load(row + j);
            vd moment = v_load(above + CORNERS + j) + v_load(row + CORNERS + j);
            v_store(sum + j, cost);
            v_store(sum + CORNERS + j, moment);
            cheap |= v_any((vi)(cost <= v_set(0.0)));
            outside |= v_any((vi)(moment > v_set(0.0)));
        }
        if (--left < 0 || found == room) {
            found = -1;
            break;
        }
        if (!cheap || outside)
            continue;
        if (depth + 1 < loci) {
            depth++;
            taken[depth] = first[depth] - 1;
            continue;
        }
        for (int t = 0; t < loci; t++)
            choices[found * loci + tree->locus[t]] = tree->option[taken[t]];
        found++;
    }
    *steps -= left;
    return found;
}
