/* The sums of an E-step. Each lane has its own until the end. G, the sum of Q = a a' - P, has the
 * tiles of its lower triangle by columns, from the last, with the diagonal tile at the end of each.
 */
#include "mixture_solve.h"
#include "mixture_multiply_lanes.h"

/* After `factor`, which left z in a. Sets a to P y, adds Q below the diagonal of G, and sets the
 * diagonal of Q. Takahashi's recurrence, with y as a border, starts from the last column:
 *
 *     Q_IJ = a_I z_J' - sum_K Q_IK L_KJ        a_J = z_J - sum_I L_IJ' a_I        for I, K > J
 *     Q_JJ = z_J a_J' - D_J^-1 - sum_I L_IJ' Q_IJ
 *
 * Each column goes one tile to the right of L's, where L is no longer needed. */
APART void SIMD(add_inverse)(const SIMD(Work) *w, vd *G)
{
    const ptrdiff_t n = w->n, stride = w->stride;
    vd *const factors = w->L, *const solved = w->a, *const diagonal = w->diagonal;
    for (ptrdiff_t J = n - 1; J >= 0; J--, G += 9) {
        vd *const pivot = factors + J * stride + 9 * J, *const end = factors + n * stride + 9 * J;
        vd *const z = solved + 3 * J;
        const vd l10 = pivot[L10], l20 = pivot[L20], l21 = pivot[L21], *inverse = pivot + INVERSE_D;
        const vd *known = z + 3;
        vd D[9], a[3] = {z[0], z[1], z[2]};
        D[8] = -inverse[2];
        D[7] = l21 * inverse[2];
        D[6] = l20 * inverse[2] - l10 * D[7];
        D[4] = -inverse[1] - l21 * D[7];
        D[3] = -l10 * D[4] - l20 * D[7];
        D[0] = -inverse[0] - l10 * D[3] - l20 * D[6];
        for (vd *tile = pivot + stride; tile < end; tile += stride, known += 3, G += 9) {
            vd N[9];
            HOLD_POINTER(known);
            UNROLLED for (int r = 0; r < 3; r++)
                UNROLLED for (int c = 0; c < 3; c++)
                    N[3 * r + c] = known[r] * z[c];
            const vd *L = pivot + stride, *Q = tile + 18;
            for (; L < tile; L += stride, Q += 9) {
                HOLD_POINTER(L);
                HOLD_POINTER(Q);
                SIMD(subtract)(N, Q, 0, L, 0);
            }
            do {
                HOLD_POINTER(L);
                HOLD_POINTER(Q);
                SIMD(subtract)(N, Q, 1, L, 0);
                L += stride, Q += stride;
            } while (L < end);
            HOLD_POINTER(tile);
            HOLD_POINTER(G);
            UNROLLED for (int r = 0; r < 3; r++) {
                UNROLLED for (int c = 0; c < 3; c++) {
                    const vd l = LOAD_ONCE(tile[3 * r + c]);
                    a[c] -= l * known[r];
                    UNROLLED for (int k = 0; k < 3; k++)
                        if (k <= c)
                            D[3 * c + k] -= l * N[3 * r + k];
                }
                UNROLLED for (int c = 0; c < 3; c++) {
                    tile[9 + 3 * r + c] = N[3 * r + c];
                    G[3 * r + c] += N[3 * r + c];
                }
            }
        }
        UNROLLED for (int r = 0; r < 3; r++) {
            diagonal[3 * J + r] = pivot[9 + 4 * r] = D[4 * r] + a[r] * z[r];
            for (int c = 0; c < r; c++) {
                const vd element = D[3 * r + c] + z[r] * a[c];
                pivot[9 + 3 * r + c] = pivot[9 + 3 * c + r] = element;
                G[3 * r + c] += element;
            }
        }
        UNROLLED for (int r = 0; r < 3; r++)
            z[r] = a[r];
    }
}

/* The whole solve for Lambda = diag(own) + weight loading loading', by Sherman and Morrison:
 * P = diag(p) - c u u', with u = p loading. Sets a, the diagonal of Q, u, and c u. */
APART void SIMD(rank_one)(const PeakModel *model, const SIMD(Work) *work, vd *u, vd *cu)
{
    const SIMD(Work) w = *work;
    const ptrdiff_t S = model->S, padded = 3 * w.n;
    vd *const diagonal = w.diagonal, gram = v_set(0.0), along = gram;
    for (ptrdiff_t s = 0; s < padded; s++) {
        const double loading = s < S ? model->loading[s] : 0.0;
        const vd d = w.spread[s] + (s < S ? model->own[s] : 0.0);
        w.scale[s] *= d;
        diagonal[s] = 1.0 / d;
        u[s] = diagonal[s] * loading;
        gram += u[s] * loading;
        along += u[s] * w.y[s];
    }
    const vd pivot = 1.0 + gram * model->weight, c = model->weight / pivot;
    w.scale[0] *= pivot;
    for (ptrdiff_t s = 0; s < padded; s++) {
        cu[s] = c * u[s];
        w.a[s] = diagonal[s] * w.y[s] - cu[s] * along;
        diagonal[s] = cu[s] * u[s] - diagonal[s] + w.a[s] * w.a[s];
    }
}

/* After `rank_one`, adds Q below the diagonal of G. */
APART void SIMD(add_rank_one)(ptrdiff_t n, vd *G, const vd *a, const vd *u, const vd *cu)
{
    for (ptrdiff_t J = 3 * n - 3; J >= 0; J -= 3, G += 9) {
        const vd right[3] = {a[J], a[J + 1], a[J + 2]}, other[3] = {cu[J], cu[J + 1], cu[J + 2]};
        for (ptrdiff_t I = J + 3; I < 3 * n; I += 3, G += 9)
            UNROLLED for (int r = 0; r < 3; r++) {
                const vd left = a[I + r], loading = u[I + r];
                UNROLLED for (int c = 0; c < 3; c++)
                    G[3 * r + c] = G[3 * r + c] + other[c] * loading + left * right[c];
            }
        for (int r = 1; r < 3; r++)
            for (int c = 0; c < r; c++)
                G[3 * r + c] = G[3 * r + c] + other[c] * u[J + r] + right[r] * right[c];
    }
}

/* Adds g_alpha, g_sigma2, g_tau and the diagonal of G to `score`, by locus. Returns r' V^-1 r. */
APART vd SIMD(add_scores)(const PeakModel *model, const double *cases, const SIMD(Work) *work,
                          vd *score)
{
    const SIMD(Work) w = *work;
    const double *const alpha = model->alpha;
    vd distance = v_set(0.0);
    for (ptrdiff_t s = 0, S = model->S; s < S; s++, cases += LOCUS_SIZE, score += 4) {
        const vd a = w.a[s], spread = w.spread[s], v = w.y[s] - a * spread;
        const vd variance = spread * (1.0 + (w.diagonal[s] - a * a) * spread); /* of v, given M */
        vd sum[4] = {score[0], score[1], score[2], score[3] + w.diagonal[s]}, own = v * a;
        for (int i = 0; i < SLOTS; i++) {
            const double *slot = cases + i * SLOT_SIZE;
            const vd weight = w.weights[SLOTS * s + i], d = SIMD(residual)(slot, alpha[s], v);
            const vd t = weight * d, excess = weight * (t * d + (weight * variance - 1.0));
            own += t * d;
            sum[0] += t * v_load(slot + DOSE);
            sum[1] += excess * v_load(slot + RATIO);
            sum[2] += excess;
        }
        distance += own;
        UNROLLED for (int j = 0; j < 4; j++)
            score[j] = sum[j];
    }
    return distance;
}

/* The sums of the lanes of `count` vectors, into the doubles that the first of them take up.
 * It may read the vectors up to the next multiple of 8. */
SIMD_INLINE double *SIMD(sum_each)(vd *values, ptrdiff_t count)
{
    double *sums = (double *)values;
#if LANES == 8 /* eight at a time, by a transposition that adds as it goes */
    for (ptrdiff_t i = 0; i < count; i += 8) {
        vd pairs[4], fours[2];
        for (int j = 0; j < 4; j++) {
            const vd p = values[i + 2 * j], q = values[i + 2 * j + 1];
            pairs[j] = _mm512_unpacklo_pd(p, q) + _mm512_unpackhi_pd(p, q);
        }
        for (int j = 0; j < 2; j++)
            fours[j] = _mm512_shuffle_f64x2(pairs[2 * j], pairs[2 * j + 1], 0x88) +
                       _mm512_shuffle_f64x2(pairs[2 * j], pairs[2 * j + 1], 0xDD);
        v_store(sums + i, _mm512_shuffle_f64x2(fours[0], fours[1], 0x88) +
                              _mm512_shuffle_f64x2(fours[0], fours[1], 0xDD));
    }
#else
    for (ptrdiff_t i = 0; i < count; i++)
        sums[i] = v_sum(values[i]);
#endif
    return sums;
}

/* Copies the tiles of G to both sides of the diagonal of a matrix. */
SIMD_INLINE void SIMD(untile)(ptrdiff_t S, const double *tiles, double *matrix)
{
    for (ptrdiff_t t = 3 * SIDE(S) - 3; t >= 0; t -= 3) {
        double *upper = matrix + t * S;
        for (ptrdiff_t s = t + 3; s < S; s++)
            UNROLLED for (int c = 0; c < 3; c++)
                matrix[s * S + t + c] = upper[c * S + s] = tiles[3 * (s - t - 3) + c];
        tiles += 9 * SIDE(S) - 3 * t;
        for (int r = 1; r < 3 && t + r < S; r++)
            for (int c = 0; c < r; c++)
                upper[r * S + t + c] = upper[c * S + t + r] = tiles[3 * r + c - 9];
    }
}

/* The lanes from case c on. */
SIMD_INLINE const double *SIMD(cases_at)(const double *blocks, ptrdiff_t S, ptrdiff_t c)
{
    return blocks + c / BLOCK * S * LOCUS_SIZE + c % BLOCK;
}

/* The sums that mixture_moments.pyx defines, over the first so many cases of some blocks. The
 * deviance lacks sum log h. For a DIAGONAL Lambda, only the diagonal of G is summed.
 *
 * Large L and G fill the first cache. The sets of lanes then go through each stage in batches, so
 * that the peaks do not push them out between one solve and the next. */
static void SIMD(sum_cases)(const PeakModel *model, const double *blocks, ptrdiff_t count,
                            double *scratch, double *sums)
{
    const ptrdiff_t S = model->S, n = SIDE(S);
    const int large = model->shape == DENSE && TRIANGLE(n) * LANES > 750; /* 6 kB of G */
    const ptrdiff_t batch = large ? BATCH : 1;
    SIMD(Work) work[BATCH];
    for (ptrdiff_t i = 0; i < batch; i++)
        work[i] = SIMD(carve)(S, scratch, i);
    vd *u = work[batch - 1].rest, *cu = u + 3 * n, *score = cu + 3 * n, *G = score + 4 * S;
    vd deviance = v_set(0.0);
    const ptrdiff_t summed = 4 * S + (model->shape == DIAGONAL ? 0 : TRIANGLE(n));
    memset(score, 0, (size_t)(summed + 7) * sizeof(vd));
    for (ptrdiff_t c = 0; c < count; c += batch * LANES) {
        const ptrdiff_t left = (count - c + LANES - 1) / LANES, sets = left < batch ? left : batch;
        for (ptrdiff_t i = 0; i < sets; i++)
            SIMD(weigh)(model, SIMD(cases_at)(blocks, S, c + i * LANES), work + i);
        for (const SIMD(Work) *w = work; w < work + sets; w++) {
            if (model->shape == DENSE) {
                SIMD(factor)(model, w);
                SIMD(add_inverse)(w, G);
            } else {
                SIMD(rank_one)(model, w, u, cu);
                if (model->shape == RANK_ONE)
                    SIMD(add_rank_one)(n, G, w->a, u, cu);
            }
            deviance += SIMD(log_determinant)(n, w->scale);
        }
        for (ptrdiff_t i = sets - 1; i >= 0; i--) {
            const double *cases = SIMD(cases_at)(blocks, S, c + i * LANES);
            deviance += SIMD(add_scores)(model, cases, work + i, score);
        }
    }
    const double *scores = SIMD(sum_each)(score, summed);
    double *matrix = sums + 1 + 3 * S;
    sums[0] = v_sum(deviance);
    if (model->shape == DIAGONAL)
        memset(matrix, 0, (size_t)(S * S) * sizeof(double));
    else
        SIMD(untile)(S, scores + 4 * S, matrix);
    for (ptrdiff_t s = 0; s < S; s++) {
        UNROLLED for (int j = 0; j < 3; j++)
            sums[1 + j * S + s] = scores[4 * s + j];
        matrix[s * S + s] = scores[4 * s + 3];
    }
}
