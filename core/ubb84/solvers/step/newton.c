/* The Newton system at an iterate, in the frame of R:

       (1 + Tᵀ ∇²f T) dx − (A T)ᵀ dy = centre − r_d,     A T dx = r_p,     dx + dz = centre.

   The first matrix is block-diagonal in the groups. Once it is whitened, the rest is a projection.
   A row's two slacks are turned so that their own equation fixes one, and the other adds a single
   entry to the diagonal of that projection. */
#include <math.h>
#include <string.h>

#include "state.h"

static const double ROW_DAMPING = 1e-15; /* keeps dependent rows from dividing by zero */

static bool is_curved(const State *s, const Group *g) { return s->curved && g->dimension; }

/* x − w − w ln(x/w), without cancellation where x is near w. */
static double divergence(double x, double w)
{
    double excess = (x - w) / w;
    return w * (excess - (excess > -0.5 ? log1p(excess) : log(x / w)));
}

/* Set the block's packed Λ and X. For a block of X, also Tᵀ Aᵀ, and Tᵀ cost as its gradient. */
static void enter_frame(State *s, const Block *b, double *gradient)
{
    int length = packed_length(b->size), width = padded(s->problem.row_count);
    double *spectrum = s->spectrum + b->start;
    Matrix t = square(s->congruence, length);
    for (int i = 0, at = 0; i < b->size; at += b->size - i++)
        spectrum[at] = b->values[i];
    if (b->size == 1) {
        *t.at = scale_of(b);
        s->point[b->start] = *t.at * *spectrum;
    } else {
        memset(t.at, 0, sizeof(double) * length * length);
        add_congruence(t, 1, b->frame, b->size, b->size);
        for (int e = 0; e < length; e++)
            s->point[b->start + e] = dot(row(t, e), spectrum, length);
    }
    memset(gradient + b->start, 0, sizeof(double) * length);
    if (b->start >= s->length)
        return;
    Matrix plain_columns = corner(s->columns, b->start, 0);
    Matrix framed = corner(s->projection.columns, b->start, 0);
    if (b->size == 1)
        set_scaled(framed.at, *t.at, plain_columns.at, width);
    else
        multiply(SET, framed, transposed(t), plain_columns, length, length, width);
    const double *cost = s->problem.cost + b->start;
    for (int e = 0; e < length; e++)
        for (int j = 0; cost[e] != 0 && j < length; j++)
            gradient[b->start + j] += cost[e] * row(t, e)[j];
}

/* Set r_p, and turn the gradient that `dual_residual` holds into r_d. */
static void find_residuals(State *s)
{
    const Problem *p = &s->problem;
    double *primal = s->primal_residual, *dual = s->dual_residual;
    int width = padded(p->row_count);
    memset(primal, 0, sizeof(double) * width);
    for (int e = 0; e < s->length; e++) {
        add_scaled(primal, s->point[e], row(s->columns, e), width);
        dual[e] -= dot(row(s->projection.columns, e), s->y, width);
    }
    for (int i = 0; i < p->row_count; i++) {
        Row *r = &s->rows[i];
        primal[i] = r->lower - primal[i];
        if (r->below) {
            primal[i] += s->point[r->below->start];
            dual[r->below->start] = scale_of(r->below) * (s->y[i] - r->box_y);
        }
        if (r->above) {
            double filled = s->point[r->below->start] + s->point[r->above->start];
            r->box_residual = r->upper - r->lower - filled;
            dual[r->above->start] = -scale_of(r->above) * r->box_y;
        }
    }
    for (int e = 0; e < s->total; e++)
        dual[e] -= s->spectrum[e];
}

/* Find the residuals and Hessians, and report the iterate. False if precision has run out. */
bool linearise(State *s)
{
    const Problem *p = &s->problem;
    double *gradient = s->dual_residual, value = 0, log_gap = 0;
    for (Block *b = s->blocks; b < s->blocks + s->block_count; b++)
        enter_frame(s, b, gradient);
    s->complementarity = 0;
    for (Block *b = s->blocks; b < s->blocks + s->block_count; b++)
        s->complementarity += b->weight > 0 ? 0 : dot(b->values, b->values, b->size);
    s->curved |= s->complementarity <= s->flat_above;
    for (Group *g = s->groups; g < s->groups + p->group_count; g++)
        if (is_curved(s, g))
            add_entropy(s, g, gradient + g->start);

    for (Block *b = s->blocks; b < s->blocks + s->block_count; b++) {
        int e = b->start;
        if (b->weight > 0) {
            value += (p->cost[e] - 1) * s->point[e] + divergence(s->point[e], b->weight);
            log_gap += divergence(*b->values * *b->values, b->weight);
            continue;
        }
        for (int i = 0; i < b->size; e += b->size - i++)
            value += gradient[e] * b->values[i]; /* f is homogeneous, so f(X) = ⟨∇f, X⟩ */
    }
    find_residuals(s);

    int rows = p->row_count;
    double gap = s->complementarity + log_gap, correction = dot(s->y, s->primal_residual, rows);
    if (!isfinite(value + gap + correction + dot(s->dual_residual, s->point, s->total)))
        return false;
    double *report = p->report;
    *report++ = value;
    *report++ = gap;
    *report++ = correction;
    for (int i = 0; i < rows; i++) {
        report[s->rows[i].source] = s->y[i];
        report[rows + s->rows[i].source] = s->primal_residual[i];
    }
    memcpy(report + 2 * rows, s->point, sizeof(double) * s->length);
    return true;
}

void factorise(State *s)
{
    Projection *p = &s->projection;
    int width = padded(p->rows);
    for (Group *g = s->groups; g < s->groups + s->problem.group_count; g++)
        if (is_curved(s, g))
            whiten(g->hessian, corner(p->columns, g->start, 0), g->length, width);

    double *squares = p->diagonal;
    memset(squares, 0, sizeof(double) * width);
    for (int e = 0; e < p->length; e++)
        for (int i = 0; i < width; i += LANES) {
            Vector entries = *(Vector *)(row(p->columns, e) + i);
            *(Vector *)(squares + i) += entries * entries;
        }
    for (int i = 0; i < p->rows; i++) {
        Row *r = &s->rows[i];
        double slack = r->below ? scale_of(r->below) : 0;
        r->cos = 0;
        r->sin = 1;
        if (r->above) {
            r->hypotenuse = hypot(slack, scale_of(r->above));
            r->cos = slack / r->hypotenuse;
            r->sin = scale_of(r->above) / r->hypotenuse;
            slack *= r->sin;
        }
        double damped = sqrt(slack * slack + ROW_DAMPING * ROW_DAMPING * squares[i]);
        squares[i] = damped > 0 ? damped : 1;
        r->undamped = slack / squares[i];
    }
    factorise_projection(p);
}

/* The parts of a vector along the two turned slacks of a row. */
static double free_part(const Row *r, const double *v)
{
    return (r->above ? r->cos * v[r->above->start] : 0) - r->sin * v[r->below->start];
}

static double fixed_part(const Row *r, const double *v)
{
    return r->cos * v[r->below->start] + r->sin * v[r->above->start];
}

/* The fixed part of a step that removes `share` of the box's residual. */
static double fixed_step(const Row *r, double share)
{
    return r->above ? share * r->box_residual / r->hypotenuse : 0;
}

/* Set dx, dy and dz for `centre`, removing `share` of the primal residual. */
void solve(State *s, double share)
{
    const Group *end = s->groups + s->problem.group_count;
    int rows = s->problem.row_count;
    double *dx = s->dx;
    for (int e = 0; e < s->total; e++)
        dx[e] = s->centre[e] - s->dual_residual[e];
    for (const Group *g = s->groups; g < end; g++)
        if (is_curved(s, g))
            solve_lower(g->hessian, dx + g->start, g->length);
    for (int i = 0; i < rows; i++) {
        const Row *r = &s->rows[i];
        s->dy[i] = share * s->primal_residual[i];
        s->slack_step[i] = r->below ? r->undamped * free_part(r, dx) : 0;
        if (r->above)
            s->dy[i] += scale_of(r->below) * r->cos * fixed_step(r, share);
    }

    project(&s->projection, dx, s->slack_step, s->dy);

    for (int i = 0; i < rows; i++) {
        const Row *r = &s->rows[i];
        if (!r->below)
            continue;
        double fixed = fixed_step(r, share), kept = 1 - r->undamped * r->undamped;
        double free = kept * free_part(r, dx) + r->undamped * s->slack_step[i];
        dx[r->below->start] = r->cos * fixed - r->sin * free;
        if (r->above)
            dx[r->above->start] = r->sin * fixed + r->cos * free;
    }
    for (const Group *g = s->groups; g < end; g++)
        if (is_curved(s, g))
            solve_upper(g->hessian, dx + g->start, g->length);
    for (int e = 0; e < s->total; e++)
        s->dz[e] = s->centre[e] - dx[e];
}

/* Move y, and each box's own multiplier, by `length` of the step. */
void advance_multipliers(State *s, double length)
{
    for (int i = 0; i < s->problem.row_count; i++) {
        Row *r = &s->rows[i];
        s->y[i] += length * s->dy[i];
        if (r->above) {
            double missing = fixed_part(r, s->dual_residual) - fixed_part(r, s->dz);
            r->box_y += length * (missing / r->hypotenuse + r->cos * r->cos * s->dy[i]);
        }
    }
}
