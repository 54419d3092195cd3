/* The two passes over a level of AdditivePC: see `Kernel.restrict` and `Kernel.smooth`.

   Both work on one plane at a time, and within it on one row, so that all but the data itself stays
   in cache. The loops along a row are plain, and the compiler makes vectors of them. */

enum { LONGEST_RUN = 512 }; /* of the nodes that `smooth` takes at once, whose sums fit in L1 */

/* The nodes of one axis from which a node on the other level gets its value. */
typedef struct {
    Index first;
    int count;
    double weights[5];
} Taps;

/* Coarse node J lies at fine node 2J + 1, and its B-spline is (1, 4, 6, 4, 1)/8 of the fine ones. */
INLINE Taps restriction(Index node, int halved) {
    if (!halved) return (Taps){node, 1, {1}};
    return (Taps){2 * node - 1, 5, {0.0625, 0.25, 0.375, 0.25, 0.0625}};
}

INLINE Taps prolongation(Index node, int halved) {
    if (!halved) return (Taps){node, 1, {1}};
    if (node % 2) return (Taps){node / 2 - 1, 3, {0.125, 0.75, 0.125}};
    return (Taps){node / 2 - 1, 2, {0.5, 0.5}};
}

INLINE Index greater(Index a, Index b) { return a > b ? a : b; }

INLINE void add_up(int count, const double *weights, const double *restrict source, Index step,
                   double *restrict sums, Index size) {
    for (Index j = 0; j < size; j++) {
        double sum = 0;
        UNROLLED for (int k = 0; k < count; k++) sum += weights[k] * source[k * step + j];
        sums[j] = sum;
    }
}

/* The weighted sum of some rows, of which `source` holds those of `held`, `step` numbers apart.
   Other rows count as zero. */
static void combine(Taps taps, const double *source, Span held, Index step, double *sums,
                    Index size) {
    Index start = greater(taps.first, held.start);
    Index count = lesser(taps.first + taps.count, held.stop) - start;
    if (count <= 0) {
        add_up(0, taps.weights, source, step, sums, size);
        return;
    }
    const double *weights = taps.weights + (start - taps.first);
    source += (start - held.start) * step;
    switch (count) { /* so that each loop knows its count */
    case 1: add_up(1, weights, source, step, sums, size); break;
    case 2: add_up(2, weights, source, step, sums, size); break;
    case 3: add_up(3, weights, source, step, sums, size); break;
    case 4: add_up(4, weights, source, step, sums, size); break;
    default: add_up(5, weights, source, step, sums, size);
    }
}

/* Combines planes of a patch into `plane`, whose rows hold the nodes `wanted`, zeros included. */
static void combine_planes(Taps taps, const Patch *patch, Span wanted, double *plane) {
    Span held = patch->box[2];
    Index rows = length(patch->box[1]), width = length(wanted);
    Index start = greater(wanted.start, held.start);
    Index stop = greater(start, lesser(wanted.stop, held.stop));
    for (Index row = 0; row < rows; row++, plane += width) {
        for (Index j = 0; j < start - wanted.start; j++) plane[j] = 0;
        for (Index j = stop - wanted.start; j < width; j++) plane[j] = 0;
        combine(taps, patch->data + row * length(held) + (start - held.start), patch->box[0],
                rows * length(held), plane + (start - wanted.start), stop - start);
    }
}

INLINE void halve(int is_weighted, const double *restrict fine, const double *restrict weights,
                  double *restrict coarse, Index size) {
    for (Index j = 0; j < size; j++) {
        const double *x = fine + 2 * j;
        double mean = 0.0625 * (x[0] + x[4]) + 0.25 * (x[1] + x[3]) + 0.375 * x[2];
        coarse[j] = is_weighted ? weights[j] * mean : mean;
    }
}

static void restrict_level(const LevelTask *task) {
    const Span *box = task->coarse.box;
    Index size = length(box[2]);
    Span wanted = fine_nodes_for(box[2], task->halved[2]);
    double *plane = task->work, *row = plane + length(task->fine.box[1]) * length(wanted);
    double *coarse = task->coarse.data;
    const double *weights = task->weights;
    for (Index i = box[0].start; i < box[0].stop; i++) {
        combine_planes(restriction(i, task->halved[0]), &task->fine, wanted, plane);
        for (Index j = box[1].start; j < box[1].stop; j++, coarse += size) {
            Taps taps = restriction(j, task->halved[1]);
            combine(taps, plane, task->fine.box[1], length(wanted), row, length(wanted));
            if (!task->halved[2])
                for (Index k = 0; k < size; k++) coarse[k] = weights ? weights[k] * row[k] : row[k];
            else if (weights) halve(1, row, weights, coarse, size);
            else halve(0, row, NULL, coarse, size);
            if (weights) weights += size;
        }
    }
}

/* The work space for one run of nodes. Each array has room for a few more at both ends. */
typedef struct {
    double zeros[LONGEST_RUN + 16], own[LONGEST_RUN + 16], beside[LONGEST_RUN + 16];
    double coarse[LONGEST_RUN + 16], prolonged[LONGEST_RUN + 16];
} RunSpace;

/* Returns the coarse solution on a run of the fine row j, from the coarse `plane`. */
static const double *prolong_run(const LevelTask *task, const double *plane, Index j, Span run,
                                 RunSpace *space) {
    Span held = coarse_nodes_for(task->block[2], task->halved[2]);
    Span wanted = coarse_nodes_for(run, task->halved[2]);
    combine(prolongation(j, task->halved[1]), plane + (wanted.start - held.start),
            task->coarse.box[1], length(held), space->coarse, length(wanted));
    if (!task->halved[2]) return space->coarse;
    const double *restrict c = space->coarse;
    double *restrict fine = space->prolonged;
    for (Index k = 0; k < length(wanted) - 2; k++) {
        fine[2 * k] = 0.5 * (c[k] + c[k + 1]);
        fine[2 * k + 1] = 0.125 * (c[k] + c[k + 2]) + 0.75 * c[k + 1];
    }
    return fine + run.start % 2;
}

/* With N_a for the sum of the two neighbours along axis a, the stencil is
   Σ stencil[a, b, c] N_0^a N_1^b N_2^c. This sums the terms with c = 0 and c = 1, without N_2. */
INLINE void across_rows(int has_middle, const double *stencil, const double *rows[3][3], Index size,
                        double *restrict own, double *restrict beside) {
    for (Index k = 0; k < size; k++) {
        double centre = rows[1][1][k], first = rows[0][1][k] + rows[2][1][k];
        double even = stencil[0] * centre + stencil[4] * first;
        double odd = stencil[1] * centre + stencil[5] * first;
        if (has_middle) {
            double middle = rows[1][0][k] + rows[1][2][k];
            double both = (rows[0][0][k] + rows[0][2][k]) + (rows[2][0][k] + rows[2][2][k]);
            even += stencil[2] * middle + stencil[6] * both;
            odd += stencil[3] * middle + stencil[7] * both;
        }
        own[k] = even;
        beside[k] = odd;
    }
}

/* Returns node k of the fine row (i, j), or `zeros` if that is not held. */
INLINE const double *row_at(const Patch *patch, Index i, Index j, Index k, const double *zeros) {
    const Span *box = patch->box;
    if (i < box[0].start || i >= box[0].stop || j < box[1].start || j >= box[1].stop) return zeros;
    Index row = (i - box[0].start) * length(box[1]) + (j - box[1].start);
    return patch->data + row * length(box[2]) + (k - box[2].start);
}

/* The results on a run of the row (i, j), which are the entries of y from `done` on. */
static void smooth_run(const LevelTask *task, Index i, Index j, Span run, Index done,
                       const double *restrict prolonged, RunSpace *space) {
    Span held = task->fine.box[2];
    Span around = {greater(run.start - 1, held.start), lesser(run.stop + 1, held.stop)};
    Index size = length(run), skipped = run.start - around.start;
    const double *rows[3][3];
    for (int a = 0; a < 3; a++)
        for (int b = 0; b < 3; b++)
            rows[a][b] = row_at(&task->fine, i + a - 1, j + b - 1, around.start, space->zeros);
    double *own = space->own + 8, *beside = space->beside + 8;
    beside[-1] = beside[length(around)] = 0;
    if (length(task->fine.box[1]) > 1)
        across_rows(1, task->stencil, rows, length(around), own, beside);
    else
        across_rows(0, task->stencil, rows, length(around), own, beside);

    own += skipped, beside += skipped;
    double *restrict y = task->y + done;
    if (!task->weights) {
        for (Index k = 0; k < size; k++)
            y[k] = own[k] + (beside[k - 1] + beside[k + 1]) + prolonged[k];
        return;
    }
    const double *restrict weights = task->weights + done, *restrict residual = rows[1][1] + skipped;
    double bypass = task->bypass;
    for (Index k = 0; k < size; k++) {
        double sum = own[k] + (beside[k - 1] + beside[k + 1]) + prolonged[k];
        y[k] = weights[k] * sum + (1 - weights[k]) * bypass * residual[k];
    }
}

/* Returns the number of unknowns, or -1 as soon as it exceeds the size of y. */
static Index smooth_level(const LevelTask *task) {
    const Span *box = task->block;
    const char *mask = task->mask;
    Index done = 0, nodes = length(box[2]);
    RunSpace space __attribute__((aligned(64)));
    memset(space.zeros, 0, sizeof space.zeros);
    for (Index i = box[0].start; i < box[0].stop; i++) {
        Span wanted = coarse_nodes_for(box[2], task->halved[2]);
        combine_planes(prolongation(i, task->halved[0]), &task->coarse, wanted, task->work);
        for (Index j = box[1].start; j < box[1].stop; j++) {
            for (Span run = next_run(mask, 0, nodes); run.start < nodes;
                 run = next_run(mask, run.stop, nodes)) {
                if (done + length(run) > task->size) return -1;
                for (Index k = run.start; k < run.stop; k += LONGEST_RUN) {
                    Span part = {box[2].start + k, box[2].start + lesser(k + LONGEST_RUN, run.stop)};
                    const double *prolonged = prolong_run(task, task->work, j, part, &space);
                    smooth_run(task, i, j, part, done, prolonged, &space);
                    done += length(part);
                }
            }
            if (mask) mask += nodes;
        }
    }
    return done;
}
