/* What lanes.h has of loads, masks and comparisons, for a module that defines SIMD_SINGLE: `vd` is
 * then LANES floats wide. It takes + - * / with a float, or a constant that is exactly one. */
#if LANES > 1
typedef float vd __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t vi __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
#else
typedef float vd;
typedef int32_t vi;
#endif

SIMD_INLINE vd v_set(float x) { return x - (vd){0}; }
SIMD_INLINE vd v_load(const float *p) { return *(const vd *)p; }
SIMD_INLINE void v_store(float *p, vd x) { *(vd *)p = x; }

SIMD_INLINE vi v_bits(vd x)
{
    vi bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

SIMD_INLINE vd v_from_bits(vi bits)
{
    vd x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

SIMD_INLINE vd v_select(vi mask, vd yes, vd no)
{
#if LANES > 1
    return (vd)(((vi)yes & mask) | ((vi)no & ~mask));
#else
    return mask ? yes : no;
#endif
}

SIMD_INLINE int v_any(vi mask)
{
#if LANES == 16
    return _mm512_movepi32_mask((__m512i)mask) != 0;
#elif LANES == 8
    return _mm256_movemask_ps((__m256)mask) != 0;
#elif LANES == 4
    return (mask[0] | mask[1] | mask[2] | mask[3]) != 0;
#else
    return mask != 0;
#endif
}

SIMD_INLINE vd v_min(vd a, vd b) { return v_select((vi)(a < b), a, b); }
SIMD_INLINE vd v_max(vd a, vd b) { return v_select((vi)(a > b), a, b); }

SIMD_INLINE vd v_sqrt(vd x)
{
#if LANES == 16
    return _mm512_sqrt_ps(x);
#elif LANES == 8
    return _mm256_sqrt_ps(x);
#elif LANES == 4
    return (vd){sqrtf(x[0]), sqrtf(x[1]), sqrtf(x[2]), sqrtf(x[3])};
#else
    return sqrtf(x);
#endif
}
