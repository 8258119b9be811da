/* The Woodbury solve that the fit and the tests share, for one case a lane.
 *
 * Each peak is divided by sqrt(h), which leaves a plain random effect v_s at each locus:
 *
 *     e_i = (M_i - alpha_s x_i) / sqrt(h_i)      1 / w_i = sigma2_s x_i / h_i + tau_s
 *     W_s = sum w_i                              y_s = sum w_i e_i / W_s
 *     P = (Lambda + 1/W)^-1 = U' V^-1 U          a = P y = U' V^-1 r
 *     v = E(v | M) = y - a / W                   t_i = w_i (e_i - v_s) = sqrt(h_i) (V^-1 r)_i
 *     log|V| = sum log h_i - sum log w_i + sum log W_s - log|P|
 *     r' V^-1 r = sum t_i (e_i - v_s) + v' a
 *
 * Lambda is never inverted, so it may be singular. A locus that a case lacks gets W = 2^-200,
 * which cancels in the determinant and moves the other loci by no more than rounding.
 */
#include "mixture_layout.h"

/* The vectors of one set of lanes. Each has a place for the loci that fill the last tile. */
typedef struct {
    ptrdiff_t n;      /* the tiles along a side */
    ptrdiff_t stride; /* from a tile of L to the one below it */
    vd *L;            /* the factors of Lambda + 1/W, with a tile to spare in each row */
    vd *panel;        /* a row of L D */
    double *zeros;    /* a row of Lambda beyond the last locus */
    vd *weights;      /* w, by locus and slot */
    vd *spread;       /* 1/W */
    vd *y, *a;
    vd *scale;    /* W / prod w */
    vd *diagonal; /* of a a' - P */
    vd *rest;     /* free, if this is the last set */
} SIMD(Work);

/* The Work of one set in a batch. The sets share L, `panel` and `zeros`. */
SIMD_INLINE SIMD(Work) SIMD(carve)(ptrdiff_t S, double *scratch, ptrdiff_t set)
{
    const ptrdiff_t n = SIDE(S), padded = 3 * n;
    SIMD(Work) w = {n, 9 * (n + 1), (vd *)simd_align(scratch)};
    w.panel = w.L + n * w.stride;
    w.zeros = (double *)(w.panel + 3 * padded);
    w.weights = w.panel + 4 * padded + set * (SLOTS + 5) * padded;
    w.spread = w.weights + SLOTS * padded;
    w.y = w.spread + padded;
    w.a = w.y + padded;
    w.scale = w.a + padded;
    w.diagonal = w.scale + padded;
    w.rest = w.diagonal + padded;
    if (S < padded)
        memset(w.zeros, 0, (size_t)padded * sizeof(double));
    for (ptrdiff_t s = S; s < padded; s++) {
        w.spread[s] = w.scale[s] = v_set(1.0);
        w.y[s] = v_set(0.0);
    }
    return w;
}

/* `filled` where a slot with this RATIO has a peak, and `empty` elsewhere. */
SIMD_INLINE vd SIMD(by_slot)(vd ratio, vd filled, vd empty)
{
#if LANES == 8 /* compilers make three instructions of the select */
    return _mm512_mask_mov_pd(empty, _mm512_cmp_pd_mask(ratio, v_set(0.0), _CMP_GT_OQ), filled);
#else
    return v_select((vi)(ratio > v_set(0.0)), filled, empty);
#endif
}

/* Sets `weights`, `spread`, y and `scale`. A common denominator leaves one division a locus. */
APART void SIMD(weigh)(const PeakModel *given, const double *cases, const SIMD(Work) *work)
{
    const PeakModel model = *given;
    const SIMD(Work) w = *work;
    for (ptrdiff_t s = 0; s < model.S; s++, cases += LOCUS_SIZE) {
        vd ratio[SLOTS], variance[SLOTS];
        for (int i = 0; i < SLOTS; i++) {
            ratio[i] = v_load(cases + i * SLOT_SIZE + RATIO);
            variance[i] = ratio[i] * model.sigma2[s] + model.tau[s];
            variance[i] = SIMD(by_slot)(ratio[i], variance[i], v_set(1.0));
        }
        const vd front = variance[0] * variance[1], back = variance[2] * variance[3];
        const vd product = front * back;
        vd weight[SLOTS], Wy = v_set(0.0); /* these and W are times that product */
        for (int i = 0; i < SLOTS; i++) {
            const double *slot = cases + i * SLOT_SIZE;
            weight[i] = (i < 2 ? back : front) * variance[i ^ 1];
            weight[i] = SIMD(by_slot)(ratio[i], weight[i], v_set(0.0));
            Wy += weight[i] * (v_load(slot + AREA) - v_load(slot + DOSE) * model.alpha[s]);
        }
        const vd W = (product * 0x1p-200 + (weight[0] + weight[1])) + (weight[2] + weight[3]);
        const vd inverse = 1.0 / (product * W);
        const vd inverse_product = inverse * W, inverse_W = inverse * product;
        for (int i = 0; i < SLOTS; i++)
            w.weights[SLOTS * s + i] = weight[i] * inverse_product;
        w.scale[s] = W;
        w.spread[s] = product * inverse_W;
        w.y[s] = Wy * inverse_W;
    }
}

/* e - v of the peak in a slot. */
SIMD_INLINE vd SIMD(residual)(const double *slot, double alpha, vd v)
{
    return v_load(slot + AREA) - v - v_load(slot + DOSE) * alpha;
}

/* The log of the product of 3 n scales, or NaN where V is singular or out of range. The exponents
 * are summed apart, so that one logarithm will do. */
APART vd SIMD(log_determinant)(ptrdiff_t n, const vd *scale)
{
    const vd low = v_set(1e-290), high = v_set(1e290);
    const int64_t fraction = 0x000FFFFFFFFFFFFF, one = 0x3FF0000000000000;
    vd product = v_set(1.0);
    vi exponents = v_bits(v_set(0x1p52)), valid = (vi)(high > low);
    for (ptrdiff_t I = 0; I < n; I++, scale += 3) {
        const vd two = scale[0] * scale[1], all = two * scale[2];
        valid &= (vi)(scale[0] > low) & (vi)(two > low) & (vi)(all > low) & (vi)(all < high);
        exponents += v_bits(all) >> 52;
        product *= v_from_bits((v_bits(all) & fraction) | one);
    }
    const vd power = v_from_bits(exponents) - (0x1p52 + 1023.0 * (double)n);
    return v_select(valid, v_log(product) + power * 0.693147180559945309417, v_set(NAN));
}

/* The pivot p of a symmetric tile, and the diagonal d of its D. The elimination is fraction-free,
 * so that no division waits for another: `second` is d0 d1, and `third` is d0^2 d1 d2. */
SIMD_INLINE void SIMD(factor_tile)(const vd *tile, vd *p, vd *d)
{
    const vd first = tile[0], second = first * tile[4] - tile[3] * tile[3];
    const vd between = first * tile[7] - tile[6] * tile[3];
    const vd third = second * (first * tile[8] - tile[6] * tile[6]) - between * between;
    const vd inverse_first = 1.0 / first, inverse_second = 1.0 / second;
    p[L10] = tile[3] * inverse_first;
    p[L20] = tile[6] * inverse_first;
    p[L21] = between * inverse_second;
    p[INVERSE_D] = inverse_first;
    p[INVERSE_D + 1] = first * inverse_second;
    p[INVERSE_D + 2] = first * second / third;
    d[0] = first;
    d[1] = second * inverse_first;
    d[2] = third * inverse_first * inverse_second;
}

/* For the L D L' in a pivot p, turns t into L^-1 t, and sets z to D^-1 times that. */
SIMD_INLINE void SIMD(forward)(const vd *p, vd *t, vd *z)
{
    t[1] -= p[L10] * t[0];
    t[2] = t[2] - p[L20] * t[0] - p[L21] * t[1];
    UNROLLED for (int k = 0; k < 3; k++)
        z[k] = t[k] * p[INVERSE_D + k];
}

/* Sets x to L'^-1 z. */
SIMD_INLINE void SIMD(backward)(const vd *p, const vd *z, vd *x)
{
    const vd middle = z[1] - p[L21] * z[2], first = z[0] - p[L20] * z[2] - p[L10] * middle;
    x[0] = first, x[1] = middle, x[2] = z[2];
}

/* Element (r, c) of a tile, or of its transpose. */
#define OF(tile, transposed, r, c) (tile)[(transposed) ? 3 * (c) + (r) : 3 * (r) + (c)]

/* C -= X Y for tiles, with X or Y transposed. A loop around it should hold both pointers. */
SIMD_INLINE void SIMD(subtract)(vd *C, const vd *X, const int x_transposed, const vd *Y,
                                const int y_transposed)
{
    UNROLLED for (int k = 0; k < 3; k++) {
        vd y[3];
        UNROLLED for (int c = 0; c < 3; c++)
            y[c] = LOAD_ONCE(OF(Y, y_transposed, k, c));
        UNROLLED for (int r = 0; r < 3; r++) {
            const vd x = LOAD_ONCE(OF(X, x_transposed, r, k));
            UNROLLED for (int c = 0; c < 3; c++)
                C[3 * r + c] -= x * y[c];
        }
    }
}

/* Factors Lambda + 1/W = L D L' by rows of tiles. L has unit tiles on its diagonal, where the pivot
 * of D is kept. Sets a to D^-1 L^-1 y, multiplies `scale` by D, and returns y' P y. */
APART vd SIMD(factor)(const PeakModel *model, const SIMD(Work) *w)
{
    const ptrdiff_t S = model->S, n = w->n, stride = w->stride;
    vd *const L = w->L, *const panel = w->panel, *const a = w->a, *const scale = w->scale;
    vd distance = v_set(0.0);
    for (ptrdiff_t I = 0; I < n; I++) {
        const double *given[3];
        vd *tile = L + I * stride, D[9], d[3], y[3], z[3];
        UNROLLED for (ptrdiff_t r = 0, i = 3 * I; r < 3; r++, i++) {
            given[r] = i < S ? model->Lambda + i * S : w->zeros;
            UNROLLED for (int c = 0; c < 3; c++)
                if (c <= r)
                    D[3 * r + c] = v_set(given[r][3 * I + c]);
            D[4 * r] += w->spread[i];
            y[r] = w->y[i];
        }
        const vd *row = L, *solved = a;
        vd *end = panel;
        for (ptrdiff_t j = 0; j < 3 * I; j += 3, row += stride, tile += 9, end += 9, solved += 3) {
            vd U[9];
            UNROLLED for (int r = 0; r < 3; r++)
                UNROLLED for (int c = 0; c < 3; c++)
                    U[3 * r + c] = v_set(given[r][j + c]);
            const vd *above = row;
            for (const vd *left = panel; left < end; left += 9, above += 9) {
                HOLD_POINTER(left);
                HOLD_POINTER(above);
                SIMD(subtract)(U, left, 0, above, 1);
            }
            HOLD_POINTER(tile);
            HOLD_POINTER(end);
            HOLD_POINTER(above);
            HOLD_POINTER(solved);
            const vd pivot[] = {above[0], above[1], above[2], above[3], above[4], above[5]};
            UNROLLED for (int r = 0; r < 3; r++) {
                vd *t = U + 3 * r;
                UNROLLED for (int k = 0; k < 3; k++) {
                    y[r] -= t[k] * solved[k];
                    end[3 * r + k] = t[k];
                }
                SIMD(forward)(pivot, t, z);
                UNROLLED for (int k = 0; k < 3; k++)
                    UNROLLED for (int c = 0; c < 3; c++)
                        if (c <= r)
                            D[3 * r + c] -= z[k] * U[3 * c + k];
                SIMD(backward)(pivot, z, tile + 3 * r);
            }
        }
        SIMD(factor_tile)(D, tile, d);
        SIMD(forward)(tile, y, z);
        UNROLLED for (int r = 0; r < 3; r++) {
            scale[3 * I + r] *= d[r];
            distance += y[r] * z[r];
        }
        SIMD(backward)(tile, z, a + 3 * I);
    }
    return distance;
}
