/* Between strided arrays and vectors, which hold one node each of a group of lines. */

typedef struct {
    Index sheet, first; /* up to LANES lines from `first` on */
} Group;

INLINE Index lesser(Index a, Index b) { return a < b ? a : b; }

INLINE double *start_of(Piece piece, Group group) {
    return piece.data + group.sheet * piece.sheet_step + group.first * piece.line_step;
}

INLINE void move_one(int storing, double *numbers, Vector *vector) {
    if (storing) *(Unaligned *)numbers = *vector;
    else *vector = *(Unaligned *)numbers;
}

/* Where the nodes' vectors lie: node j is number places[j] of them, or j if there are no places. */
typedef struct {
    Vector *first;
    int step;
    const int32_t *places;
} Slots;

INLINE Vector *slot(Slots slots, Index node) {
    return slots.first + (slots.places ? slots.places[node] : node) * slots.step;
}

INLINE Slots slots_from(Slots slots, Index node) {
    if (slots.places) return (Slots){slots.first, slots.step, slots.places + node};
    return (Slots){slots.first + node * slots.step, slots.step, NULL};
}

/* LANES nodes of lines that are contiguous. Lanes without a line repeat the last one. */
INLINE void move_tile(int storing, double *const rows[LANES], Index node, Slots slots) {
    Vector tile[LANES];
    UNROLLED for (int j = 0; j < LANES; j++)
        tile[j] = *(Unaligned *)(storing ? (double *)slot(slots, j) : rows[j] + node);
    transpose(tile);
    UNROLLED for (int j = LANES - 1; j >= 0; j--) { /* so that the true last line wins */
        if (storing) *(Unaligned *)(rows[j] + node) = tile[j];
        else *slot(slots, j) = tile[j];
    }
}

INLINE void move_piece(int storing, Piece piece, Group group, Slots slots) {
    Index used = lesser(LANES, piece.lines - group.first);
    double *data = start_of(piece, group);
    if (piece.line_step == 1 && used == LANES) {
        for (Index j = 0; j < piece.nodes; j++)
            move_one(storing, data + j * piece.node_step, slot(slots, j));
    } else if (piece.node_step == 1 && piece.nodes >= LANES && used > 0) {
        double *rows[LANES];
        for (int lane = 0; lane < LANES; lane++)
            rows[lane] = data + lesser(lane, used - 1) * piece.line_step;
        for (Index j = 0; j < piece.nodes; j += LANES) {
            Index node = lesser(j, piece.nodes - LANES); /* the last tile overlaps */
            move_tile(storing, rows, node, slots_from(slots, node));
        }
    } else {
        for (Index j = 0; j < piece.nodes; j++) {
            double *node = data + j * piece.node_step, *lanes = (double *)slot(slots, j);
            if (!storing) *slot(slots, j) = (Vector){0};
            for (Index lane = 0; lane < used; lane++) {
                if (storing) node[lane * piece.line_step] = lanes[lane];
                else lanes[lane] = node[lane * piece.line_step];
            }
        }
    }
}

/* A group beyond the last line is all zeros. */
INLINE void move_lines(int storing, const Lines *lines, Group group, Slots slots) {
    for (Index p = 0, done = 0; p < lines->count; done += lines->pieces[p++].nodes)
        move_piece(storing, lines->pieces[p], group, slots_from(slots, done));
}

/* The vectors are `step` apart. */
static void load(const Lines *lines, Group group, Vector *v, int step) {
    move_lines(0, lines, group, (Slots){v, step, NULL});
}

static void store(const Lines *lines, Group group, Vector *v, int step) {
    move_lines(1, lines, group, (Slots){v, step, NULL});
}

/* A group of real lines as vectors, wherever it lies. It is zero beyond its nodes. */
typedef struct {
    double *data;
    Index nodes, step;
} Column;

INLINE Vector read_node(Column column, Index node) {
    if (node >= column.nodes) return (Vector){0};
    return *(Unaligned *)(column.data + node * column.step);
}

INLINE void write_node(Column column, Index node, Vector value) {
    if (node < column.nodes) *(Unaligned *)(column.data + node * column.step) = value;
}

/* The group itself if it is made of vectors already, and otherwise the real parts of `line`. */
INLINE Column column_of(const Lines *lines, Group group, Complex *line) {
    const Piece *piece = lines->pieces;
    if (lines->count == 1 && piece->line_step == 1 && group.first + LANES <= lines->lines)
        return (Column){start_of(*piece, group), lines->nodes, piece->node_step};
    return (Column){(double *)line, lines->nodes, 2 * LANES};
}

/* Runs the statements for k = 0, LANES, .. along a row of `size` numbers, in which GET(row) and
   PUT(row, vector) stand for the vector at k. The last vector overlaps the one before it, so the
   statements must not read what they write. */
#define ALONG_ROW(size, ...)                                                                       \
    if ((size) >= LANES) {                                                                         \
        const Index used = LANES, last = (size) - LANES;                                           \
        for (Index next = 0; next < last + LANES; next += LANES) {                                 \
            const Index k = lesser(next, last);                                                    \
            __VA_ARGS__                                                                            \
        }                                                                                          \
    } else {                                                                                       \
        const Index used = (size), k = 0;                                                          \
        __VA_ARGS__                                                                                \
    }
#define GET(row) get_some((row) + k, used)
#define PUT(row, vector) put_some((row) + k, used, vector)

/* The first `count` lanes, from 0 to LANES. The others are zero, and touch no memory. */
INLINE Vector get_some(const double *numbers, Index count) {
#if LANES == 8
    if (!__builtin_constant_p(count))
        return _mm512_maskz_loadu_pd((__mmask8)((1 << count) - 1), numbers);
#endif
    if (count == LANES) return *(const Unaligned *)numbers;
    Vector vector = {0};
    for (int lane = 0; lane < LANES - 1; lane++) vector[lane] = lane < count ? numbers[lane] : 0;
    return vector;
}

INLINE void put_some(double *numbers, Index count, Vector vector) {
#if LANES == 8
    if (!__builtin_constant_p(count)) {
        _mm512_mask_storeu_pd(numbers, (__mmask8)((1 << count) - 1), vector);
        return;
    }
#endif
    if (count == LANES) *(Unaligned *)numbers = vector;
    else
        for (int lane = 0; lane < LANES - 1; lane++)
            if (lane < count) numbers[lane] = vector[lane];
}
