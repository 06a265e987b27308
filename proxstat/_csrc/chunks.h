/* The adaptive regression's loops over one chunk of observations, for the instruction set whose
 * header came just before. A tile has one variable in each row, and its rows are STRIDE apart. */

/* 1, x, x^2 and rational Chebyshev functions, which stay bounded however far x strays. x is given
 * in the tile's row 1. */
static TARGET void NAME(raw_curves)(double *tile, ptrdiff_t rows, ptrdiff_t n, double centre,
                                    double width, double reach) {
    double *x = tile + STRIDE, *u = tile + 3 * STRIDE, *before = tile, *last = u;
    const double scale = 1 / width;
    for (ptrdiff_t i = 0; i < n; i++) {
        double value = clipped(x[i], reach), t = (value - centre) * scale;
        x[i - STRIDE] = 1, x[i] = value, x[i + STRIDE] = value * value;
        x[i + 2 * STRIDE] = t / sqrt(1 + t * t);
    }
    for (ptrdiff_t k = 4; k < rows; k++, before = last, last += STRIDE)
        for (ptrdiff_t i = 0; i < n; i++) last[i + STRIDE] = 2 * u[i] * last[i] - before[i];
}

/* out = the sum over k of coef[k] times the tile's row rows[k]. It runs on past n to a multiple of
 * eight vectors, so out must be a tile's row too. */
static TARGET void NAME(combine)(const double *tile, const ptrdiff_t *rows, const double *coef,
                                 ptrdiff_t count, ptrdiff_t n, double *out) {
    while (count && coef[count - 1] == 0) count--;
    for (ptrdiff_t i = 0; i < n; i += 8 * LANES) {
        vec sum[8];
        UNROLL for (int c = 0; c < 8; c++) sum[c] = SPLAT(0);
        for (ptrdiff_t k = 0; k < count; k++) UNROLL for (int c = 0; c < 8; c++)
            sum[c] = FMA(SPLAT(coef[k]), LOAD(tile + rows[k] * STRIDE + i + c * LANES), sum[c]);
        UNROLL for (int c = 0; c < 8; c++) STORE(out + i + c * LANES, sum[c]);
    }
}

static TARGET void NAME(multiply)(const double *a, const double *b, ptrdiff_t n, double *out) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = a[i] * b[i];
}

static TARGET void NAME(scale)(double multiple, const double *a, ptrdiff_t n, double *out) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = multiple * a[i];
}

static TARGET void NAME(clip)(double reach, ptrdiff_t n, double *a) {
    for (ptrdiff_t i = 0; i < n; i++) a[i] = clipped(a[i], reach);
}

static TARGET void NAME(add_product)(const double *a, const double *b, ptrdiff_t n, double *out) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] += a[i] * b[i];
}

static TARGET void NAME(multiply_clipped)(const double *a, const double *b, double reach,
                                          ptrdiff_t n, double *out) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = clipped(a[i], reach) * clipped(b[i], reach);
}

/* sums[i][j] += left's row i . right's row j. Every row must be finite up to the next multiple of
 * MAX_LANES, and those of one side zero past n. With `lower`, left stands for the last rows of
 * right, and most sums above that diagonal are left out. */
static TARGET void NAME(add_dots)(const double *left, ptrdiff_t n_left, const double *right,
                                  ptrdiff_t n_right, ptrdiff_t n, int lower, double *sums) {
    for (ptrdiff_t row = 0; row < n_left; row += BAND) {
        const ptrdiff_t end = lower ? n_right - n_left + least(row + BAND, n_left) : n_right;
        for (ptrdiff_t column = 0; column < end; column += STRIP) {
            const double *u[BAND], *v[STRIP]; /* past the last row, that row stands in */
            vec sum[BAND][STRIP];
            UNROLL for (int i = 0; i < BAND; i++) u[i] = left + least(row + i, n_left - 1) * STRIDE;
            UNROLL for (int c = 0; c < STRIP; c++)
                v[c] = right + least(column + c, n_right - 1) * STRIDE;
            EACH_ACCUMULATOR sum[i][c] = SPLAT(0);
            for (ptrdiff_t at = 0; at < n; at += LANES)
                EACH_ACCUMULATOR sum[i][c] = FMA(LOAD(u[i] + at), LOAD(v[c] + at), sum[i][c]);
            EACH_ACCUMULATOR if (row + i < n_left && column + c < n_right)
                sums[(row + i) * n_right + column + c] += TOTAL(sum[i][c]);
        }
    }
}

/* sums[j][k] += sparse column j . the tile's row k, for a chunk of compressed sparse rows. The rows
 * of sums are `width` long, a multiple of MAX_LANES, and scratch has CHUNK such rows. */
static TARGET void NAME(add_sparse_dots)(const double *tile, ptrdiff_t count, ptrdiff_t n,
                                         const int *starts, const int *columns,
                                         const double *values, ptrdiff_t width, double *scratch,
                                         double *sums) {
    for (ptrdiff_t k = 0; k < count; k++)
        for (ptrdiff_t i = 0; i < n; i++) scratch[i * width + k] = tile[k * STRIDE + i];
    for (ptrdiff_t i = 0; i < n; i++, scratch += width)
        for (ptrdiff_t at = starts[i], end = starts[i + 1]; at < end; at++) {
            const vec value = SPLAT(values[at]);
            double *own = sums + columns[at] * width;
            for (ptrdiff_t k = 0; k < count; k += LANES)
                STORE(own + k, FMA(value, LOAD(scratch + k), LOAD(own + k)));
        }
}

static const chunk_loops NAME(chunk_loops) = {
    NAME(raw_curves),  NAME(combine),          NAME(multiply), NAME(scale),          NAME(clip),
    NAME(add_product), NAME(multiply_clipped), NAME(add_dots), NAME(add_sparse_dots)};
