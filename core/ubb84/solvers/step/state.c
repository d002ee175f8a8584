/* Set up and free the state of one problem. */
#include "state.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>

enum { CACHE_LINE = 64, PIECE = 8192 };
static const double FLAT = 0.1; /* of the first μ, which is far above the objective */

/* Memory is taken from the system in pieces of at least PIECE bytes, since most blocks are tiny. */
struct Allocation {
    struct Allocation *previous;
    char *next, *end;
};

static size_t to_line(const char *place) { return -(uintptr_t)place % CACHE_LINE; }

void *allocate(State *s, size_t count, size_t size)
{
    size_t bytes = (count * size + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
    struct Allocation *piece = s->allocations;
    if (!piece || (size_t)(piece->end - piece->next) < bytes) {
        size_t room = bytes > PIECE ? bytes : PIECE;
        if (!(piece = calloc(1, sizeof *piece + CACHE_LINE + room))) {
            s->out_of_memory = true;
            return NULL;
        }
        char *first = (char *)(piece + 1) + to_line((char *)(piece + 1));
        *piece = (struct Allocation){s->allocations, first, first + room};
        s->allocations = piece;
    }
    piece->next += bytes;
    return piece->next - bytes;
}

static double *numbers(State *s, size_t count) { return allocate(s, count, sizeof(double)); }

/* An odd count of strips keeps the rows from competing for the same places in the cache. */
static Matrix matrix(State *s, int height, int width)
{
    int stride = padded(width) | STRIP;
    return (Matrix){numbers(s, (size_t)height * stride), stride};
}

static Block *add_block(State *s, int size, double weight)
{
    Block *block = &s->blocks[s->block_count++];
    *block = (Block){size, s->total, weight, numbers(s, size * size), numbers(s, size)};
    s->total += packed_length(size);
    s->order += weight > 0 ? 0 : size;
    return block;
}

/* Lay out the groups, and make room for the largest of them. */
static void add_groups(State *s)
{
    Problem p = s->problem; /* its pointers move along */
    int size = 1, dimension = 0, length = 0, factors = 0;
    for (Group *g = s->groups; g < s->groups + p.group_count; g++, p.groups += 3) {
        *g = (Group){s->blocks + s->block_count, s->total, 0, p.groups[2], p.groups[1],
                     p.routes, p.kraus, p.sift, {0}};
        for (int b = 0; b < p.groups[0]; b++)
            size = most(size, add_block(s, *p.sizes++, p.log_weights[s->total])->size);
        for (int k = 0; k < g->kraus_count; k++, p.routes += 2)
            p.kraus += g->dimension * g->blocks[p.routes[1]].size;
        p.sift += g->dimension;
        g->length = s->total - g->start;
        if (g->dimension) {
            g->hessian = matrix(s, g->length, g->length);
            dimension = most(dimension, g->dimension);
            length = most(length, g->length);
            factors = most(factors, p.kraus - g->kraus);
        }
    }
    s->length = s->total;
    for (int i = 0; i < 4; i++)
        s->squares[i] = numbers(s, most(size, dimension) * most(size, dimension));
    s->congruence = numbers(s, (size_t)packed_length(size) * packed_length(size));
    s->factors = numbers(s, factors);
    s->spectra = numbers(s, 3 * dimension * (dimension + 1));
    s->rotated = matrix(s, 3 * packed_length(dimension), length).at;
    s->weighted = matrix(s, 3 * packed_length(dimension), length).at;
}

static void add_rows(State *s)
{
    const Problem *p = &s->problem;
    int count = p->row_count;
    s->columns = matrix(s, s->length, count);
    s->projection = (Projection){
        .length = s->length,
        .rows = count,
        .columns = matrix(s, s->length, count),
        .diagonal = numbers(s, padded(count)),
        .triangle = matrix(s, count, count),
        .overlaps = matrix(s, count, STRIP),
        .work = matrix(s, STRIP, count),
    };
    order_rows(s);
    for (Row *r = s->rows; r < s->rows + count; r++) {
        r->lower = p->lower[r->source];
        r->upper = p->upper[r->source];
        if (r->lower < r->upper) {
            r->below = add_block(s, 1, 0);
            r->above = isfinite(r->upper) ? add_block(s, 1, 0) : NULL;
        }
    }
    double **by_row[] = {&s->y, &s->dy, &s->primal_residual, &s->slack_step};
    for (size_t i = 0; i < sizeof by_row / sizeof *by_row; i++)
        *by_row[i] = numbers(s, padded(count));
    double **by_entry[] = {&s->point, &s->spectrum, &s->dual_residual, &s->centre, &s->dx, &s->dz};
    for (size_t i = 0; i < sizeof by_entry / sizeof *by_entry; i++)
        *by_entry[i] = numbers(s, s->total);
}

/* X = start and Z = (μ + w) X⁻¹: centred, and infeasible on both sides. */
static void set_start(State *s, double mu)
{
    const Problem *p = &s->problem;
    for (int e = 0; e < s->length; e++)
        s->point[e] = p->start[e];
    for (int i = 0; i < p->row_count; i++) {
        const Row *r = &s->rows[i];
        double reach = fabs(r->lower);
        for (int e = 0; e < s->length; e++) {
            row(s->columns, e)[i] = p->rows[(size_t)r->source * s->length + e];
            reach += fabs(row(s->columns, e)[i]) * p->start[e];
        }
        if (r->above)
            s->point[r->below->start] = s->point[r->above->start] = (r->upper - r->lower) / 2;
        else if (r->below)
            s->point[r->below->start] = reach > 0 ? reach : 1;
    }
    for (Block *b = s->blocks; b < s->blocks + s->block_count; b++)
        for (int i = 0, at = b->start; i < b->size; at += b->size - i++) {
            b->values[i] = sqrt(mu + b->weight);
            b->frame[i * b->size + i] = sqrt(s->point[at] / b->values[i]);
        }
}

EXPORT void ubb84_close(State *s)
{
    while (s->allocations) {
        struct Allocation *last = s->allocations;
        s->allocations = last->previous;
        free(last);
    }
    free(s);
}

/* NULL if memory runs out. */
EXPORT State *ubb84_open(const Problem *problem, double mu)
{
    State *s = calloc(1, sizeof *s);
    if (!s)
        return NULL;
    s->problem = *problem;
    s->flat_above = FLAT * mu;
    int blocks = 2 * problem->row_count;
    for (int g = 0; g < problem->group_count; g++)
        blocks += problem->groups[3 * g];
    s->blocks = allocate(s, blocks, sizeof(Block));
    s->groups = allocate(s, problem->group_count, sizeof(Group));
    s->rows = allocate(s, problem->row_count, sizeof(Row));
    if (!s->out_of_memory) {
        add_groups(s);
        add_rows(s);
    }
    if (s->out_of_memory) {
        ubb84_close(s);
        return NULL;
    }
    set_start(s, mu);
    return s;
}
