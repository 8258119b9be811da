/* The functions of lanes.h that depend on the lanes being floats. Such a `vd` takes + - * / with a
 * float, or with a constant that is exactly a float. */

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
