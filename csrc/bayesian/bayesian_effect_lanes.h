/* Where adaptive Gauss-Hermite quadrature puts its nodes for a locus effect u.
 *
 * The total S of a locus's peaks, less their artefacts, hardly depends on the genotypes. If M is
 * its mean at u = 1 and phi its variance over its mean, S is about gamma distributed, and with the
 * prior variance tau^2, v = log u has
 *
 *     d/dv log posterior = (S e^-v - M) / phi - v / tau^2
 *
 * M leaves out what is expected to drop out. Two steps of Fisher scoring find the mode. The nodes
 * depend on the peaks and the parameters alone, so every proposition is summed by the same rule.
 */
static void SIMD(place_nodes)(SIMD(Work) *w, const Points *points, ptrdiff_t point, int kit)
{
    const Model *model = w->model;
    const Total *totals = model->totals + (w->locus - model->locus) * model->replicates;
    vd seen = v_set(0.0), whole = seen, variance = seen, information = seen, v, deviation;
    vd lost[MAX_REPLICATES * MAX_PEOPLE], relative[MAX_REPLICATES * MAX_PEOPLE];
    int terms = 0;
    for (int r = 0; r < model->replicates; r++) {
        const Total *total = totals + r;
        vd sigma, scale, precision, hidden;
        if (model->kit[r] != kit || !(w->locus->typed >> r & 1))
            continue;
        sigma = total->effect_width * v_load(points->effects + kit * points->count + point);
        variance = sigma * sigma + total->effect_variance;
        scale = total->dispersion * w->scale[r];
        precision = total->weight * SIMD(inverse)(TOTAL_VARIANCE * scale + total->noise);
        hidden = total->exposed * (1.0 - SIMD(exp)(-total->threshold * SIMD(inverse)(scale)));
        seen += precision * total->height;
        for (int k = 0; k < model->people; k++, terms++) {
            const ptrdiff_t at = (r * model->people + k) * points->count + point;
            const vd mean = v_load(points->amounts + at) *
                            SIMD(exp)(total->size * v_load(points->log_degradations + at));
            whole += 2.0 * precision * mean;
            lost[terms] = 2.0 * precision * mean * hidden;
            relative[terms] = mean * (1 / total->threshold);
        }
    }
    v = SIMD(log)((seen + 1.0) * SIMD(inverse)(whole + 1.0)) *
        (1.0 - SIMD(inverse)(1.0 + variance * (seen + 1.0)));
    for (int round = 0; round < 2; round++) {
        const vd u = SIMD(exp)(v), observed = seen * SIMD(inverse)(u);
        vd expected = whole, step;
        for (int i = 0; i < terms; i++)
            expected -= lost[i] * SIMD(inverse)(1.0 + (relative[i] * u) * (relative[i] * u));
        information = 1.0 + variance * 0.5 * (observed + expected);
        step = (variance * (observed - expected) - v) * SIMD(inverse)(information);
        v += v_max(v_set(-1.0), v_min(step, v_set(1.0)));
        v = v_max(v_set(-15.0), v_min(v, v_set(15.0)));
    }
    variance = v_max(v_set(1e-30f), v_min(variance, v_set(100.0)));
    deviation = variance * SIMD(inverse_root)(variance);
    w->deviation[kit] = deviation;
    w->centre[kit] = v * SIMD(inverse)(deviation);
    w->spread[kit] = SIMD(inverse_root)(information);
}

/* Sets the locus effects of a node of the product rule over the kits. Returns its log weight. */
static vd SIMD(begin_node)(SIMD(Work) *w, const Points *points, int kits, int node)
{
    const Model *model = w->model;
    const ptrdiff_t count = points->nodes[w->locus - model->locus];
    const Real *rule = points->rules + 2 * count * points->most_nodes;
    vd log_weight = v_set(0.0);
    for (int g = 0; g < model->kits; g++) {
        vd z, u;
        if (!(kits >> g & 1))
            continue;
        z = w->centre[g] + w->spread[g] * rule[node % count];
        u = SIMD(exp)(w->deviation[g] * z);
        log_weight += rule[points->most_nodes + node % count] - 0.5 * z * z;
        log_weight += SIMD(log)(w->spread[g]);
        for (int r = 0; r < model->replicates; r++)
            if (model->kit[r] == g)
                w->effect[r] = u;
        node /= (int)count;
    }
    return log_weight;
}
