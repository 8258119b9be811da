SIMD_INLINE vd SIMD(add_loci)(vd x, const double *table, ptrdiff_t loci, const int32_t *entries)
{
    for (ptrdiff_t l = 0; l < loci; l++)
        if (entries[l] >= 0)
            x += v_load(table + (ptrdiff_t)entries[l] * SIMD_MAX_LANES);
    return x;
}

/* One table of one block of points at a time, so that it stays in the cache while the people go by.
 * Each person's lanes hold a running maximum, and the sum of the exponentials less that. */
static void SIMD(score)(ptrdiff_t people, ptrdiff_t loci, ptrdiff_t blocks, ptrdiff_t tables,
                        ptrdiff_t genotypes, ptrdiff_t first, ptrdiff_t last,
                        const int32_t *entries, const double *log_tables,
                        const double *log_weights, double *tops, double *sums)
{
    const vd one = v_set(1.0);
    for (ptrdiff_t block = 0; block < blocks; block++)
        for (ptrdiff_t t = first; t < last; t++) {
            const double *table = log_tables + (block * tables + t) * genotypes * SIMD_MAX_LANES;
            for (ptrdiff_t i = 0; i < people; i++)
                for (int lane = 0; lane < SIMD_MAX_LANES; lane += LANES) {
                    const ptrdiff_t at = i * SIMD_MAX_LANES + lane;
                    const vd x = SIMD(add_loci)(v_load(log_weights + block * SIMD_MAX_LANES + lane),
                                                table + lane, loci, entries + i * loci);
                    vd top = v_load(tops + at), sum, lesser;
                    vi higher;
                    if (!v_any((vi)(x > top - 45.0)))
                        continue;
                    higher = (vi)(x > top);
                    sum = v_load(sums + at);
                    lesser = v_exp(v_select(higher, top - x, x - top));
                    v_store(sums + at, v_select(higher, sum * lesser + one, sum + lesser));
                    v_store(tops + at, v_max(x, top));
                }
        }
}

static void SIMD(by_point)(ptrdiff_t people, ptrdiff_t loci, ptrdiff_t blocks, ptrdiff_t tables,
                           ptrdiff_t genotypes, ptrdiff_t first, ptrdiff_t last,
                           const int32_t *entries, const double *log_tables, double *logs)
{
    const ptrdiff_t size = genotypes * SIMD_MAX_LANES, points = blocks * SIMD_MAX_LANES;
    for (ptrdiff_t point = 0; point < points; point += LANES) {
        const double *table =
            log_tables + point / SIMD_MAX_LANES * tables * size + point % SIMD_MAX_LANES;
        for (ptrdiff_t i = 0; i < people; i++) {
            vd top = v_set(-1e300), sum = v_set(0.0);
            for (ptrdiff_t t = first; t < last; t++) {
                const vd x = SIMD(add_loci)(v_set(0.0), table + t * size, loci, entries + i * loci);
                const vd higher = v_max(x, top);
                sum = sum * v_exp(top - higher) + v_exp(x - higher);
                top = higher;
            }
            v_store(logs + i * points + point, top + v_log(sum / (double)(last - first)));
        }
    }
}
