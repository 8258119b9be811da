/* Each live option's cost and moments at the corners of a box, with one locus a lane. */

typedef struct {
    vd copies[PEAKS][PEOPLE], residual[PEAKS], precision[PEAKS]; /* the precision is 1 / b */
    vd spread, q;                                                /* the spread is 1 / W */
} SIMD(Fit);

SIMD_INLINE void SIMD(unpack)(const int n, const double *packed, vd copies[PEAKS][PEOPLE])
{
    for (int i = 0; i < 2 * n; i++)
        for (int k = 0; k < n; k++)
            copies[i][k] = SIMD(copies_in)(n, v_load(packed), i, k);
}

SIMD_INLINE vd SIMD(dot)(const int n, const vd *left, const double *right)
{
    vd sum = left[0] * right[0];
    for (int k = 1; k < n; k++)
        sum += left[k] * right[k];
    return sum;
}

/* One option at each of a group's loci from `at` on, at one H. */
SIMD_INLINE void SIMD(fit_at)(const int n, const Loci *loci, int at, const double *packed,
                              const double *amount, SIMD(Fit) *fit)
{
    vd b[PEAKS], w = v_set(0.0), sum = w;
    SIMD(unpack)(n, packed, fit->copies);
    for (int i = 0; i < 2 * n; i++) {
        const vd x = SIMD(dot)(n, fit->copies[i], amount);
        b[i] = x * v_load(loci->slope[i] + at) + v_load(loci->base[i] + at);
        fit->residual[i] = v_load(loci->area[i] + at) - x * v_load(loci->gain[i] + at);
    }
    for (int i = 0; i < 2 * n; i += 2) { /* one division serves two */
        const vd both = 1.0 / (b[i] * b[i + 1]);
        fit->precision[i] = both * b[i + 1];
        fit->precision[i + 1] = both * b[i];
    }
    for (int i = 0; i < 2 * n; i++) {
        const vd loading = v_load(loci->loading[i] + at);
        w += fit->precision[i] * loading * loading;
        sum += fit->precision[i] * loading * fit->residual[i];
    }
    fit->spread = 1.0 / w;
    fit->q = sum * fit->spread;
}

/* Turns C into -C^-1 by the sweep operator, and gives the pivots. None is below `spread`.
 * The matrix has room for one more row. */
static void SIMD(sweep)(int loci, int width, double *matrix, const double *spread, double *pivots)
{
    static const double numbers[GROUP] = {0, 1, 2, 3, 4, 5, 6, 7};
    double *column = matrix + loci * width;
    for (int s = 0; s < loci; s++) {
        double *row = matrix + s * width;
        pivots[s] = row[s] > spread[s] ? row[s] : spread[s];
        const double inverse = 1.0 / pivots[s];
        for (int j = 0; j < loci; j += LANES)
            v_store(column + j, v_load(row + j));
        for (int j = 0; j < loci; j += LANES) {
            const vi own = (vi)(v_load(numbers) == v_set(s - j));
            const vd scaled = v_select(own, v_set(-1.0), v_load(column + j)) * inverse;
            double *other = matrix + j;
            for (int t = 0; t < loci; t++, other += width)
                v_store(other, v_select(own, v_set(0.0), v_load(other)) - scaled * column[t]);
            v_store(row + j, scaled);
        }
    }
}

/* A symmetric matrix times a vector, at the loci from s on. */
SIMD_INLINE vd SIMD(times)(const Stain *stain, const double *matrix, const double *vector, int s)
{
    vd sum = v_set(0.0);
    for (int t = 0; t < stain->loci; t++)
        sum += v_load(matrix + t * stain->width + s) * vector[t];
    return sum;
}

/* The point where the bounds touch the deviance: z, Λz and γ of one choice at the box's centre.
 * Also how much the tangent loses along each side. Returns the constant of the bounds. */
SIMD_INLINE double SIMD(tangent_point)(const int n, const Stain *stain, const Bounds *box,
                                       const double *centre, double *z, double *effect,
                                       double *gamma, double *loss)
{
    const int loci = stain->loci, width = stain->width;
    double *spread = box->scratch, *q = spread + width, *pivots = q + width;
    double *matrix = pivots + width;
    vd constant = v_set(0.0);
    memset(loss, 0, sizeof(double) * n);
    for (int s = 0; s < width; s += LANES) {
        const Loci *group = stain->groups + s / GROUP;
        SIMD(Fit) fit;
        SIMD(fit_at)(n, group, s % GROUP, box->tangent + s, centre, &fit);
        v_store(spread + s, fit.spread);
        v_store(pivots + s, fit.spread);
        v_store(q + s, fit.q);
        v_store(gamma + s, v_set(0.0));
        for (int k = 0; k < n; k++) {
            vd curvature = v_set(0.0);
            for (int i = 0; i < 2 * n; i++) {
                const vd shift = v_load(group->gain[i] + s % GROUP) * fit.copies[i][k];
                curvature += shift * shift * fit.precision[i];
            }
            loss[k] += v_sum(curvature) * (box->high[k] - centre[k]) * (box->high[k] - centre[k]);
        }
    }
    memcpy(matrix, stain->lambda, sizeof(double) * loci * width);
    for (int s = 0; s < loci; s++)
        matrix[s * width + s] += spread[s];
    SIMD(sweep)(loci, width, matrix, spread, pivots);
    for (int s = 0; s < loci; s++)
        gamma[s] = 1.0 + matrix[s * width + s] * spread[s];
    for (int s = 0; s < width; s += LANES) {
        v_store(z + s, -SIMD(times)(stain, matrix, q, s));
        constant += v_log(v_load(pivots + s));
        constant += v_log(v_load(spread + s)) * (v_load(gamma + s) - 1.0);
    }
    for (int s = 0; s < width; s += LANES) {
        v_store(effect + s, SIMD(times)(stain, stain->lambda, z, s));
        constant -= v_load(z + s) * v_load(effect + s);
    }
    return v_sum(constant);
}

SIMD_INLINE void SIMD(corners)(const Bounds *box, double corner[CORNERS][PEOPLE], double *centre)
{
    for (int k = 0; k < PEOPLE; k++) {
        centre[k] = 0.5 * (box->low[k] + box->high[k]);
        for (int j = 0; j < CORNERS; j++)
            corner[j][k] = j >> k & 1 ? box->high[k] : box->low[k];
    }
}

/* Each moment is a weighted sum of h - x: by the copies for least squares, and otherwise over the
 * peaks that the person has alone. */
SIMD_INLINE void SIMD(fill_moments)(const int n, int least_squares, const Loci *loci, int at,
                                    vd copies[PEAKS][PEOPLE], double corner[CORNERS][PEOPLE],
                                    Layer *layer)
{
    const double ones[PEOPLE] = {1.0, 1.0, 1.0};
    for (int k = 0; k < n; k++) {
        vd heights = v_set(0.0), row[PEOPLE] = {heights, heights, heights};
        for (int i = 0; i < 2 * n; i++) {
            const vi alone = (vi)(copies[i][k] == SIMD(dot)(n, copies[i], ones));
            const vd weight =
                least_squares >> k & 1 ? copies[i][k] : v_select(alone, v_set(1.0), v_set(0.0));
            heights += weight * v_load(loci->height[i] + at);
            for (int l = 0; l < n; l++)
                row[l] += weight * copies[i][l];
        }
        for (int j = 0; j < 1 << n; j++)
            v_store(layer->moment[k][j] + at, heights - SIMD(dot)(n, row, corner[j]));
    }
}

/* Fills `constant` and the layers under a model. */
SIMD_INLINE void SIMD(model_terms_of)(const int n, const Stain *stain, Bounds *box, double *loss)
{
    double corner[CORNERS][PEOPLE], offset[CORNERS][PEOPLE], centre[PEOPLE];
    double *zs = box->least, *effects = zs + stain->width, *gammas = effects + stain->width;
    SIMD(corners)(box, corner, centre);
    const double constant = SIMD(tangent_point)(n, stain, box, centre, zs, effects, gammas, loss);
    for (int j = 0; j < CORNERS; j++) {
        box->constant[j] = constant;
        for (int k = 0; k < PEOPLE; k++)
            offset[j][k] = corner[j][k] - centre[k];
    }
    for (int s = 0; s < stain->loci; s += LANES) {
        const Loci *loci = stain->groups + s / GROUP;
        const int at = s % GROUP, filled = SIMD(layers_filled)(box, s);
        const vd z = v_load(zs + s), effect = v_load(effects + s), gamma = v_load(gammas + s);
        const vd majorant = v_load(loci->majorant + at);
        Layer *layer = layers_of(stain, box, s);
        for (int r = 0; r < filled; r++, layer++) {
            SIMD(Fit) fit;
            SIMD(fit_at)(n, loci, at, layer->packed + at, centre, &fit);
            SIMD(fill_moments)(n, box->least_squares, loci, at, fit.copies, corner, layer);
            const vd delta = (fit.q - z * fit.spread - effect) / (fit.spread + majorant);
            const vd v = fit.q - (z + delta) * fit.spread;
            /* The cost, less sum log b, is fixed + linear'(H - centre). */
            vd fixed = v_load(layer->prior + at) - delta * (2.0 * effect + majorant * delta) -
                       gamma * v_log(fit.spread);
            vd linear[PEOPLE] = {v_set(0.0), v_set(0.0), v_set(0.0)}, growth[PEAKS][PEOPLE];
            for (int i = 0; i < 2 * n; i++) {
                const vd loading = v_load(loci->loading[i] + at);
                const vd slope = v_load(loci->slope[i] + at);
                const vd y = fit.precision[i] * (fit.residual[i] - loading * v);
                const vd share = fit.precision[i] * loading;
                const vd per_dose = 2.0 * y * v_load(loci->gain[i] + at) +
                                    slope * (y * y + gamma * fit.spread * share * share);
                fixed += y * (fit.residual[i] + loading * v);
                for (int k = 0; k < n; k++) {
                    linear[k] -= per_dose * fit.copies[i][k];
                    growth[i][k] = slope * fit.copies[i][k];
                }
            }
            for (int j = 0; j < 1 << n; j++) {
                vd product = v_set(1.0);
                for (int i = 0; i < 2 * n; i++)
                    product *= SIMD(dot)(n, growth[i], corner[j]) + v_load(loci->base[i] + at);
                v_store(layer->cost[j] + at,
                        fixed + SIMD(dot)(n, linear, offset[j]) + v_log(product));
            }
        }
    }
}

static void SIMD(model_terms)(const Stain *stain, Bounds *box, double *loss)
{
    if (stain->people == 2)
        SIMD(model_terms_of)(2, stain, box, loss);
    else
        SIMD(model_terms_of)(3, stain, box, loss);
}

/* Fills `constant` and the layers without a model. Side 0 is t, and side k the proportion p_k. */
SIMD_INLINE void SIMD(free_terms_of)(const int n, const Stain *stain, Bounds *box)
{
    double corner[CORNERS][PEOPLE], centre[PEOPLE], t[CORNERS];
    SIMD(corners)(box, corner, centre);
    const double log_centre = log(centre[0]);
    for (int j = 0; j < CORNERS; j++) {
        t[j] = corner[j][0];
        box->constant[j] = stain->freedom * (1.0 - t[j] / centre[0] - log_centre);
        corner[j][0] = 1.0 - corner[j][1] - corner[j][2];
    }
    centre[0] = 1.0 - centre[1] - centre[2];
    for (int j = 0; j < CORNERS; j++) /* the tangent to p'Gp at c is (2p - c)'Gc */
        for (int k = 0; k < PEOPLE; k++)
            corner[j][k] = (2.0 * corner[j][k] - centre[k]) * t[j];
    for (int s = 0; s < stain->loci; s += LANES) {
        const Loci *loci = stain->groups + s / GROUP;
        const int at = s % GROUP, filled = SIMD(layers_filled)(box, s);
        Layer *layer = layers_of(stain, box, s);
        for (int r = 0; r < filled; r++, layer++) {
            const vd misfit = v_load(loci->misfit + at), prior = v_load(layer->prior + at);
            vd copies[PEAKS][PEOPLE], gradient[PEOPLE] = {misfit, misfit, misfit};
            SIMD(unpack)(n, layer->packed + at, copies);
            for (int i = 0; i < 2 * n; i++) {
                const vd area = v_load(loci->area[i] + at), gain = v_load(loci->gain[i] + at);
                vd alone[PEOPLE]; /* the residual of each contributor alone */
                for (int k = 0; k < n; k++)
                    alone[k] = area - copies[i][k] * gain;
                const vd scaled = SIMD(dot)(n, alone, centre) * v_load(loci->precision[i] + at);
                for (int k = 0; k < n; k++)
                    gradient[k] += alone[k] * scaled;
            }
            for (int j = 0; j < 1 << n; j++)
                v_store(layer->cost[j] + at, SIMD(dot)(n, gradient, corner[j]) + prior);
        }
    }
}

static void SIMD(free_terms)(const Stain *stain, Bounds *box)
{
    if (stain->people == 2)
        SIMD(free_terms_of)(2, stain, box);
    else
        SIMD(free_terms_of)(3, stain, box);
}
