/* The vector code of separation_search.pyx, which gives the formulas. */

/* Person k's copies of peak i, as a small integer in the low bits of 2^52. */
SIMD_INLINE vd SIMD(copies_in)(const int n, vd packed, int i, int k)
{
    return v_from_bits((v_bits(packed) >> (4 * n * k + 2 * i) & 3) | 0x4330000000000000) - 0x1p52;
}

/* The layers that the loci from s on, one a lane, have filled. */
SIMD_INLINE int SIMD(layers_filled)(const Bounds *box, int s)
{
    int most = 1;
    for (int lane = 0; lane < LANES; lane++)
        most = box->count[s + lane] > most ? box->count[s + lane] : most;
    return most;
}

#include "separation_deviance_lanes.h"
#include "separation_terms_lanes.h"
#include "separation_bound_lanes.h"
