/* The transfers between the levels of AdditivePC: see `Kernel.restrict`.

   They work on one plane at a time, and within it on one row, so that all but the data itself stays
   in cache. Memory bounds their speed, so each loop fetches some of what later rows need. */

/* The nodes of one axis from which a node on the other level gets its value. */
typedef struct {
    Index first;
    Index count;
    const double *weights;
} Taps;

/* Coarse node J lies at fine node 2J + 1. Its B-spline is (1, 4, 6, 4, 1)/8 of the fine ones. */
static const double SAME[5] = {1}, MEAN[5] = {0.0625, 0.25, 0.375, 0.25, 0.0625};
static const double AT_COARSE_NODE[5] = {0.125, 0.75, 0.125}, MIDWAY[5] = {0.5, 0.5};

INLINE Taps restriction(Index node, int halved) {
    return halved ? (Taps){2 * node - 1, 5, MEAN} : (Taps){node, 1, SAME};
}

INLINE Taps prolongation(Index node, int halved) {
    if (!halved) return (Taps){node, 1, SAME};
    return node % 2 ? (Taps){node / 2 - 1, 3, AT_COARSE_NODE} : (Taps){node / 2 - 1, 2, MIDWAY};
}

INLINE Index greater(Index a, Index b) { return a > b ? a : b; }

INLINE void add_up(int count, const double *given, const double *source, Index step, double *sums,
                   Index size) {
    /* A restriction moves on by two rows. If those are planes, the next row is not that far. */
    Index lead = step < 8 * LEAD ? 2 * step : LEAD;
    double weights[5];
    memcpy(weights, given, (size_t)count * sizeof(double)); /* which no store can then change */
    ALONG_ROW(size, {
        Vector sum = {0};
        UNROLLED for (int t = 0; t < count; t++) sum += weights[t] * GET(source + t * step);
        if (count == 5) {
            fetch_at(source + k, 3 * step + lead);
            fetch_at(source + k, 4 * step + lead);
        }
        PUT(sums, sum);
    })
}

/* The weighted sum of some rows, of which `source` holds those of `held`, `step` numbers apart.
   Other rows count as zero. */
INLINE void combine(Taps taps, const double *source, Span held, Index step, double *sums,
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

INLINE Span common(Span a, Span b) {
    return (Span){greater(a.start, b.start), lesser(a.stop, b.stop)};
}

/* A combination of a patch's planes. It is contiguous, with zeros before and after it. */
typedef struct {
    double *data;
    Span rows, nodes;
} Plane;

static Plane combine_planes(Taps taps, const Patch *patch, Span wanted, double *work) {
    Plane plane = {work + BEYOND, patch->box[1], common(wanted, patch->box[2])};
    Index size = length(plane.rows) * greater(length(plane.nodes), 0);
    for (int k = 0; k < BEYOND; k++) work[k] = plane.data[size + k] = 0;
    combine(taps, patch->data + (plane.nodes.start - patch->box[2].start), patch->box[0],
            length(plane.rows) * length(patch->box[2]), plane.data, size);
    return plane;
}

/* Returns the nodes `wanted` of a combination of the plane's rows, in `sums` if need be. */
INLINE const double *combine_rows(Taps taps, Plane plane, Span wanted, double *sums) {
    int is_only_row = length(plane.rows) == 1 && taps.count == 1 && taps.first == 0;
    if (is_only_row) return plane.data + (wanted.start - plane.nodes.start);
    Span held = common(wanted, plane.nodes);
    Index size = greater(length(held), 0);
    double *first = sums + BEYOND;
    for (int k = 0; k < BEYOND; k++) sums[k] = first[size + k] = 0;
    combine(taps, plane.data + (held.start - plane.nodes.start), plane.rows, length(plane.nodes),
            first, size);
    return first + (wanted.start - held.start);
}

/* The restriction along a row, at the coarse nodes from k on. `fine` starts at node -1. */
INLINE Vector halved_at(const double *fine, Index k, Index used) {
    Vector means[2];
    UNROLLED for (int half = 0; half < 2; half++) {
        const double *x = fine + 2 * k + half * LANES;
        Index count = used == LANES ? LANES : lesser(greater(2 * used - half * LANES, 0), LANES);
        means[half] = 0.0625 * (get_some(x, count) + get_some(x + 4, count)) +
                      0.25 * (get_some(x + 1, count) + get_some(x + 3, count)) +
                      0.375 * get_some(x + 2, count);
    }
#define EVEN_LANES(pair) 4 * pair, 4 * pair + 2
    return SHUFFLE(means[0], means[1], PAIRS(EVEN_LANES));
}

static void restrict_level(const LevelTask *task) {
    const Span *box = task->coarse.box;
    Index size = length(box[2]);
    Span wanted = fine_nodes_for(box[2], task->halved[2]);
    double *sums = task->work + length(task->fine.box[1]) * (length(wanted) + 2 * BEYOND);
    double *coarse = task->coarse.data;
    const double *weights = task->weights;
    int halves_rows = task->halved[2];
    for (Index i = box[0].start; i < box[0].stop; i++) {
        Taps taps = restriction(i, task->halved[0]);
        Plane plane = combine_planes(taps, &task->fine, wanted, task->work);
        for (Index j = box[1].start; j < box[1].stop; j++, coarse += size) {
            const double *row = combine_rows(restriction(j, task->halved[1]), plane, wanted, sums);
            ALONG_ROW(size, {
                Vector means = halves_rows ? halved_at(row, k, used) : GET(row);
                PUT(coarse, weights ? GET(weights) * means : means);
                fetch_at(coarse + k, LEAD);
                fetch_at(weights ? weights + k : coarse, LEAD);
            })
            if (weights) weights += size;
        }
    }
}

