/* Between the unknowns and a block of nodes, a run of unknowns at a time: see packing.py.
   Both functions return the number of unknowns, or -1 as soon as it exceeds `size`. */
#include "kernel.h"

static void assign(double *y, Diagonal d, Index offset, const double *x, Index count) {
    if (d.values)
        for (Index j = 0; j < count; j++) y[j] = d.values[offset + j] * x[j];
    else if (d.constant != 1)
        for (Index j = 0; j < count; j++) y[j] = d.constant * x[j];
    else
        memmove(y, x, (size_t)count * sizeof *y);
}

static void add(double *y, Diagonal d, Index offset, const double *x, Index count) {
    if (d.values)
        for (Index j = 0; j < count; j++) y[j] += d.values[offset + j] * x[j];
    else if (d.constant != 0)
        for (Index j = 0; j < count; j++) y[j] += d.constant * x[j];
}

static double *row_of(const Piece *block, Index row) {
    return block->data + row / block->lines * block->sheet_step +
           row % block->lines * block->line_step;
}

Index fraclap_unpack(const Piece *block, const char *mask, const double *x, Index size,
                     Diagonal right) {
    Index done = 0, nodes = block->nodes;
    for (Index row = 0; row < block->sheets * block->lines; row++) {
        double *line = row_of(block, row);
        for (Index from = 0; from < nodes;) {
            Span run = next_run(mask ? mask + row * nodes : NULL, from, nodes);
            Index count = run.stop - run.start;
            if (done + count > size) return -1;
            memset(line + from, 0, (size_t)(run.start - from) * sizeof *line);
            assign(line + run.start, right, done, x + done, count);
            done += count, from = run.stop;
        }
    }
    return done;
}

Index fraclap_pack(const Piece *block, const char *mask, double *y, Index size, Diagonal left,
                   Diagonal added, const double *x) {
    Index done = 0, nodes = block->nodes;
    for (Index row = 0; row < block->sheets * block->lines; row++) {
        const double *line = row_of(block, row);
        for (Index from = 0; from < nodes;) {
            Span run = next_run(mask ? mask + row * nodes : NULL, from, nodes);
            Index count = run.stop - run.start;
            if (done + count > size) return -1;
            if (x == y && (added.values || added.constant != 0)) {
                assign(y + done, added, done, x + done, count);
                add(y + done, left, done, line + run.start, count);
            } else {
                assign(y + done, left, done, line + run.start, count);
                add(y + done, added, done, x + done, count);
            }
            done += count, from = run.stop;
        }
    }
    return done;
}
