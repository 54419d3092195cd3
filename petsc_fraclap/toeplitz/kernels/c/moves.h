/* Between strided arrays and vectors, which hold one node each of a group of lines. */

typedef struct {
    Index sheet, first; /* up to LANES lines from `first` on */
} Group;

INLINE Index lesser(Index a, Index b) { return a < b ? a : b; }

INLINE void move_one(int storing, double *numbers, Vector *vector) {
    if (storing) *(Unaligned *)numbers = *vector;
    else *vector = *(Unaligned *)numbers;
}

/* LANES nodes of lines that are contiguous. Lanes without a line repeat the last one. */
INLINE void move_tile(int storing, double *const rows[LANES], Index node, Vector *v, int step) {
    Vector tile[LANES];
    UNROLLED for (int j = 0; j < LANES; j++)
        tile[j] = *(Unaligned *)(storing ? (double *)(v + j * step) : rows[j] + node);
    transpose(tile);
    UNROLLED for (int j = LANES - 1; j >= 0; j--) { /* so that the true last line wins */
        if (storing) *(Unaligned *)(rows[j] + node) = tile[j];
        else v[j * step] = tile[j];
    }
}

INLINE void move_piece(int storing, Piece piece, Group group, Vector *v, int step) {
    Index used = lesser(LANES, piece.lines - group.first);
    double *data = piece.data + group.sheet * piece.sheet_step + group.first * piece.line_step;
    if (piece.line_step == 1 && used == LANES) {
        for (Index j = 0; j < piece.nodes; j++)
            move_one(storing, data + j * piece.node_step, v + j * step);
    } else if (piece.node_step == 1 && piece.nodes >= LANES) {
        double *rows[LANES];
        for (int lane = 0; lane < LANES; lane++)
            rows[lane] = data + lesser(lane, used - 1) * piece.line_step;
        for (Index j = 0; j < piece.nodes; j += LANES) {
            Index node = lesser(j, piece.nodes - LANES); /* the last tile overlaps */
            move_tile(storing, rows, node, v + node * step, step);
        }
    } else {
        for (Index j = 0; j < piece.nodes; j++) {
            double *node = data + j * piece.node_step, *lanes = (double *)(v + j * step);
            if (!storing) v[j * step] = (Vector){0};
            for (Index lane = 0; lane < used; lane++) {
                if (storing) node[lane * piece.line_step] = lanes[lane];
                else lanes[lane] = node[lane * piece.line_step];
            }
        }
    }
}

/* Fills `count` vectors, `step` apart, with zeros where the lines or their nodes run out. */
static void load(const Lines *lines, Group group, Vector *v, int step, Index count) {
    Index done = 0;
    for (Index p = 0; p < lines->count && group.first < lines->lines; p++) {
        move_piece(0, lines->pieces[p], group, v + done * step, step);
        done += lines->pieces[p].nodes;
    }
    for (; done < count; done++) v[done * step] = (Vector){0};
}

static void store(const Lines *lines, Group group, Vector *v, int step) {
    for (Index p = 0, done = 0; p < lines->count && group.first < lines->lines; p++) {
        move_piece(1, lines->pieces[p], group, v + done * step, step);
        done += lines->pieces[p].nodes;
    }
}
