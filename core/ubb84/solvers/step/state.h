/* One problem on its way down the central path.

   A row with lower < upper gains a slack s ≥ 0, with row·X − s = lower. If upper is finite it
   gains a second, with s + s′ = upper − lower. Slacks are blocks of size 1 that follow those of X.

   The iterate is kept in Nesterov–Todd form: X = R Λ Rᵀ and Z = R⁻ᵀ Λ R⁻¹ with Λ diagonal. All the
   algebra happens in the frame of R, where both are Λ, so blocks of size 1 and 1e-20 are treated
   alike. T is the packed form of X ↦ R X Rᵀ. */
#pragma once

#include "projection.h"
#include "symmetric.h"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

/* What compiled_step.py passes in, and keeps alive. The arrays are those of problem.py. */
typedef struct {
    int group_count, row_count;
    const int *groups; /* for each: its count of blocks, its count of Kraus operators, H's size */
    const int *sizes;  /* of each block */
    const int *routes; /* for each Kraus operator: p, and its block within the group */
    const double *kraus, *sift, *cost, *rows, *lower, *upper, *start, *log_weights;
    double *report; /* of the last sound iterate: value, gap, y·residual, y, residual, X */
} Problem;

typedef struct {
    int size, start;
    double weight;  /* w of a scalar with a logarithm, else 0 */
    double *frame;  /* R */
    double *values; /* the diagonal of Λ */
} Block;

typedef struct {
    const Block *blocks;
    int start, length, dimension, kraus_count;
    const int *routes;
    const double *kraus, *sift;
    Matrix hessian; /* 1 + Tᵀ ∇²f T, and then its Cholesky factor */
} Group;

typedef struct {
    int source;                  /* its place among the problem's rows */
    double lower, upper;
    const Block *below, *above;  /* s and s′, or NULL */
    double box_y, box_residual;  /* of s + s′ = upper − lower */
    double cos, sin, hypotenuse; /* of the T of s and of s′ */
    double undamped;             /* the share of the row's D that is not damping */
} Row;

typedef struct {
    Problem problem;
    int block_count, order; /* with the slacks; order is the summed size of all but logarithms */
    int length, total;      /* of X, and of X with the slacks */
    Block *blocks;
    Group *groups;
    Row *rows;      /* those that touch the fewest entries first */
    Matrix columns; /* Aᵀ */
    double *y;
    double flat_above; /* a complementarity beside which the entropy terms are negligible */

    /* At the iterate. */
    bool curved; /* whether the entropy terms count yet */
    double complementarity;
    double *point, *spectrum; /* X and Λ, packed */
    double *primal_residual, *dual_residual;
    Projection projection;

    /* The step, and room to work. */
    double *centre, *dx, *dz, *dy, *slack_step;
    double *squares[4]; /* each holds any block or H */
    double *congruence, *factors, *spectra, *rotated, *weighted;

    struct Allocation *allocations;
    bool out_of_memory;
} State;

static inline Matrix square(double *at, int size) { return (Matrix){at, size}; }

/* T of a block of size 1. */
static inline double scale_of(const Block *scalar) { return *scalar->frame * *scalar->frame; }

/* state.c: zeroed memory that lasts as long as the state, or NULL. */
void *allocate(State *s, size_t count, size_t size);

/* sparsity.c: set each row's source, and the spans of the projection. */
void order_rows(State *s);

/* entropy.c: add the group's gradient in the frame of R to `gradient`, and set its Hessian. */
void add_entropy(State *s, Group *group, double *gradient);

/* newton.c */
bool linearise(State *s);
void factorise(State *s);
void solve(State *s, double share);
void advance_multipliers(State *s, double length);
