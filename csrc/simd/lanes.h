/* The vector type of one level, LANES doubles wide, and its functions.
 *
 * `vd` takes + - * / with another `vd` or a double. Comparing two gives a `vi` mask for v_select
 * and v_any. A `vd *` may point at any array of doubles, aligned or not. Templates never index a
 * `vd`, since with one lane it is a plain double: they store it and read the array.
 *
 * In a module that defines SIMD_SINGLE, read float for double.
 */
#if LANES > 1
typedef SIMD_NUMBER vd
    __attribute__((vector_size(SIMD_BYTES * LANES), aligned(SIMD_BYTES), may_alias));
typedef SIMD_INTEGER vi
    __attribute__((vector_size(SIMD_BYTES * LANES), aligned(SIMD_BYTES), may_alias));
#else
typedef SIMD_NUMBER vd;
typedef SIMD_INTEGER vi;
#endif

SIMD_INLINE vd v_set(SIMD_NUMBER x) { return x - (vd){0}; }
SIMD_INLINE vd v_load(const SIMD_NUMBER *p) { return *(const vd *)p; }
SIMD_INLINE void v_store(SIMD_NUMBER *p, vd x) { *(vd *)p = x; }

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

SIMD_INLINE vd v_min(vd a, vd b) { return v_select((vi)(a < b), a, b); }
SIMD_INLINE vd v_max(vd a, vd b) { return v_select((vi)(a > b), a, b); }

#ifdef SIMD_SINGLE
#include "simd/lanes_single.h"
#else
#include "simd/lanes_double.h"
#endif
