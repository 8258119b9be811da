/* What one node says beside its likelihood. Each function adds `factor` times sums of products of
 * the leaves to w->results, whose rows have `width` entries. */

SIMD_INLINE Real SIMD(alpha)(const SIMD(Work) *w, int position)
{
    return w->model->rising[(w->locus->first_position + position) * RISING + 1];
}

static SIMD(Tree) SIMD(tree_of)(const SIMD(Work) *w, int dims, const vd *leaf)
{
    SIMD(Tree) tree = {w->model,  dims,       POWER_OF_3[dims], w->leaves, leaf,
                       w->inside, w->outside, w->leaf_outside,  w->spare};
    SIMD(fill_tree)(&tree);
    return tree;
}

/* w->pairs for all genotypes, beside one or two other unknown people. So few terms stay in
 * registers, and carrying each leaf along the row is then quicker than the tree. */
SIMD_INLINE void SIMD(carry_pairs)(const SIMD(Work) *w, int states, const vd *none)
{
    const int last = w->leaves - 1;
    vd *after = w->outside, *rest = w->inside, product[9], carried[9];
    for (int n = 0; n < states; n++) {
        after[last * states + n] = w->single[last * states + n];
        rest[last * states + n] = w->twice[last * states + n];
        product[n] = none[last * states + n];
    }
    for (int b = last - 1; b >= 0; b--) {
        SIMD(multiply_few)(states, product, w->twice + b * states, rest + b * states);
        if (!b)
            break;
        SIMD(multiply_few)(states, product, w->single + b * states, after + b * states);
        SIMD(multiply_few)(states, product, none + b * states, product);
    }
    for (int n = 0; n < states; n++)
        product[n] = v_set(n == 0);
    for (int a = 0;; a++) {
        w->pairs[genotype_index(a, a)] = SIMD(complete)(states, product, rest + a * states);
        if (a == last)
            break;
        SIMD(multiply_few)(states, product, w->single + a * states, carried);
        SIMD(multiply_few)(states, product, none + a * states, product);
        for (int b = a + 1;; b++) {
            w->pairs[b * (b + 1) / 2 + a] = SIMD(complete)(states, carried, after + b * states);
            if (b == last)
                break;
            SIMD(multiply_few)(states, carried, none + b * states, carried);
        }
    }
}

/* One person's genotypes, from the leaves with none, one and two of that person's copies. A leaf
 * beyond the alleles holds the copy that is `fixed`. */
static void SIMD(add_pairs)(const SIMD(Work) *w, int dims, const vd *none, int fixed, vd factor,
                            vd *table)
{
    const int alleles = w->locus->alleles;
    if (dims == 1) {
        SIMD(carry_pairs)(w, 3, none);
    } else if (dims == 2) {
        SIMD(carry_pairs)(w, 9, none);
    } else {
        const SIMD(Tree) tree = SIMD(tree_of)(w, dims, none);
        if (w->leaves > 1)
            SIMD(fill_pairs)(&tree, 0, w->leaves, w->single, w->pairs);
        for (int a = 0; a < alleles && fixed < 0; a++)
            w->pairs[genotype_index(a, a)] = SIMD(complete)(
                tree.states, w->leaf_outside + a * tree.states, w->twice + a * tree.states);
    }
    if (fixed >= 0) {
        for (int a = 0; a < alleles; a++)
            table[genotype_index(a, fixed)] += factor * w->pairs[genotype_index(a, alleles)];
        return;
    }
    for (int g = 0; g < alleles * (alleles + 1) / 2; g++)
        table[g] += factor * w->pairs[g];
}

/* Each contributor's genotypes, and with theta those of an outsider: a person who did not
 * contribute, and whose alleles are drawn after the contributors'. */
static void SIMD(add_genotypes)(const SIMD(Work) *w, vd factor, vd total, Real outsider,
                                int width)
{
    const Model *model = w->model;
    vd *table = w->results;
    for (int k = model->first_table, d = 0; k < model->people; k++, table += width) {
        const int32_t *fixed = w->fixed + 2 * k;
        int stride, to = 0;
        if (fixed[1] >= 0) {
            table[genotype_index(fixed[0], fixed[1])] += factor * total;
            continue;
        }
        while (w->person[d] != k)
            d++;
        stride = POWER_OF_3[d];
        for (int start = 0; start < w->leaves * w->states; start += 3 * stride)
            for (int n = start; n < start + stride; n++, to++) {
                w->slice[to] = w->leaf[n];
                w->single[to] = w->leaf[n + stride];
                w->twice[to] = w->leaf[n + 2 * stride];
            }
        SIMD(add_pairs)(w, w->dims - 1, w->slice, fixed[0], factor, table);
    }
    if (model->theta == 0)
        return;
    for (int a = 0, to = 0; a < w->leaves; a++)
        for (int n = 0; n < w->states; n++, to++) {
            Real next =
                a < w->locus->alleles ? SIMD(alpha)(w, a) + model->theta * model->copies[n] : 0;
            w->single[to] = w->leaf[to] * next;
            w->twice[to] = w->leaf[to] * (next * (next + model->theta) / 2);
        }
    SIMD(add_pairs)(w, w->dims, w->leaf, -1, factor * outsider, table);
}

/* The derivatives by the logarithms of the allele frequencies. */
static void SIMD(add_sensitivities)(const SIMD(Work) *w, vd factor)
{
    const Model *model = w->model;
    SIMD(tree_of)(w, w->dims, w->leaf);
    for (int a = 0; a < w->locus->alleles; a++) {
        const Real part = (1 - model->theta) * model->frequency[w->locus->first_position + a];
        Real slope[2 * MAX_PEOPLE + 1] = {0};
        for (int n = 0; n < 2 * w->dims; n++)
            slope[n + 1] = slope[n] + part / (SIMD(alpha)(w, a) + n * model->theta);
        for (int n = 0; n < w->states; n++)
            w->spare[n] = w->leaf[a * w->states + n] * slope[model->copies[n]];
        w->results[a] +=
            factor * SIMD(complete)(w->states, w->leaf_outside + a * w->states, w->spare);
    }
}

#ifndef SIMD_SINGLE
/* For each replicate: each contributor's expected height, and then the likelihood if all that were
 * known of a peak is that it is above the threshold, and that it is above its own height. */
static void SIMD(add_peaks)(SIMD(Work) *w, vd factor, vd total, int width)
{
    const Model *model = w->model;
    SIMD(tree_of)(w, w->dims, w->leaf);
    for (int a = 0; a < w->locus->alleles; a++) {
        const vd *leaf = w->leaf + a * w->states, *outside = w->leaf_outside + a * w->states;
        vd copies[MAX_PEOPLE];
        for (int k = 0; k < model->people; k++)
            copies[k] = total * (Real)SIMD(fixed_copies)(w, a, k);
        for (int d = 0; d < w->dims; d++) {
            for (int n = 0; n < w->states; n++)
                w->spare[n] = leaf[n] * (Real)(n / POWER_OF_3[d] % 3);
            copies[w->person[d]] += SIMD(complete)(w->states, outside, w->spare);
        }
        for (int r = 0; r < model->replicates; r++) {
            vd *row = w->results + r * (model->people + 2) * width + a;
            const Cell *cell = SIMD(cell)(w, a, r);
            if (!(w->locus->typed >> r & 1))
                continue;
            for (int k = 0; k < model->people; k++)
                row[k * width] += factor * copies[k] * SIMD(one_copy)(w, a, r, k);
            for (int own = 0; own < 2 && cell->kind != BELOW; own++) {
                Cell censored = *cell;
                censored.kind = ABOVE;
                censored.height = own ? cell->height : cell->threshold;
                censored.drop_in_density = own ? cell->drop_in_tail : 1;
                SIMD(fill_position)(w, a, &censored, r, w->spare);
                SIMD(flush_all)(w);
                row[(model->people + own) * width] +=
                    factor * w->leaf_scale[a] * SIMD(complete)(w->states, outside, w->spare);
            }
        }
    }
}
#endif
