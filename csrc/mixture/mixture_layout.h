/* Cases of the peak-area model, packed so that each vector lane holds one case.
 *
 * A block is doubles[locus][slot][field][case]: 8 cases, and 4 slots for the peaks of a locus.
 * A peak's fields are x / sqrt(h), M / sqrt(h) and x / h, with x > 0. An empty slot is all zero.
 */
#ifndef EVIDEM_MIXTURE_LAYOUT_H
#define EVIDEM_MIXTURE_LAYOUT_H

#include "simd/simd.h"

enum { BLOCK = SIMD_MAX_LANES, SLOTS = 4 };
enum { DOSE = 0, AREA = BLOCK, RATIO = 2 * BLOCK, SLOT_SIZE = 3 * BLOCK };
enum { LOCUS_SIZE = SLOTS * SLOT_SIZE };

/* A symmetric matrix is stored as the 3 by 3 tiles of its lower triangle. */
#define SIDE(S) (((S) + 2) / 3)
#define TRIANGLE(n) (9 * ((n) * ((n) + 1) / 2))

/* A pivot holds the L D L' of a diagonal tile. */
enum { L10, L20, L21, INVERSE_D };

/* The most sets of lanes that go through one stage of an E-step before the next stage begins. */
enum { BATCH = 8 };

/* The doubles of scratch space that a kernel needs. */
#define SCRATCH_SIZE(S) (BLOCK * (3 * TRIANGLE(SIDE(S)) + (30 + 27 * BATCH) * SIDE(S) + 8))

/* Left alone, GCC loads each element of a tile three times, keeps nine pointers into it, holds
 * tiles on the stack, and runs out of registers in the one function that it makes of all. */
#define LOAD_ONCE(vector) (*(const volatile vd *)&(vector))
#if SIMD_VECTORS
#define HOLD_POINTER(pointer) __asm__("" : "+r"(pointer))
#define APART static __attribute__((noinline, unused))
#define UNROLLED _Pragma("GCC unroll 9")
#else
#define HOLD_POINTER(pointer) (void)0
#define APART static
#define UNROLLED
#endif

/* What is known of Lambda. The first two are diag(own) + weight loading loading', and cheaper. */
enum { DIAGONAL, RANK_ONE, DENSE };

typedef struct {
    ptrdiff_t S;
    const double *alpha, *sigma2, *tau, *Lambda;
    int shape;
    const double *own, *loading;
    double weight;
} PeakModel;

#endif
