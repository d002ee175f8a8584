/* One predictor-corrector step. X Z is centred on μ, and on w + μ where there is a logarithm. */
#include <math.h>
#include <string.h>

#include "state.h"

static const double STEP_FRACTION = 0.98; /* of the way to the boundary of the cone */
static const double LEAST_CENTRING = 1e-4;

UNROLLED void aim_block(State *s, const Block *b, int n, double target, double second_order)
{
    double *centre = s->centre + b->start, *dx = s->squares[0], *dz = s->squares[1];
    if (second_order == 0)
        memset(centre, 0, sizeof(double) * packed_length(n));
    else {
        unpack(dx, s->dx + b->start, n);
        unpack(dz, s->dz + b->start, n);
        product(s->squares[2], plain(square(dx, n)), plain(square(dz, n)), n, n, n);
        pack(centre, s->squares[2], n);
    }
    for (int i = 0; i < n; i++) {
        double value = b->values[i];
        *centre = (target + b->weight - second_order * *centre) / value - value;
        centre++;
        for (int j = i + 1; j < n; j++)
            *centre++ *= -2 * second_order / (value + b->values[j]);
    }
}

/* Aim for X Z = target + w, less `second_order` times the product of the last dx and dz. */
static void aim(State *s, double target, double second_order)
{
    for (const Block *b = s->blocks; b < s->blocks + s->block_count; b++)
        WITH_SIZE(b->size, aim_block(s, b, n, target, second_order));
}

UNROLLED double reach_in_block(State *s, const Block *b, int n, const double *step, double limit)
{
    double *matrix = s->squares[0], *moved = s->squares[1], *values = s->squares[2];
    unpack(matrix, step + b->start, n);
    for (int i = 0; i < n; i++)
        for (int j = 0; j <= i; j++)
            moved[i * n + j] = limit * matrix[i * n + j] + (i == j ? b->values[i] : 0);
    if (is_definite(moved, n)) /* most blocks are not in the way, and this is cheap */
        return limit;
    for (int i = 0; i < n; i++)
        values[i] = 1 / sqrt(b->values[i]);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++)
            matrix[i * n + j] *= values[i] * values[j];
    diagonalise(matrix, values, NULL, n);
    for (int i = 0; i < n; i++)
        if (1 + limit * values[i] < 0)
            limit = -1 / values[i];
    return limit;
}

/* The greatest t ≤ `limit` for which Λ + t·step ⪰ 0. */
static double reach(State *s, const double *step, double limit)
{
    for (const Block *b = s->blocks; b < s->blocks + s->block_count; b++)
        if (b->size == 1 && *b->values + limit * step[b->start] < 0)
            limit = -*b->values / step[b->start];
    for (const Block *b = s->blocks; b < s->blocks + s->block_count; b++)
        if (b->size > 1)
            WITH_SIZE(b->size, limit = reach_in_block(s, b, n, step, limit));
    return limit;
}

/* ⟨X, Z⟩ after `length` of the step, logarithms aside. */
static double complementarity_after(const State *s, double length)
{
    double sum = 0;
    for (const Block *b = s->blocks; b < s->blocks + s->block_count; b++)
        for (int e = b->start; b->weight == 0 && e < b->start + packed_length(b->size); e++)
            sum += (s->spectrum[e] + length * s->dx[e]) * (s->spectrum[e] + length * s->dz[e]);
    return sum;
}

/* Take the step, and move to the frame in which the new X and Z are equal and diagonal. */
UNROLLED bool advance(State *s, Block *b, int n, double length)
{
    if (n == 1) {
        double x = *b->values + length * s->dx[b->start], z = *b->values + length * s->dz[b->start];
        *b->values = sqrt(x * z);
        *b->frame *= sqrt(x / *b->values);
        return x > 0 && z > 0;
    }
    Matrix x = square(s->squares[0], n), z = square(s->squares[1], n);
    Matrix work = square(s->squares[2], n), vectors = square(s->squares[3], n);
    double unit = b->values[0];
    unpack(x.at, s->dx + b->start, n);
    unpack(z.at, s->dz + b->start, n);
    for (int i = 0; i < n * n; i++) {
        x.at[i] *= length / unit;
        z.at[i] *= length / unit;
    }
    for (int i = 0; i < n; i++) {
        row(x, i)[i] += b->values[i] / unit;
        row(z, i)[i] += b->values[i] / unit;
    }
    /* With X = L Lᵀ and Lᵀ Z L = V Λ² Vᵀ, the new frame is R L V / √Λ. */
    if (!cholesky(x.at, n))
        return false;
    product(work.at, plain(z), plain(x), n, n, n);
    product(z.at, transposed(x), plain(work), n, n, n);
    diagonalise(z.at, b->values, vectors.at, n);
    for (int i = 0; i < n; i++) {
        if (!(b->values[i] > 0))
            return false;
        double value = sqrt(b->values[i]), scale = 1 / sqrt(value);
        b->values[i] = unit * value;
        for (int j = 0; j < n; j++)
            row(vectors, i)[j] *= scale;
    }
    product(work.at, plain(square(b->frame, n)), plain(x), n, n, n);
    product(b->frame, plain(work), transposed(vectors), n, n, n);
    return true;
}

/* Report the starting point. False if it is not finite. */
EXPORT bool ubb84_begin(State *s) { return linearise(s); }

/* Step and report; with `hold`, only centre at the present μ. False if precision has run out. */
EXPORT bool ubb84_step(State *s, bool hold)
{
    double centring = 1, predicted = 0;
    factorise(s);
    if (!hold) {
        aim(s, 0, 0);
        solve(s, 1);
        predicted = reach(s, s->dz, reach(s, s->dx, 1));
        double left = s->order ? complementarity_after(s, predicted) / s->complementarity : 0;
        centring = fmin(1, fmax(LEAST_CENTRING, left * left));
    }
    aim(s, centring * s->complementarity / most(1, s->order), predicted);
    /* The residual falls no faster than μ. If it did, y would diverge wherever the feasible set
       has no interior. */
    solve(s, 1 - centring);
    double length = STEP_FRACTION * reach(s, s->dz, reach(s, s->dx, 1 / STEP_FRACTION));
    advance_multipliers(s, length);
    bool sound = true;
    for (Block *b = s->blocks; sound && b < s->blocks + s->block_count; b++)
        WITH_SIZE(b->size, sound = advance(s, b, n, length));
    return sound && linearise(s);
}
