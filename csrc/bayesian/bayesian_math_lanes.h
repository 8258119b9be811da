/* Elementary functions within about 1e-15. Most of the kernel's time goes here, so AVX-512 gets
 * versions of its own: it divides slowly, but looks up 16 numbers in one instruction. */
#if LANES == 8

SIMD_INLINE vd SIMD(look_up)(const double table[16], vi index)
{
    return _mm512_permutex2var_pd(v_load(table), (__m512i)index, v_load(table + 8));
}

/* One step of the fourth order mends an estimate of 14 bits. */
SIMD_INLINE vd SIMD(inverse)(vd x)
{
    vd r = _mm512_rcp14_pd(x), e = 1.0 - x * r;
    return r + r * (e + (e * e) * (1.0 + e));
}

SIMD_INLINE vd SIMD(inverse_root)(vd x)
{
    vd r = _mm512_rsqrt14_pd(x), e = 1.0 - (x * r) * r;
    return r + (r * e) * (0.5 + e * (0.375 + e * 0.3125));
}

/* With x = (k + i / 16) log 2 + r, it is 2^k 2^(i / 16) times the Taylor series of e^r. */
SIMD_INLINE vd SIMD(exp)(vd x)
{
    static const double roots_of_2[16] = {
        1.0, 1.0442737824274138, 1.0905077326652577, 1.1387886347566916, 1.189207115002721,
        1.241857812073484, 1.2968395546510096, 1.3542555469368927, 1.4142135623730951,
        1.4768261459394993, 1.5422108254079407, 1.6104903319492543, 1.681792830507429,
        1.7562521603732995, 1.8340080864093424, 1.9152065613971474};
    const double round = 422212465065984.0; /* adding 1.5 * 2^48 leaves i in the low bits */
    vd clamped = _mm512_max_pd(v_set(-800.0), x);
    vd shifted = clamped * 1.4426950408889634 + round, k = shifted - round;
    vd r = clamped - k * 0.693147180369123816490 - k * 1.90821492927058770002e-10, r2 = r * r;
    vd high = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720);
    vd series = (1.0 + r) + r2 * ((0.5 + r * (1.0 / 6)) + r2 * high);
    return _mm512_scalef_pd(series * SIMD(look_up)(roots_of_2, v_bits(shifted)), k);
}

/* With x = 2^k c (1 + r), and c = (33 + 2 i) / 32 the nearest such number to the mantissa, it is
 * k log 2 + log c + the Taylor series of log(1 + r). */
SIMD_INLINE vd SIMD(log)(vd x)
{
    static const double inverses[16] = {
        0.9696969696969697, 0.9142857142857143, 0.8648648648648649, 0.8205128205128205,
        0.7804878048780488, 0.7441860465116279, 0.7111111111111111, 0.6808510638297872,
        0.6530612244897959, 0.6274509803921569, 0.6037735849056604, 0.5818181818181818,
        0.5614035087719298, 0.5423728813559322, 0.5245901639344263, 0.5079365079365079};
    static const double logarithms[16] = {
        0.03077165866675366, 0.08961215868968717, 0.14518200984449783, 0.19782574332991992,
        0.2478361639045812, 0.2954642128938359, 0.3409265869705932, 0.38441169891033206,
        0.42608439531090014, 0.46608972992459924, 0.5045560107523953, 0.5415972824327444,
        0.5773153650348236, 0.6118015411059929, 0.6451379613735847, 0.6773988235918061};
    vi i = v_bits(x) >> 48;
    vd m = _mm512_getmant_pd(x, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_zero);
    vd r = m * SIMD(look_up)(inverses, i) - 1.0, r2 = r * r;
    vd high = (-1.0 / 6 + r * (1.0 / 7)) + r2 * (-1.0 / 8 + r * (1.0 / 9));
    vd series = (-0.5 + r * (1.0 / 3)) + r2 * ((-0.25 + r * 0.2) + r2 * high);
    vd whole = (vd)_mm512_getexp_pd(x) * 0.6931471805599453 + SIMD(look_up)(logarithms, i);
    return (whole + r) + r2 * series;
}

SIMD_INLINE int SIMD(any_less)(vd a, vd b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
SIMD_INLINE vd SIMD(max)(vd a, vd b) { return _mm512_max_pd(a, b); }
SIMD_INLINE vd SIMD(min)(vd a, vd b) { return _mm512_min_pd(a, b); }

#else

SIMD_INLINE vd SIMD(inverse)(vd x) { return 1.0 / x; }
SIMD_INLINE vd SIMD(inverse_root)(vd x) { return 1.0 / v_sqrt(x); }
SIMD_INLINE vd SIMD(exp)(vd x) { return v_exp(x); }
SIMD_INLINE vd SIMD(log)(vd x) { return v_log(x); }
SIMD_INLINE int SIMD(any_less)(vd a, vd b) { return v_any((vi)(a < b)); }
SIMD_INLINE vd SIMD(max)(vd a, vd b) { return v_max(a, b); }
SIMD_INLINE vd SIMD(min)(vd a, vd b) { return v_min(a, b); }

#endif
