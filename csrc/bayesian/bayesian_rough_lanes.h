/* In place of bayesian_math_lanes.h and bayesian_gamma_lanes.h: approximations in single precision.
 * The elementary functions are within about 1e-4. */

/* e^r for |r| <= log(2) / 2, given r / log 2. */
SIMD_INLINE vd SIMD(near_1)(vd f)
{
    return 1.0f + f * (0.69328298f + f * (0.24221171f + f * 0.05500923f));
}

/* log(1 + f) for -1/4 <= f <= 1/2. It is the part after f that is within 1e-4. */
SIMD_INLINE vd SIMD(near_0)(vd f)
{
    const vd high = 0.25442877f + f * (-0.20638449f + f * 0.11324738f);
    return f - (f * f) * (0.49995611f + f * (-0.33334094f + f * high));
}

#if LANES == 16

SIMD_INLINE vd SIMD(inverse)(vd x) { return _mm512_rcp14_ps(x); }
SIMD_INLINE vd SIMD(inverse_root)(vd x) { return _mm512_rsqrt14_ps(x); }
SIMD_INLINE int SIMD(any_less)(vd a, vd b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
SIMD_INLINE vd SIMD(max)(vd a, vd b) { return _mm512_max_ps(a, b); }

SIMD_INLINE vd SIMD(exp)(vd x)
{
    const vd twos = x * 1.44269504f, f = _mm512_reduce_ps(twos, _MM_FROUND_TO_NEAREST_INT);
    return _mm512_scalef_ps(SIMD(near_1)(f), twos - f);
}

SIMD_INLINE vd SIMD(log)(vd x)
{
    const vd m = _mm512_getmant_ps(x, _MM_MANT_NORM_p75_1p5, _MM_MANT_SIGN_zero);
    const vd twos = (vd)_mm512_getexp_ps(x) - (vd)_mm512_getexp_ps(m);
    return twos * 0.69314718f + SIMD(near_0)(m - 1.0f);
}

#else

SIMD_INLINE vd SIMD(inverse)(vd x) { return 1.0f / x; }
SIMD_INLINE vd SIMD(inverse_root)(vd x) { return 1.0f / v_sqrt(x); }
SIMD_INLINE int SIMD(any_less)(vd a, vd b) { return v_any((vi)(a < b)); }
SIMD_INLINE vd SIMD(max)(vd a, vd b) { return v_max(a, b); }

/* Exactly 0 from 2^-127 down. */
SIMD_INLINE vd SIMD(exp)(vd x)
{
    const float round = 12582912.0f + 127; /* adding it leaves the exponent in the low bits */
    const vd twos = v_min(v_max(x * 1.44269504f, v_set(-127.0f)), v_set(127.0f));
    const vd shifted = twos + round;
    return SIMD(near_1)(twos - (shifted - round)) * v_from_bits((v_bits(shifted) & 255) << 23);
}

SIMD_INLINE vd SIMD(log)(vd x)
{
    const int32_t three_quarters = 0x3F400000;
    const vi above = (v_bits(x) & 0x7FFFFFFF) - three_quarters, twos = above >> 23;
    const vd m = v_from_bits((above & 0x7FFFFF) + three_quarters);
    return (v_from_bits(twos + 0x4B400000) - 12582912.0f) * 0.69314718f + SIMD(near_0)(m - 1.0f);
}

#endif

/* 1 / variance, 1 / root^2 and, for an exact height, 1 / at. */
SIMD_INLINE void SIMD(inverses)(int kind, vd variance, vd root, vd at, vd out[3])
{
    const vd once = SIMD(inverse)(root);
    out[0] = SIMD(inverse)(variance);
    out[1] = once * once;
    out[2] = kind == EXACT ? SIMD(inverse)(at) : v_set(1.0f);
}

/* The normal distribution function. Its tail is within 0.2 %. */
SIMD_INLINE vd SIMD(normal)(vd z)
{
    const vd far = v_from_bits(v_bits(z) & 0x7FFFFFFF);
    const vd tail = SIMD(exp)(-0.5f * z * z) * (1.0f + 0.37289476f * far) *
                    SIMD(inverse)(2.0f + far * (2.30811241f + 0.94570936f * far));
    return v_select((vi)(z < v_set(0.0f)), tail, 1.0f - tail);
}

/* As in bayesian_gamma_lanes.h. The density takes Gosper's form of Stirling's formula, and the tails
 * Wilson and Hilferty's normal distribution of the cube root. */
static void SIMD(gamma)(const Model *model, int kind, int count, vd *k, vd *x, vd *out)
{
    const float wide = 1 / model->outlier_variance, outlier = model->outlier_weight;
    const float sign = kind == ABOVE ? -1.0f : 1.0f, narrow = sqrtf(wide);
    for (int i = 0; i < count; i++) {
        const vd ratio = x[i] * SIMD(inverse)(k[i]), logarithm = SIMD(log)(ratio);
        x[i] = logarithm;
        if (kind == EXACT)
            x[i] = k[i] * (logarithm + (1.0f - ratio));
    }
    for (int i = 0; i < count && kind == EXACT; i++) {
        const vd usual = SIMD(inverse_root)(6.2831853f * k[i] + 1.07f) * SIMD(exp)(x[i]);
        const vd rare =
            SIMD(inverse_root)(6.2831853f * wide * k[i] + 1.07f) * SIMD(exp)(wide * x[i]);
        out[i] = k[i] * ((1 - outlier) * usual + outlier * wide * rare);
    }
    for (int i = 0; i < count && kind != EXACT; i++) {
        const vd root = sign * SIMD(inverse_root)(k[i]);
        x[i] = (3.0f * SIMD(exp)(x[i] * (1.0f / 3)) - 3.0f) * (k[i] * root);
        k[i] = root * (1.0f / 3);
    }
    for (int i = 0; i < count && kind != EXACT; i++)
        out[i] = (1 - outlier) * SIMD(normal)(x[i] + k[i]) +
                 outlier * SIMD(normal)(narrow * x[i] + (1 / narrow) * k[i]);
}
