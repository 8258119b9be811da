/* A height's distribution: a gamma with the shape k, or for an outlier one with k / W and the same
 * mean. At x = height / scale, the first has the density k H / height and the lower tail H S:
 *
 *     H = x^k e^-x / Gamma(k + 1)        S = sum over n of x^n / ((k + 1) ... (k + n))
 *
 * As in Lanczos's formula, H = e^E P(u) / sqrt(k + 8), where E = k log(x / (k + 8)) + k - x, and P
 * is a polynomial in u = 16 / (k + 8) - 1. The outlier's H has E / W and a polynomial of its own,
 * so the two share one logarithm. casework/_bayesian/gamma.py finds the polynomials.
 */
#define EACH_WAY for (int j = 0; j < WAYS; j++)

/* 1 / variance, 1 / root^2 and, for an exact height, 1 / at. One division gives them all. */
SIMD_INLINE void SIMD(inverses)(int kind, vd variance, vd root, vd at, vd out[3])
{
    const vd mask = root * root, product = variance * mask;
    vd both;
    if (kind == EXACT) {
        both = SIMD(inverse)(product * at);
        out[2] = both * product;
        both *= at;
    } else {
        both = SIMD(inverse)(product);
        out[2] = v_set(1.0);
    }
    out[0] = both * mask;
    out[1] = both * variance;
}

/* S, kept as a fraction, which takes no division. */
SIMD_INLINE void SIMD(lower_series)(const vd *k, const vd *x, double tolerance, vd *sum)
{
    vd next[WAYS], power[WAYS], top[WAYS], bottom[WAYS];
    EACH_WAY {
        next[j] = k[j] + 1.0;
        bottom[j] = next[j];
        power[j] = x[j];
        top[j] = next[j] + x[j];
    }
    for (int round = 1, more = 1; more; round++) {
        for (int n = 0; n < 3; n++)
            EACH_WAY {
                next[j] += 1.0;
                power[j] *= x[j];
                bottom[j] *= next[j];
                top[j] = top[j] * next[j] + power[j];
            }
        more = 0;
        EACH_WAY more |= SIMD(any_less)(top[j] * tolerance, power[j]);
        if (round % 6 == 0)
            EACH_WAY {
                vd scale = SIMD(inverse)(bottom[j]);
                power[j] *= scale;
                top[j] *= scale;
                bottom[j] *= scale;
            }
    }
    EACH_WAY sum[j] = top[j] * SIMD(inverse)(bottom[j]);
}

/* S for x <= k + 1, in half the steps, by a continued fraction with d = k + 1 - x:
 *
 *     S = 1 + x / (d + x / (d + 1 + 2 x / (d + 2 + 3 x / (d + 3 + ...
 *
 * It is scaled to have the numerators 1. Its terms are positive, so S - 1 lies between any two
 * successive convergents, which differ by 1 over the product of their denominators. Returns 0 if
 * they do not meet in time, or overflow.
 */
SIMD_INLINE int SIMD(lower_fraction)(const Model *model, const vd *k, const vd *x, vd *sum)
{
    vd d[WAYS], per[WAYS], top[2][WAYS], bottom[2][WAYS];
    int more = 1;
    EACH_WAY {
        d[j] = k[j] + 1.0 - x[j];
        per[j] = SIMD(inverse)(x[j]);
        top[0][j] = v_set(0.0);
        top[1][j] = bottom[0][j] = v_set(1.0);
        bottom[1][j] = d[j] * per[j];
    }
    for (int n = 1; more && n < FRACTION_TERMS; n += 2) {
        const double *even = model->fraction[n], *odd = model->fraction[n + 1];
        vd least = v_set(INFINITY);
        EACH_WAY {
            const vd first = d[j] * even[0] + even[1], second = (d[j] * odd[0] + odd[1]) * per[j];
            top[0][j] += first * top[1][j];
            bottom[0][j] += first * bottom[1][j];
            top[1][j] += second * top[0][j];
            bottom[1][j] += second * bottom[0][j];
        }
        if (n < 5)
            continue;
        EACH_WAY least = SIMD(min)(least, bottom[1][j] * bottom[0][j]);
        more = SIMD(any_less)(least, v_set(2e10));
    }
    EACH_WAY {
        more |= SIMD(any_less)(v_set(1e300), bottom[1][j]);
        sum[j] = 1.0 + top[1][j] * SIMD(inverse)(bottom[1][j]);
    }
    return !more;
}

/* The upper tail over k H: Legendre's continued fraction, by Wallis's recurrence. */
static void SIMD(upper_fraction)(const vd *k, const vd *x, vd *fraction)
{
    vd top[2][WAYS], bottom[2][WAYS], b[WAYS], change[WAYS];
    EACH_WAY {
        top[0][j] = v_set(0.0);
        top[1][j] = bottom[0][j] = change[j] = v_set(1.0);
        bottom[1][j] = b[j] = x[j] + 1.0 - k[j];
    }
    for (int n = 1, more = 1; more;) {
        for (int i = 0; i < 4; i++, n++)
            EACH_WAY {
                vd a = (double)n * (k[j] - (double)n);
                b[j] += 2.0;
                top[i % 2][j] = b[j] * top[1 - i % 2][j] + a * top[i % 2][j];
                bottom[i % 2][j] = b[j] * bottom[1 - i % 2][j] + a * bottom[i % 2][j];
                change[j] *= a;
            }
        more = 0;
        EACH_WAY {
            vd scale = SIMD(inverse)(bottom[1][j]);
            for (int i = 0; i < 2; i++) {
                top[i][j] *= scale;
                bottom[i][j] *= scale;
            }
            change[j] = change[j] * scale * scale;
            more |= SIMD(any_less)(top[1][j] * bottom[0][j] * 1e-12,
                                   SIMD(max)(change[j], -change[j]));
        }
    }
    EACH_WAY fraction[j] = top[1][j];
}

/* Turns H into the lower tail, or with `upper` into the upper one, for `factor` times k and x. */
static void SIMD(tails)(const Model *model, int upper, double factor, const vd *shape,
                        const vd *at, vd *h)
{
    const double reach = upper ? 2 : 12; /* beyond k plus this, the series is slow or cancels */
    vd k[WAYS], x[WAYS], sum[WAYS], far_k[WAYS], far_x[WAYS], fraction[WAYS];
    vi far[WAYS];
    int any_far = 0, any_high = 0;
    EACH_WAY {
        k[j] = shape[j] * factor;
        x[j] = at[j] * factor;
        any_high |= SIMD(any_less)(k[j] + 1.0, x[j]);
    }
    if (!any_high && !upper && SIMD(lower_fraction)(model, k, x, sum)) {
        EACH_WAY h[j] *= sum[j];
        return;
    }
    EACH_WAY any_far |= SIMD(any_less)(k[j] + reach, x[j]);
    if (!any_far && !upper) {
        SIMD(lower_series)(k, x, 2e-11, sum);
        EACH_WAY h[j] *= sum[j];
        return;
    }
    EACH_WAY {
        far[j] = (vi)(k[j] + reach < x[j]);
        far_k[j] = v_select(far[j], k[j], v_set(1.0));
        far_x[j] = v_select(far[j], x[j], v_set(1.0));
        x[j] = v_select(far[j], v_set(0.0), x[j]);
    }
    SIMD(lower_series)(k, x, 1e-13, sum);
    SIMD(upper_fraction)(far_k, far_x, fraction);
    EACH_WAY {
        vd tail = h[j] * v_select(far[j], k[j] * fraction[j], sum[j]);
        vd other = v_max(1.0 - tail, v_set(0.0));
        h[j] = upper ? v_select(far[j], tail, other) : v_select(far[j], other, tail);
    }
}

/* For up to CHUNK pairs of k and x, the lower tail, the height times the density, or the upper
 * tail, as `kind` says. All three arrays have room for CHUNK. The loops are short, so that their
 * turns overlap. */
static void SIMD(gamma)(const Model *model, int kind, int count, vd *k, vd *x, vd *out)
{
    const double wide = 1 / model->outlier_variance, outlier = model->outlier_weight;
    const int near = (int)model->outlier_variance;
    const int whole = near == model->outlier_variance && near >= 4 && near <= 8 ? near : 0;
    vd root[CHUNK], power[CHUNK], rare_power[CHUNK];
    for (; count % WAYS; count++) {
        k[count] = k[count - 1];
        x[count] = x[count - 1];
    }
    for (int i = 0; i < count; i++)
        root[i] = SIMD(inverse_root)(k[i] + 8.0);
    for (int i = 0; i < count; i++)
        power[i] = k[i] * SIMD(log)(x[i] * (root[i] * root[i])) + (k[i] - x[i]);
    for (int i = 0; i < count; i++)
        rare_power[i] = SIMD(exp)(power[i] * wide);
    for (int i = 0; i < count && !whole; i++)
        power[i] = SIMD(exp)(power[i]);
    for (int i = 0; i < count && whole; i++) { /* for the usual W, multiplying is quicker */
        vd square = rare_power[i] * rare_power[i], product = square * square;
        if (whole == 8)
            product *= product;
        if (whole & 2)
            product *= square;
        if (whole & 1)
            product *= rare_power[i];
        power[i] = product;
    }
    for (int i = 0; i < count; i += WAYS) {
        const double *term = model->polynomials;
        vd u[WAYS], usual[WAYS], rare[WAYS];
        EACH_WAY {
            u[j] = 16.0 * (root[i + j] * root[i + j]) - 1.0;
            usual[j] = term[0] * u[j] + term[2];
            rare[j] = term[1] * u[j] + term[3];
        }
        for (int n = 2; n < model->terms; n++)
            EACH_WAY {
                usual[j] = usual[j] * u[j] + term[2 * n];
                rare[j] = rare[j] * u[j] + term[2 * n + 1];
            }
        EACH_WAY {
            usual[j] *= root[i + j] * power[i + j];
            rare[j] *= root[i + j] * rare_power[i + j];
        }
        if (kind == EXACT) {
            EACH_WAY out[i + j] = k[i + j] * ((1 - outlier) * usual[j] + outlier * wide * rare[j]);
        } else {
            EACH_WAY out[i + j] = usual[j], power[i + j] = rare[j];
        }
    }
    for (int i = 0; i < count && kind != EXACT; i += WAYS) {
        SIMD(tails)(model, kind == ABOVE, 1, k + i, x + i, out + i);
        SIMD(tails)(model, kind == ABOVE, wide, k + i, x + i, power + i);
        EACH_WAY out[i + j] = (1 - outlier) * out[i + j] + outlier * power[i + j];
    }
}
