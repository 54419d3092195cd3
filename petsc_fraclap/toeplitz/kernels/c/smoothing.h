/* The way up through a level of AdditivePC: see `Kernel.smooth`.

   With N_a for the sum of the two neighbours along axis a, the stencil is
   Σ stencil[a, b, c] N_0^a N_1^b N_2^c. One loop along a run of unknowns does all: N_0 and N_1
   read the nine rows around it, and N_2 shifts the lanes. */

enum { LONGEST_RUN = 1024 }; /* A longer one is cut, so that its work space has a fixed size. */

/* All that the loop reads. The rows start at the run's first node. */
typedef struct {
    const double *rows[3][3], *coarse, *weights;
    double *y;
    Index size, held; /* nodes in the run, and from its start to the end of the rows */
    Index lead;       /* from a node to one that a later run will be the first to read */
    int has_left, is_odd, is_halved;
} Run;

/* The stencil's terms with c = 0, and those with c = 1 before N_2 acts on them. */
typedef struct {
    Vector own, beside;
} Sums;

INLINE Sums across_rows(int has_middle, const double *stencil, const Run *run, Index k,
                        Index used) {
    Vector centre = GET(run->rows[1][1]), first = GET(run->rows[0][1]) + GET(run->rows[2][1]);
    Sums sums = {stencil[0] * centre + stencil[4] * first,
                 stencil[1] * centre + stencil[5] * first};
    if (has_middle) {
        Vector middle = GET(run->rows[1][0]) + GET(run->rows[1][2]);
        Vector both = (GET(run->rows[0][0]) + GET(run->rows[0][2])) +
                      (GET(run->rows[2][0]) + GET(run->rows[2][2]));
        sums.own += stencil[2] * middle + stencil[6] * both;
        sums.beside += stencil[3] * middle + stencil[7] * both;
    }
    return sums;
}

/* The prolongation along a row, at pairs of fine nodes. It reads up to LANES + 2 numbers beyond the
   coarse nodes that the run needs. */
#define EVEN_BEFORE(pair) 0.5, 0.125
#define EVEN_OWN(pair) 0.5, 0.75
#define EVEN_AFTER(pair) 0, 0.125
#define ODD_BEFORE(pair) 0.125, 0
#define ODD_OWN(pair) 0.75, 0.5
#define ODD_AFTER(pair) 0.125, 0.5
static const Vector SPLINE_WEIGHTS[2][3] = {
    {{PAIRS(EVEN_BEFORE)}, {PAIRS(EVEN_OWN)}, {PAIRS(EVEN_AFTER)}},
    {{PAIRS(ODD_BEFORE)}, {PAIRS(ODD_OWN)}, {PAIRS(ODD_AFTER)}},
};

INLINE Vector prolonged(const Run *run, Index k) {
    if (!run->is_halved) return get_some(run->coarse + k, LANES);
    const Vector *weights = SPLINE_WEIGHTS[run->is_odd];
    const double *c = run->coarse + (k >> 1);
    return weights[0] * in_pairs(c) + weights[1] * in_pairs(c + 1) + weights[2] * in_pairs(c + 2);
}

/* The sums of the vector before this one, of this one, and of the next. */
typedef struct {
    Vector before;
    Sums here, after;
} Neighbourhood;

INLINE void write_results(const Run *run, double bypass, Neighbourhood *sums, Index k, Index used) {
#define FROM_LEFT(pair) LANES - 1 + 2 * pair, LANES + 2 * pair
#define FROM_RIGHT(pair) 2 * pair + 1, 2 * pair + 2
    Vector left = SHUFFLE(sums->before, sums->here.beside, PAIRS(FROM_LEFT));
    Vector right = SHUFFLE(sums->here.beside, sums->after.beside, PAIRS(FROM_RIGHT));
    Vector sum = sums->here.own + (left + right) + prolonged(run, k);
    if (run->weights) {
        Vector weights = GET(run->weights);
        sum = weights * sum + (1 - weights) * bypass * GET(run->rows[1][1]);
        fetch_at(run->weights + k, LEAD);
    }
    PUT(run->y, sum);
    fetch_at(run->y + k, LEAD);
    sums->before = sums->here.beside;
    sums->here = sums->after;
}

INLINE void smooth_run(int has_middle, const double *stencil, double bypass, const Run *run) {
    Neighbourhood sums = {.before = {0}};
    sums.here = across_rows(has_middle, stencil, run, 0, lesser(run->held, LANES));
    if (run->has_left) sums.before += across_rows(has_middle, stencil, run, -1, 1).beside[0];
    Index k = 0;
    for (Index whole = lesser(run->size, run->held - LANES); k + LANES <= whole; k += LANES) {
        sums.after = across_rows(has_middle, stencil, run, k + LANES, LANES);
        fetch_at(run->rows[2][1 + has_middle] + k, run->lead);
        write_results(run, bypass, &sums, k, LANES);
    }
    for (; k < run->size; k += LANES) {
        Index left = lesser(run->held - k - LANES, LANES);
        sums.after = (Sums){{0}, {0}};
        if (left > 0) sums.after = across_rows(has_middle, stencil, run, k + LANES, left);
        write_results(run, bypass, &sums, k, lesser(run->size - k, LANES));
    }
}

/* Returns node k of the fine row (i, j), or `zeros` if that is not held. */
INLINE const double *row_at(const Patch *patch, Index i, Index j, Index k, const double *zeros) {
    const Span *box = patch->box;
    if (i < box[0].start || i >= box[0].stop || j < box[1].start || j >= box[1].stop) return zeros;
    Index row = (i - box[0].start) * length(box[1]) + (j - box[1].start);
    return patch->data + row * length(box[2]) + (k - box[2].start);
}

/* The first run of true values in mask[from .. nodes-1]; an empty one at the end if none. */
INLINE Span next_run(const char *mask, Index from, Index nodes) {
    if (!mask) return (Span){from, nodes};
    const char *start = memchr(mask + from, 1, (size_t)(nodes - from));
    if (!start) return (Span){nodes, nodes};
    const char *stop = memchr(start, 0, (size_t)(mask + nodes - start));
    return (Span){start - mask, stop ? stop - mask : nodes};
}

/* Returns the number of unknowns, or -1 as soon as it exceeds the size of y. */
INLINE Index smooth_block(int has_middle, const LevelTask *task) {
    static const double zeros[LONGEST_RUN + 4 * BEYOND];
    double sums[LONGEST_RUN + 4 * BEYOND], stencil[8];
    memcpy(sums, zeros, sizeof sums);
    memcpy(stencil, task->stencil, sizeof stencil);
    const Span *box = task->block, held = task->fine.box[2];
    const char *mask = task->mask;
    Index done = 0, nodes = length(box[2]);
    Run run = {.coarse = zeros, .is_halved = task->halved[2]};
    run.lead = length(held) < 16 * LEAD ? length(held) * (1 + LEAD / length(held)) : LEAD;
    int has_coarse = size_of(task->coarse.box) > 0;

    for (Index i = box[0].start; i < box[0].stop; i++) {
        Plane plane = {NULL, {0, 0}, {0, 0}};
        if (has_coarse)
            plane = combine_planes(prolongation(i, task->halved[0]), &task->coarse,
                                   coarse_nodes_for(box[2], run.is_halved), task->work);
        for (Index j = box[1].start; j < box[1].stop; j++, mask = mask ? mask + nodes : NULL) {
            for (Span next = next_run(mask, 0, nodes); next.start < nodes;
                 next = next_run(mask, next.start + run.size, nodes)) {
                Index start = box[2].start + next.start;
                run.size = lesser(length(next), LONGEST_RUN);
                if (done + run.size > task->size) return -1;
                run.held = held.stop - start;
                run.has_left = start > held.start;
                run.is_odd = start % 2;
                run.y = task->y + done;
                run.weights = task->weights ? task->weights + done : NULL;
                UNROLLED for (int a = 0; a < 3; a++)
                    UNROLLED for (int b = !has_middle; b < 2 + has_middle; b++)
                        run.rows[a][b] =
                            row_at(&task->fine, i + a - 1, j + b - 1, start, zeros + 1);
                Span wanted = coarse_nodes_for((Span){start, start + run.size}, run.is_halved);
                if (has_coarse)
                    run.coarse =
                        combine_rows(prolongation(j, task->halved[1]), plane, wanted, sums);
                smooth_run(has_middle, stencil, task->bypass, &run);
                done += run.size;
            }
        }
    }
    return done;
}

static Index smooth_level(const LevelTask *task) {
    if (!size_of(task->block)) return 0;
    return length(task->fine.box[1]) > 1 ? smooth_block(1, task) : smooth_block(0, task);
}
