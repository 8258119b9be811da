/* The functions of lanes.h that depend on the lanes being doubles. */

/* table[index[0]], table[index[1]], ... */
SIMD_INLINE vd v_gather(const double *table, const int32_t *index)
{
#if LANES == 8
    return _mm512_i32gather_pd(_mm256_loadu_si256((const __m256i *)index), table, 8);
#elif LANES == 4
    return (vd){table[index[0]], table[index[1]], table[index[2]], table[index[3]]};
#elif LANES == 2
    return (vd){table[index[0]], table[index[1]]};
#else
    return table[index[0]];
#endif
}

SIMD_INLINE int v_any(vi mask)
{
#if LANES == 8
    return _mm512_movepi64_mask((__m512i)mask) != 0;
#elif LANES == 4
    return _mm256_movemask_pd((__m256d)mask) != 0;
#elif LANES == 2
    return (mask[0] | mask[1]) != 0;
#else
    return mask != 0;
#endif
}

SIMD_INLINE vd v_sqrt(vd x)
{
#if LANES == 8
    return _mm512_sqrt_pd(x);
#elif LANES == 4
    return _mm256_sqrt_pd(x);
#elif LANES == 2
    return (vd){sqrt(x[0]), sqrt(x[1])};
#else
    return sqrt(x);
#endif
}

/* The sum of the lanes, always in the same order. */
SIMD_INLINE double v_sum(vd x)
{
#if LANES == 8
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
#elif LANES == 4
    return (x[0] + x[2]) + (x[1] + x[3]);
#elif LANES == 2
    return x[0] + x[1];
#else
    return x;
#endif
}

/* e^x within 2 ulp for x up to 709; exactly 0 below -708, so it makes no subnormal number.
 * With x = k log 2 + r, it is 2^k times the Taylor series of e^r. */
SIMD_INLINE vd v_exp(vd x)
{
    const double round = 6755399441055744.0; /* adding 1.5 * 2^52 leaves k in the low bits */
    vd clamped = v_max(v_set(-708.0), v_min(v_set(709.0), x));
    vd shifted = clamped * 1.4426950408889634 + round, k = shifted - round;
    vd r = clamped - k * 0.693147180369123816490 - k * 1.90821492927058770002e-10;
    vd r2 = r * r, r4 = r2 * r2;
    vd low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    vd middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    vd high = (1.0 / 3628800 + r * (1.0 / 39916800)) +
              r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0));
    vd series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
    vd power = v_from_bits(((v_bits(shifted) + 1023) & 2047) << 52);
    return v_select((vi)(x < v_set(-708.0)), v_set(0.0), series * power);
}

/* log x within 2 ulp, for positive, finite, normal x only.
 * With x = 2^k m and m near 1, it is k log 2 + 2 atanh(s), where s = (m - 1) / (m + 1). */
SIMD_INLINE vd v_log(vd x)
{
    const int64_t root_half = 0x3FE6A09E667F3BCD, one = 0x3FF0000000000000;
    vi moved = v_bits(x) + (one - root_half);
    vd k = v_from_bits((moved >> 52) | 0x4330000000000000) - (4503599627370496.0 + 1023);
    vd f = v_from_bits((moved & 0x000FFFFFFFFFFFFF) + root_half) - 1.0;
    vd s = f / (2.0 + f), z = s * s, z2 = z * z, z4 = z2 * z2;
    vd low = (2.0 / 3 + z * (2.0 / 5)) + z2 * (2.0 / 7 + z * (2.0 / 9));
    vd middle = (2.0 / 11 + z * (2.0 / 13)) + z2 * (2.0 / 15 + z * (2.0 / 17));
    vd tail = z * (low + z4 * (middle + z4 * (2.0 / 19 + z * (2.0 / 21))));
    return k * 0.693147180369123816490 + (f - (s * (f - tail) - k * 1.90821492927058770002e-10));
}
