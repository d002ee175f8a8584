/* Mehrotra's primal-dual method for the small programmes of programme.py, which states them.
 *
 * Each row has a slack s and a multiplier y, and each logarithm a multiplier ν. The iterates follow
 * s·y = μ and (1 + scale·x)·ν = weight + scale·μ down to μ = 0.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "state.h"

typedef struct {
    int unknowns, terms, rows;
    double scale, gap;
    const int *sources, *poles;
    const double *slopes, *offsets, *matrix, *limits, *weights, *costs, *sizes;
    double *x, *y; /* x holds the start */
} Programme;

typedef struct {
    double *x, *s, *y, *nu;
} Point;

typedef struct {
    const Programme *p;
    int n;
    Point at, move;
    double *values, *by_source, *by_pole; /* each term, and its two derivatives */
    double *jacobian, *excess;            /* excess: each row's value and slack together */
    double *gradient, *factor, *for_rows, *for_logs;
    int *used;
} Work;

enum { MOST_STEPS = 120 };
static const double TO_BOUNDARY = 0.995;
static const double TO_POLE = 0.7; /* the terms are far from linear near a pole */
static const double FEASIBLE = 1e-10, ROOM = 0.5;

static double argument(const Work *w, int m)
{
    return w->p->slopes[m] * w->at.x[w->p->sources[m]] + w->p->offsets[m];
}

static double in_log(const Work *w, int j) { return 1 + w->p->scale * w->at.x[j]; }

static void evaluate(Work *w)
{
    const Programme *p = w->p;
    int n = w->n;
    for (int m = 0; m < p->terms; m++) {
        double a = argument(w, m), bend = 1, pull = 0;
        if (p->poles[m] >= 0) {
            double room = w->at.x[p->poles[m]] - a;
            bend = w->at.x[p->poles[m]] / room, pull = a / room;
        }
        w->values[m] = a * bend;
        w->by_source[m] = p->slopes[m] * bend * bend;
        w->by_pole[m] = -pull * pull;
    }
    for (int j = 0; j < n; j++)
        w->gradient[j] = p->costs[j] - w->at.nu[j];
    for (int r = 0; r < p->rows; r++) {
        const double *given = p->matrix + r * (n + p->terms);
        double *slope = w->jacobian + r * n, value = -p->limits[r];
        for (int j = 0; j < n; j++)
            slope[j] = given[j], value += given[j] * w->at.x[j];
        for (int m = 0; m < p->terms; m++) {
            double c = given[n + m];
            if (c == 0)
                continue;
            value += c * w->values[m];
            slope[p->sources[m]] += c * w->by_source[m];
            if (p->poles[m] >= 0)
                slope[p->poles[m]] += c * w->by_pole[m];
        }
        w->excess[r] = value + w->at.s[r];
        for (int j = 0; j < n; j++)
            w->gradient[j] += w->at.y[r] * slope[j];
    }
}

/* The bent terms' share of the Hessian. Those of one source share a pole, and their sum need not be
 * convex in the two together: it is then stiffened along the pole. */
static void add_curvature(Work *w)
{
    const Programme *p = w->p;
    int n = w->n;
    for (int j = 0; j < n; j++) {
        double along = 0, across = 0, at_pole = 0;
        int g = -1;
        for (int m = 0; m < p->terms; m++) {
            if (p->sources[m] != j || p->poles[m] < 0)
                continue;
            g = p->poles[m];
            double charge = 0, a = argument(w, m), room = w->at.x[g] - a;
            for (int r = 0; r < p->rows; r++)
                charge += w->at.y[r] * p->matrix[r * (n + p->terms) + n + m];
            double size = 2 * charge / (room * room * room), b = w->at.x[g] * p->slopes[m];
            along += size * b * b, across -= size * a * b, at_pole += size * a * a;
        }
        if (along <= 0)
            continue;
        w->factor[j * n + j] += along;
        w->factor[most(j, g) * n + least(j, g)] += across;
        w->factor[g * n + g] += fmax(at_pole, across * across / along);
    }
}

/* The Cholesky factor of the Newton system. A direction that is lost in rounding stays still. */
static void find_factor(Work *w)
{
    int n = w->n;
    double *h = memset(w->factor, 0, sizeof(double) * n * n);
    for (int j = 0; j < n; j++)
        if (w->p->weights[j] > 0)
            h[j * n + j] = w->p->scale * w->at.nu[j] / in_log(w, j);
    for (int r = 0; r < w->p->rows; r++) {
        const double *slope = w->jacobian + r * n;
        double stiffness = w->at.y[r] / w->at.s[r];
        int count = 0;
        for (int j = 0; j < n; j++)
            if (slope[j] != 0)
                w->used[count++] = j;
        for (int a = 0; a < count; a++)
            for (int b = 0; b <= a; b++)
                h[w->used[a] * n + w->used[b]] += stiffness * slope[w->used[a]] * slope[w->used[b]];
    }
    add_curvature(w);
    for (int i = 0; i < n; i++)
        for (int j = 0; j <= i; j++) {
            double left = h[i * n + j];
            for (int k = 0; k < j; k++)
                left -= h[i * n + k] * h[j * n + k];
            if (j < i)
                h[i * n + j] = left / h[j * n + j];
            else
                h[i * n + i] = left > 1e-15 * h[i * n + i] ? sqrt(left) : 1e100;
        }
}

/* The step towards μ. With `correct`, it makes good the curvature of the step before. */
static void find_move(Work *w, double mu, bool correct)
{
    const Programme *p = w->p;
    int n = w->n;
    double *dx = w->move.x, *h = w->factor;
    for (int j = 0; j < n; j++) {
        double second = correct ? p->scale * dx[j] * w->move.nu[j] : 0;
        double miss = p->weights[j] + p->scale * mu - w->at.nu[j] * in_log(w, j) - second;
        w->for_logs[j] = p->weights[j] > 0 ? miss / in_log(w, j) : 0;
        dx[j] = w->for_logs[j] - w->gradient[j];
    }
    for (int r = 0; r < p->rows; r++) {
        w->for_rows[r] = mu - w->at.s[r] * w->at.y[r] - (correct ? w->move.s[r] * w->move.y[r] : 0);
        double push = (w->for_rows[r] + w->at.y[r] * w->excess[r]) / w->at.s[r];
        for (int j = 0; j < n; j++)
            dx[j] -= push * w->jacobian[r * n + j];
    }
    for (int i = 0; i < n; i++) {
        for (int k = 0; k < i; k++)
            dx[i] -= h[i * n + k] * dx[k];
        dx[i] /= h[i * n + i];
    }
    for (int i = n - 1; i >= 0; i--) {
        dx[i] /= h[i * n + i];
        for (int k = 0; k < i; k++)
            dx[k] -= h[i * n + k] * dx[i];
    }
    for (int j = 0; j < n; j++)
        w->move.nu[j] =
            p->weights[j] > 0 ? w->for_logs[j] - w->at.nu[j] * p->scale * dx[j] / in_log(w, j) : 0;
    for (int r = 0; r < p->rows; r++) {
        w->move.s[r] = -w->excess[r];
        for (int j = 0; j < n; j++)
            w->move.s[r] -= w->jacobian[r * n + j] * dx[j];
        w->move.y[r] = (w->for_rows[r] - w->at.y[r] * w->move.s[r]) / w->at.s[r];
    }
}

static double within(double length, double room, double change)
{
    return length * change < -room ? room / -change : length;
}

static double step_length(const Work *w)
{
    const Programme *p = w->p;
    double length = 1;
    for (int r = 0; r < p->rows; r++) {
        length = within(length, TO_BOUNDARY * w->at.s[r], w->move.s[r]);
        length = within(length, TO_BOUNDARY * w->at.y[r], w->move.y[r]);
    }
    for (int j = 0; j < w->n; j++)
        if (p->weights[j] > 0) {
            length = within(length, TO_BOUNDARY * in_log(w, j), p->scale * w->move.x[j]);
            length = within(length, TO_BOUNDARY * w->at.nu[j], w->move.nu[j]);
        }
    for (int m = 0; m < p->terms; m++) {
        int g = p->poles[m];
        if (g < 0)
            continue;
        double closing = w->move.x[g] - p->slopes[m] * w->move.x[p->sources[m]];
        length = within(length, TO_POLE * (w->at.x[g] - argument(w, m)), closing);
        length = within(length, TO_POLE * w->at.x[g], w->move.x[g]);
    }
    return length;
}

static double mean_product(const Work *w, double length)
{
    double sum = 0;
    for (int r = 0; r < w->p->rows; r++)
        sum += (w->at.s[r] + length * w->move.s[r]) * (w->at.y[r] + length * w->move.y[r]);
    return sum / w->p->rows;
}

/* How much the objective may still be off, because of each condition that does not hold yet. */
static double doubt(const Work *w)
{
    const Programme *p = w->p;
    double sum = 0;
    for (int r = 0; r < p->rows; r++)
        sum += w->at.y[r] * (w->at.s[r] + fabs(w->excess[r]));
    for (int j = 0; j < w->n; j++) {
        sum += fabs(w->gradient[j] * w->at.x[j]);
        if (p->weights[j] > 0) {
            double miss = w->at.nu[j] * in_log(w, j) - p->weights[j];
            sum += miss * miss / (p->scale * (p->weights[j] + fabs(miss)));
        }
    }
    return sum;
}

static bool is_feasible(const Work *w)
{
    for (int r = 0; r < w->p->rows; r++) {
        double size = 0;
        for (int j = 0; j < w->n; j++)
            size += fabs(w->jacobian[r * w->n + j] * w->at.x[j]);
        if (w->excess[r] - w->at.s[r] > FEASIBLE * size)
            return false;
    }
    return true;
}

/* A row with room to spare starts feasible, and so stays so. Each other row's multiplier starts as
 * large as the sizes of its unknowns allow. */
static void start(Work *w)
{
    const Programme *p = w->p;
    memcpy(w->at.x, p->x, sizeof(double) * w->n);
    evaluate(w);
    for (int r = 0; r < p->rows; r++) {
        double steepest = 0;
        for (int j = 0; j < w->n; j++)
            steepest = fmax(steepest, fabs(w->jacobian[r * w->n + j]) / p->sizes[j]);
        w->at.s[r] = w->excess[r] < -ROOM ? -w->excess[r] : steepest;
        w->at.y[r] = 1 / w->at.s[r];
    }
    for (int j = 0; j < w->n; j++)
        w->at.nu[j] = p->weights[j] > 0 ? p->weights[j] + p->scale : 0;
}

static void advance(Work *w)
{
    find_factor(w);
    find_move(w, 0, false);
    double mu = mean_product(w, 0), reach = step_length(w), fall = mean_product(w, reach) / mu;
    double lowest = 0.01 * w->p->gap / w->p->rows;
    find_move(w, fmax(mu * fmin(fall * fall * fall, 1), lowest), true);
    if (step_length(w) < fmin(reach, 0.3)) /* the correction misled */
        find_move(w, mu / 2, false);
    double length = step_length(w);
    for (int j = 0; j < w->n; j++)
        w->at.x[j] += length * w->move.x[j], w->at.nu[j] += length * w->move.nu[j];
    for (int r = 0; r < w->p->rows; r++)
        w->at.s[r] += length * w->move.s[r], w->at.y[r] += length * w->move.y[r];
}

static double *take(double **memory, int count) { return (*memory += count) - count; }

/* Writes the best iterate to x and y, and returns its doubt; or −1 if memory ran out. */
EXPORT double ubb84_maximise(const Programme *p)
{
    int n = p->unknowns, rows = p->rows;
    double *memory = calloc(n * (n + rows + 7) + 6 * rows + 3 * p->terms, sizeof(double));
    if (!memory)
        return -1;
    double *next = memory, best = INFINITY;
    Work w = {.p = p, .n = n};
    for (Point *point = &w.at; point; point = point == &w.at ? &w.move : NULL) {
        point->x = take(&next, n), point->nu = take(&next, n);
        point->s = take(&next, rows), point->y = take(&next, rows);
    }
    w.values = take(&next, p->terms);
    w.by_source = take(&next, p->terms), w.by_pole = take(&next, p->terms);
    w.jacobian = take(&next, rows * n), w.factor = take(&next, n * n);
    w.excess = take(&next, rows), w.for_rows = take(&next, rows);
    w.gradient = take(&next, n), w.for_logs = take(&next, n);
    w.used = (int *)take(&next, n);

    start(&w);
    for (int step = 0; step < MOST_STEPS; step++) {
        evaluate(&w);
        double left = doubt(&w);
        if (!isfinite(left))
            break;
        if (left < best || left <= p->gap) {
            best = left;
            memcpy(p->x, w.at.x, sizeof(double) * n);
            memcpy(p->y, w.at.y, sizeof(double) * rows);
        }
        if (left <= p->gap && is_feasible(&w))
            break;
        advance(&w);
    }
    free(memory);
    return best;
}
