/* The exact deviance under a model, with one choice a lane. */

/* The model's deviances of LANES choices with the given amounts, and then their r' V^-1 r. */
SIMD_INLINE void SIMD(deviance_lanes)(const int n, const Stain *stain, const int32_t *const *choice,
                                      double amount[PEOPLE][LANES], double *scratch, double *out)
{
    const int loci = stain->loci;
    vd *factor = (vd *)scratch, *scaled = factor + loci * loci, *inverse = scaled + loci;
    vd *solved = inverse + loci, *spreads = solved + loci, *scale = spreads + loci;
    vd total = v_set(0.0), logs = total;
    for (int s = 0; s < loci; s++) {
        const Peak *peak = stain->peaks + stain->first_peak[s];
        const int count = stain->first_peak[s + 1] - stain->first_peak[s];
        int32_t index[LANES];
        vd r[2 * PEOPLE], precision[2 * PEOPLE], w = v_set(0.0), q = w, product = v_set(1.0);
        for (int lane = 0; lane < LANES; lane++)
            index[lane] = choice[lane][s];
        const vd packed = v_gather(stain->packed, index);
        for (int i = 0; i < count; i++) {
            vd x = v_set(0.0);
            for (int k = 0; k < n; k++)
                x += SIMD(copies_in)(n, packed, i, k) * v_load(amount[k]);
            vd b = x * peak[i].slope + peak[i].base;
            product *= b;
            precision[i] = 1.0 / b;
            r[i] = peak[i].area - x * peak[i].gain;
            w += precision[i] * (peak[i].loading * peak[i].loading);
            q += precision[i] * r[i] * peak[i].loading;
        }
        spreads[s] = 1.0 / w;
        scale[s] = product * w;
        solved[s] = q = q * spreads[s];
        for (int i = 0; i < count; i++) {
            vd within = r[i] - q * peak[i].loading;
            total += within * within * precision[i];
        }
    }
    for (int s = 0; s < loci; s++) {
        const double *lambda = stain->lambda + s * stain->width;
        vd pivot = spreads[s] + lambda[s], q = solved[s];
        /* Row s of C = L D L', and of the solution of L y = q. */
        vd *row = factor + s * loci;
        int t = 0;
        for (; t + 2 < s; t += 3) { /* three at a time, so that their sums overlap */
            const vd *above = factor + t * loci;
            vd sum[3];
            for (int c = 0; c < 3; c++)
                sum[c] = v_set(lambda[t + c]);
            for (int j = 0; j < t; j++)
                for (int c = 0; c < 3; c++)
                    sum[c] -= scaled[j] * above[c * loci + j];
            sum[1] -= sum[0] * above[loci + t];
            sum[2] = sum[2] - sum[0] * above[2 * loci + t] - sum[1] * above[2 * loci + t + 1];
            for (int c = 0; c < 3; c++)
                scaled[t + c] = sum[c];
        }
        for (; t < s; t++) {
            vd sum = v_set(lambda[t]);
            for (int j = 0; j < t; j++)
                sum -= scaled[j] * factor[t * loci + j];
            scaled[t] = sum;
        }
        for (t = 0; t < s; t++) {
            row[t] = scaled[t] * inverse[t];
            pivot -= scaled[t] * row[t];
            q -= row[t] * solved[t];
        }
        pivot = v_max(pivot, spreads[s]);
        inverse[s] = 1.0 / pivot;
        solved[s] = q;
        total += q * q * inverse[s];
        scale[s] *= pivot;
    }
    for (int s = 0; s < loci; s++)
        logs += v_log(scale[s]);
    v_store(out, total + logs);
    v_store(out + LANES, total);
}

/* `distance` may be NULL. */
static void SIMD(deviances)(const Stain *stain, ptrdiff_t count, const int32_t *choices,
                            double *scratch, double *deviance, double *amounts, double *distance)
{
    for (ptrdiff_t start = 0; start < count; start += LANES) {
        const int32_t *choice[LANES];
        double amount[PEOPLE][LANES], out[2 * LANES];
        for (int lane = 0; lane < LANES; lane++) {
            ptrdiff_t c = start + lane < count ? start + lane : start;
            choice[lane] = choices + c * stain->loci;
            if (start + lane < count)
                estimate_amounts(stain, choice[lane], amounts + c * stain->people);
            for (int k = 0; k < stain->people; k++)
                amount[k][lane] = amounts[c * stain->people + k];
        }
        if (stain->people == 2)
            SIMD(deviance_lanes)(2, stain, choice, amount, scratch, out);
        else
            SIMD(deviance_lanes)(3, stain, choice, amount, scratch, out);
        for (int lane = 0; lane < LANES && start + lane < count; lane++) {
            deviance[start + lane] = out[lane];
            if (distance)
                distance[start + lane] = out[LANES + lane];
        }
    }
}
