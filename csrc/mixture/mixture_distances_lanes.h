#include "mixture_solve.h"

/* After `factor`, sets a to P y. */
APART void SIMD(back_substitute)(const SIMD(Work) *work)
{
    const SIMD(Work) w = *work;
    for (ptrdiff_t I = w.n - 1; I > 0; I--) {
        vd *a = w.a + 3 * I;
        const vd known[3] = {a[0], a[1], a[2]}, *tile = w.L + I * (w.stride + 9);
        while (a > w.a) {
            a -= 3, tile -= 9;
            UNROLLED for (int c = 0; c < 3; c++)
                a[c] = a[c] - tile[c] * known[0] - tile[3 + c] * known[1] - tile[6 + c] * known[2];
        }
    }
}

/* The deviance, overall and balance rows of `out` for one block. Each area becomes V^-1 r. */
static void SIMD(test_block)(const PeakModel *model, double *block, double *scratch, double *out)
{
    const ptrdiff_t S = model->S;
    const SIMD(Work) w = SIMD(carve)(S, scratch, 0);
    const vd zero = v_set(0.0), one = v_set(1.0);
    for (int c = 0; c < BLOCK; c += LANES) {
        SIMD(weigh)(model, block + c, &w);
        vd overall = SIMD(factor)(model, &w);
        SIMD(back_substitute)(&w);
        for (ptrdiff_t s = 0; s < S; s++) {
            const vd shift = w.a[s] * w.spread[s]; /* y - v */
            vd u = zero, b = zero, r = zero;
            for (int i = 0; i < SLOTS; i++) {
                double *slot = block + c + s * LOCUS_SIZE + i * SLOT_SIZE;
                const vd ratio = v_load(slot + RATIO), weight = w.weights[SLOTS * s + i];
                const vd root = v_load(slot + DOSE) / SIMD(by_slot)(ratio, ratio, one);
                const vd divisor = SIMD(by_slot)(ratio, root, one);
                const vd within = SIMD(residual)(slot, model->alpha[s], w.y[s]);
                overall += weight * within * within;
                w.scale[s] *= divisor * divisor;
                u += root;
                b += root * root * (ratio * model->sigma2[s] + model->tau[s]);
                r += root * SIMD(residual)(slot, model->alpha[s], zero);
                v_store(slot + AREA, weight * (within + shift) / divisor);
            }
            const vi present = (vi)(u > zero);
            const vd inverse_u = 1.0 / v_select(present, u, one);
            w.spread[s] = v_select(present, b * inverse_u * inverse_u, v_set(0x1p200));
            w.y[s] = r * inverse_u;
        }
        v_store(out + c, overall + SIMD(log_determinant)(w.n, w.scale));
        v_store(out + BLOCK + c, overall);
        v_store(out + 2 * BLOCK + c, SIMD(factor)(model, &w));
    }
}
