/* Polynomials in one variable for each of `dims` contributors, without powers above 2.
 *
 * The coefficient of x_1^n_1 ... x_K^n_K stands at the state n_1 + 3 n_2 + 9 n_3 + ...
 */

SIMD_INLINE void SIMD(copy)(int states, const vd *from, vd *to)
{
    to[0] = from[0];
    for (int n = 1; n < states; n += 2) { /* the number is odd, and memcpy takes long to start */
        const vd first = from[n], second = from[n + 1];
        to[n] = first;
        to[n + 1] = second;
    }
}

/* Adds a product in two variables. sum[9] and sum[10] belong to sum[8], whose chain of additions
 * would be the longest. */
SIMD_INLINE void SIMD(add_product)(const vd *x, const vd *y, vd sum[11])
{
#define TIMES_ROW(i, j, last) \
    sum[i + j] += x[i] * y[j]; \
    sum[i + j + 1] += x[i] * y[j + 1]; \
    sum[last] += x[i] * y[j + 2]; \
    sum[i + j + 1] += x[i + 1] * y[j]; \
    sum[last] += x[i + 1] * y[j + 1]; \
    sum[last] += x[i + 2] * y[j];
    TIMES_ROW(0, 3, 5) TIMES_ROW(0, 6, 8) TIMES_ROW(3, 3, 9)
    TIMES_ROW(6, 0, 10) TIMES_ROW(3, 0, 5) TIMES_ROW(0, 0, 2)
#undef TIMES_ROW
}

/* out = a b, for 3 or 9 states. `out` may be one of the two. */
SIMD_INLINE void SIMD(multiply_few)(int states, const vd *a, const vd *b, vd *out)
{
    vd sum[11];
    if (states == 3) {
        const vd a0 = a[0], a1 = a[1], a2 = a[2], b0 = b[0], b1 = b[1], b2 = b[2];
        out[0] = a0 * b0;
        out[1] = a0 * b1 + a1 * b0;
        out[2] = a0 * b2 + a1 * b1 + a2 * b0;
        return;
    }
    for (int i = 0; i < 11; i++)
        sum[i] = v_set(-0.0f); /* the one number whose addition a compiler may leave out */
    SIMD(add_product)(a, b, sum);
    sum[8] += sum[9] + sum[10];
    for (int i = 0; i < 9; i++)
        out[i] = sum[i];
}

/* out = a b, which takes 6^dims multiplications. Two variables are kept in registers. */
static void SIMD(multiply_many)(const Model *model, int dims, const vd *a, const vd *b, vd *out)
{
    for (int n = 0; n < POWER_OF_3[dims - 2]; n++) {
        vd sum[11];
        for (int i = 0; i < 11; i++)
            sum[i] = v_set(0.0);
        for (int p = model->first_part[n]; p < model->first_part[n + 1]; p++) {
            const vd *x = a + 9 * model->parts[p], *y = b + 9 * (n - model->parts[p]);
            SIMD(add_product)(x, y, sum);
        }
        sum[8] += sum[9] + sum[10];
        for (int i = 0; i < 9; i++)
            out[9 * n + i] = sum[i];
    }
}

SIMD_INLINE void SIMD(multiply)(const Model *model, int dims, const vd *a, const vd *b, vd *out)
{
    if (dims > 1)
        SIMD(multiply_many)(model, dims, a, b, out);
    else if (dims == 1)
        SIMD(multiply_few)(3, a, b, out);
    else
        out[0] = a[0] * b[0];
}

/* The coefficient of the highest power in a b: everyone has two copies. */
SIMD_INLINE vd SIMD(complete)(int states, const vd *a, const vd *b)
{
    vd sum[3] = {v_set(0.0), v_set(0.0), v_set(0.0)};
    if (states == 1)
        return a[0] * b[0];
    if (states == 3)
        return a[0] * b[2] + a[1] * b[1] + a[2] * b[0];
    for (int n = 0; n < states; n += 3)
        for (int j = 0; j < 3; j++)
            sum[j] += a[n + j] * b[states - 1 - n - j];
    return sum[0] + sum[1] + sum[2];
}

/* A binary tree over the leaves' polynomials. The node over [low, high) is known by its middle.
 * It holds the product of the leaves inside it, and that of the leaves outside it. */
typedef struct {
    const Model *model;
    int dims, states, leaves;
    const vd *leaf;
    vd *inside, *outside, *leaf_outside, *spare;
} SIMD(Tree);

SIMD_INLINE const vd *SIMD(inside)(const SIMD(Tree) *tree, int low, int high)
{
    return high - low == 1 ? tree->leaf + low * tree->states
                           : tree->inside + (low + high) / 2 * tree->states;
}

SIMD_INLINE vd *SIMD(outside)(const SIMD(Tree) *tree, int low, int high)
{
    return high - low == 1 ? tree->leaf_outside + low * tree->states
                           : tree->outside + (low + high) / 2 * tree->states;
}

static void SIMD(fill_inside)(const SIMD(Tree) *tree, int low, int high)
{
    int middle = (low + high) / 2;
    if (middle - low > 1)
        SIMD(fill_inside)(tree, low, middle);
    if (high - middle > 1)
        SIMD(fill_inside)(tree, middle, high);
    if (high - low < tree->leaves)
        SIMD(multiply)(tree->model, tree->dims, SIMD(inside)(tree, low, middle),
                       SIMD(inside)(tree, middle, high), tree->inside + middle * tree->states);
}

static void SIMD(fill_outside)(const SIMD(Tree) *tree, int low, int high)
{
    int bounds[3] = {low, (low + high) / 2, high};
    for (int side = 0; side < 2; side++) {
        const vd *other = SIMD(inside)(tree, bounds[1 - side], bounds[2 - side]);
        vd *own = SIMD(outside)(tree, bounds[side], bounds[side + 1]);
        if (high - low == tree->leaves)
            SIMD(copy)(tree->states, other, own);
        else
            SIMD(multiply)(tree->model, tree->dims, SIMD(outside)(tree, low, high), other, own);
        if (bounds[side + 1] - bounds[side] > 1)
            SIMD(fill_outside)(tree, bounds[side], bounds[side + 1]);
    }
}

static void SIMD(fill_tree)(const SIMD(Tree) *tree)
{
    if (tree->leaves == 1) {
        for (int n = 0; n < tree->states; n++)
            tree->leaf_outside[n] = v_set(n == 0);
        return;
    }
    SIMD(fill_inside)(tree, 0, tree->leaves);
    SIMD(fill_outside)(tree, 0, tree->leaves);
}

/* For every two leaves a < b, the complete coefficient when `marked` stands in for both. On the
 * way up, each marked leaf is multiplied by the other leaves of its node. That takes P log P
 * products for P leaves, where carrying each along the row would take P^2 / 2. */
static void SIMD(fill_pairs)(const SIMD(Tree) *tree, int low, int high, vd *marked, vd *pairs)
{
    const int middle = (low + high) / 2, states = tree->states, root = high - low == tree->leaves;
    if (middle - low > 1)
        SIMD(fill_pairs)(tree, low, middle, marked, pairs);
    if (high - middle > 1)
        SIMD(fill_pairs)(tree, middle, high, marked, pairs);
    for (int a = low; a < middle; a++) {
        const vd *first = root ? marked + a * states : tree->spare;
        if (!root)
            SIMD(multiply)(tree->model, tree->dims, marked + a * states,
                           SIMD(outside)(tree, low, high), tree->spare);
        for (int b = middle; b < high; b++)
            pairs[b * (b + 1) / 2 + a] = SIMD(complete)(states, first, marked + b * states);
    }
    for (int a = low; a < high && !root; a++) {
        const vd *other = a < middle ? SIMD(inside)(tree, middle, high)
                                     : SIMD(inside)(tree, low, middle);
        SIMD(multiply)(tree->model, tree->dims, marked + a * states, other, tree->spare);
        SIMD(copy)(states, tree->spare, marked + a * states);
    }
}
