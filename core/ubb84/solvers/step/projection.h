/* Project onto B u + D v = r, for a dense B and a diagonal D > 0.

   This is a QR factorisation of [D; Bᵀ] by Householder reflections, since the normal equations
   would lose half the digits. Reflection k touches entry k of v, and the entries of u that row k
   of B has come to touch. With several photon numbers those are often few. */
#pragma once

#include "dense.h"

typedef struct {
    int first, count;
} Span;

typedef struct {
    int length, rows;
    Span **spans;     /* for each strip of rows: the entries that it touches, up to an empty span */
    Matrix columns;   /* (length, rows): Bᵀ, and then the reflections' parts in u */
    double *diagonal; /* (rows): D, and then their parts in v */
    Matrix triangle;  /* (rows, rows): R */
    Matrix overlaps;  /* (rows, STRIP): the products of the reflections within each strip */
    Matrix work;      /* (STRIP, rows) */
} Projection;

void factorise_projection(Projection *p);

/* Move (u, v) to the nearest point that meets r, and replace r by y: the move is (Bᵀ y, D y). */
void project(const Projection *p, double *u, double *v, double *r);
