/* Smooth dynamic warping of one pair as the paper lists it, with the lags innermost so that a compiler can
 * vectorise them. It gives the cost of the best path through each knot and lag, for strain from 0 to 2. */
#include <math.h>
#include <stdlib.h>

static void accumulate(const float *e, int lags, int knots, int h, int side, float *d)
{
    float *restrict sums = malloc(lags * sizeof *sums);
    int j = side > 0 ? 0 : knots - 1;
    for (int l = 0; l < lags; l++)
        d[j * lags + l] = e[j * h * lags + l];
    for (j += side; j >= 0 && j < knots; j += side) {
        for (int l = 0; l < lags; l++)
            d[j * lags + l] = 1e30f;
        for (int q = 0; q <= 2 * h; q++) {
            const int low = side > 0 ? q : 0, high = side > 0 ? lags : lags - q;
            for (int l = low; l < high; l++)
                sums[l] = d[(j - side) * lags + l - side * q];
            for (int p = 0; p < h; p++) {
                const float *row = e + (j * h - side * p) * lags - side * ((2 * p * q + h - (side < 0)) / (2 * h));
                for (int l = low; l < high; l++)
                    sums[l] += row[l];
            }
            for (int l = low; l < high; l++)
                d[j * lags + l] = fminf(d[j * lags + l], sums[l]);
        }
    }
    free(sums);
}

void smooth(const float *f, const float *g, int lags, int knots, int h, float *costs)
{
    const int length = (knots - 1) * h + 1;
    float *e = malloc(length * lags * sizeof *e), *back = malloc(knots * lags * sizeof *back);
    for (int i = 0; i < length; i++)
        for (int l = 0; l < lags; l++)
            e[i * lags + l] = (f[i] - g[i + l]) * (f[i] - g[i + l]);
    accumulate(e, lags, knots, h, 1, costs);
    accumulate(e, lags, knots, h, -1, back);
    for (int j = 0; j < knots; j++)
        for (int l = 0; l < lags; l++)
            costs[j * lags + l] += back[j * lags + l] - e[j * h * lags + l];
    free(e), free(back);
}
