/* C = A B for matrices of the size of Lambda. B is k by n and C is m by n, both by rows. Element
 * (i, l) of A is at A[i row + l column]. Through BLAS, this would cost the import of scipy.linalg.
 * The last rows and columns overlap those before them, and are computed twice. */
static void SIMD(multiply)(ptrdiff_t m, ptrdiff_t n, ptrdiff_t k, const double *A, ptrdiff_t row,
                           ptrdiff_t column, const double *B, double *C)
{
    enum { ROWS = 7, VECTORS = LANES == 8 ? 3 : 1 }; /* as many sums as the registers hold */
    if (n < LANES || m < ROWS) {
        memset(C, 0, (size_t)(m * n) * sizeof(double));
        for (ptrdiff_t i = 0; i < m; i++)
            for (ptrdiff_t l = 0; l < k; l++)
                for (ptrdiff_t j = 0; j < n; j++)
                    C[i * n + j] += A[i * row + l * column] * B[l * n + j];
        return;
    }
    for (ptrdiff_t top = 0; top < m; top += ROWS)
        for (ptrdiff_t left = 0; left < n; left += VECTORS * LANES) {
            const ptrdiff_t i = top < m - ROWS ? top : m - ROWS;
            ptrdiff_t j[VECTORS];
            vd sum[ROWS][VECTORS], right[VECTORS];
            UNROLLED for (int v = 0; v < VECTORS; v++) {
                j[v] = left + v * LANES < n - LANES ? left + v * LANES : n - LANES;
                UNROLLED for (int r = 0; r < ROWS; r++)
                    sum[r][v] = v_set(-0.0);
            }
            for (ptrdiff_t l = 0; l < k; l++) {
                UNROLLED for (int v = 0; v < VECTORS; v++)
                    right[v] = v_load(B + l * n + j[v]);
                UNROLLED for (int r = 0; r < ROWS; r++)
                    UNROLLED for (int v = 0; v < VECTORS; v++)
                        sum[r][v] += right[v] * A[(i + r) * row + l * column];
            }
            UNROLLED for (int r = 0; r < ROWS; r++)
                UNROLLED for (int v = 0; v < VECTORS; v++)
                    v_store(C + (i + r) * n + j[v], sum[r][v]);
        }
}
