/* What module.c hands to the vector code, which is compiled once for each instruction set. */
#ifndef FRACLAP_KERNEL_H
#define FRACLAP_KERNEL_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { MOST_LEVELS = 40, LARGEST_RADIX = 31 };

typedef ptrdiff_t Index;

typedef struct {
    double re, im;
} Phase;

/* A real array (sheets, lines, nodes). Steps are in numbers, not bytes. */
typedef struct {
    double *data;
    Index sheets, lines, nodes;
    Index sheet_step, line_step, node_step;
} Piece;

/* Lines that run through several pieces, one after another. */
typedef struct {
    const Piece *pieces;
    Index count, sheets, lines, nodes;
} Lines;

/* An FFT as a tree: see plans.py. */
typedef struct {
    Index length;
    Index period; /* the length of a closed axis's FFT, which is less if there is a chirp */
    int levels, radix[MOST_LEVELS];
    const Phase *roots[MOST_LEVELS], *twiddles[MOST_LEVELS];
    /* The rest is NULL where a transform has no use for it: see `PlanArrays`. */
    const double *sines;
    const int32_t *places, *opposites;
    const Phase *turns, *chirp, *chirp_spectrum;
} Plan;

typedef struct {
    Plan plan;
    Lines source, target;
    /* Both are laid out as columns.py describes. `coupling` is the odd table of line.py, which
       mixes each pair of lines, or NULL. */
    const double *table, *coupling;
    int is_paired; /* whether CONVOLVE has one entry for two lines, and not one for each */
    int divides;   /* whether a closed axis's filter divides by table + shift, or multiplies */
    double shift;
    void *spectra; /* a complex line of vectors for each group, aligned */
    void *work; /* two complex lines of vectors, aligned, and then 4 * plan.length addresses */
} Task;

typedef enum {
    FORWARD, BACKWARD, CONVOLVE, ANALYSE,
    SINE, SINE_FILTER,
    PAIRED_FORWARD, PAIRED_BACKWARD, PAIRED_FILTER,
    OPERATIONS
} Operation;

typedef struct {
    Index start, stop;
} Span;

static inline Index length(Span span) { return span.stop - span.start; }

static inline Index size_of(const Span box[3]) {
    return length(box[0]) * length(box[1]) * length(box[2]);
}

/* A contiguous array of the values on a box of nodes. Other nodes count as zero. */
typedef struct {
    double *data;
    Span box[3];
} Patch;

/* A pass over a level of AdditivePC: see levels.h. */
typedef struct {
    Patch fine, coarse;
    int halved[3];         /* whether the coarse level has every other node of this axis */
    const double *weights; /* of the results, or NULL */
    double *work;
    /* The rest is for `smooth_level` alone. */
    Span block[3];
    double stencil[8], bypass;
    const char *mask; /* on the block, or NULL */
    double *y;
    Index size; /* of y */
} LevelTask;

enum { BEYOND = 8 }; /* the most nodes that a transfer reads beyond the ends of a row, as zeros */

/* The nodes that a transfer reads along one axis, to give those on the other level. */
static inline Span fine_nodes_for(Span coarse, int halved) {
    return halved ? (Span){2 * coarse.start - 1, 2 * coarse.stop + 2} : coarse;
}

static inline Span coarse_nodes_for(Span fine, int halved) {
    return halved ? (Span){fine.start / 2 - 1, (fine.stop + 1) / 2 + 1} : fine;
}

/* A diagonal matrix: `values`, or `constant` if that is NULL. */
typedef struct {
    const double *values;
    double constant;
} Diagonal;

typedef struct {
    const char *name;
    int lanes;
    void (*run[OPERATIONS])(const Task *);
    /* The mask is contiguous and has the shape of `block`. NULL stands for all true. */
    Index (*unpack)(Piece block, const char *mask, const double *x, Index size, Diagonal right);
    Index (*pack)(Piece block, const char *mask, double *y, Index size, Diagonal left,
                  Diagonal added, const double *x);
    void (*restrict_level)(const LevelTask *);
    Index (*smooth_level)(const LevelTask *);
    void (*edge_sums)(const double *edges, Index count, const double *x, const double *y,
                      double *sums, Index size);
} InstructionSet;

extern const InstructionSet fraclap_avx512, fraclap_avx2, fraclap_portable;

#endif
