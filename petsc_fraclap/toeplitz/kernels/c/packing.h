/* Between the unknowns and a block of nodes, a vector of nodes at a time: see packing.py.
   Both functions return the number of unknowns, or -1 as soon as it exceeds `size`. */

enum { ALL_LANES = (1 << LANES) - 1 };

/* A bit for each of the next nodes that is an unknown. NULL stands for a mask that is all true. */
INLINE unsigned bits_of(const char *mask, Index first, Index nodes) {
    if (!mask) return nodes < LANES ? (1u << nodes) - 1 : ALL_LANES;
#if LANES == 8
    if (nodes >= LANES) {
        __m512i flags = _mm512_cvtepu8_epi64(_mm_loadl_epi64((const __m128i *)(mask + first)));
        return _mm512_test_epi64_mask(flags, flags);
    }
#endif
    unsigned bits = 0;
    for (int lane = 0; lane < LANES; lane++)
        bits |= (unsigned)(lane < nodes && mask[first + lane]) << lane;
    return bits;
}

/* Spreads the first lanes over those whose bit is set, with zeros in the others. */
INLINE Vector expanded(Vector packed, unsigned bits) {
#if LANES == 8
    return _mm512_maskz_expand_pd((__mmask8)bits, packed);
#else
    Vector spread = {0};
    for (int lane = 0, next = 0; lane < LANES; lane++)
        if (bits >> lane & 1) spread[lane] = packed[next++];
    return spread;
#endif
}

/* The inverse of that. */
INLINE Vector compressed(Vector spread, unsigned bits) {
#if LANES == 8
    return _mm512_maskz_compress_pd((__mmask8)bits, spread);
#else
    Vector packed = {0};
    for (int lane = 0, next = 0; lane < LANES; lane++)
        if (bits >> lane & 1) packed[next++] = spread[lane];
    return packed;
#endif
}

INLINE Index count_of(unsigned bits) {
#if LANES == 2
    return (bits & 1) + (bits >> 1); /* the oldest processors have no instruction for it */
#else
    return __builtin_popcount(bits);
#endif
}

/* `count` numbers of an array that is read in order. */
INLINE Vector next_of(const double *numbers, Index done, Index count) {
    fetch_at(numbers + done, LEAD);
    return get_some(numbers + done, count);
}

INLINE Vector times(Diagonal diagonal, Vector vector, Index done, Index count) {
    return diagonal.values ? next_of(diagonal.values, done, count) * vector
                           : diagonal.constant * vector;
}

/* The same block as one long row, if it is contiguous. */
INLINE Piece flattened(Piece block) {
    int is_contiguous = (block.lines == 1 || block.line_step == block.nodes) &&
                        (block.sheets == 1 || block.sheet_step == block.lines * block.nodes);
    if (!is_contiguous) return block;
    return (Piece){block.data, 1, 1, block.sheets * block.lines * block.nodes, 0, 0, 1};
}

INLINE double *row_of(Piece block, Index row) {
    return block.data + row / block.lines * block.sheet_step + row % block.lines * block.line_step;
}

static Index unpack(Piece given, const char *mask, const double *x, Index size, Diagonal right) {
    Piece block = flattened(given);
    Index done = 0;
    for (Index row = 0; row < block.sheets * block.lines; row++) {
        double *line = row_of(block, row);
        for (Index k = 0; k < block.nodes; k += LANES) {
            unsigned bits = bits_of(mask, row * block.nodes + k, block.nodes - k);
            Index count = count_of(bits);
            if (done + count > size) return -1;
            Vector values = {0};
            if (bits == ALL_LANES) values = times(right, next_of(x, done, LANES), done, LANES);
            else if (bits)
                values = expanded(times(right, next_of(x, done, count), done, count), bits);
            if (k + LANES <= block.nodes) put_some(line + k, LANES, values);
            else put_some(line + k, block.nodes - k, values);
            done += count;
        }
    }
    return done;
}

typedef struct {
    double *y;
    const double *x; /* NULL if nothing is added */
    Diagonal left, added;
} Results;

INLINE void write_unknowns(Results results, Vector values, Index done, Index count) {
    Vector y = times(results.left, values, done, count);
    if (results.x) y += times(results.added, next_of(results.x, done, count), done, count);
    fetch_at(results.y + done, LEAD);
    put_some(results.y + done, count, y);
}

static Index pack(Piece given, const char *mask, double *y, Index size, Diagonal left,
                  Diagonal added, const double *x) {
    Piece block = flattened(given);
    Results results = {y, added.values || added.constant != 0 ? x : NULL, left, added};
    Index done = 0;
    for (Index row = 0; row < block.sheets * block.lines; row++) {
        const double *line = row_of(block, row);
        for (Index k = 0; k < block.nodes; k += LANES) {
            unsigned bits = bits_of(mask, row * block.nodes + k, block.nodes - k);
            Index count = count_of(bits);
            if (done + count > size) return -1;
            if (bits == ALL_LANES) {
                write_unknowns(results, get_some(line + k, LANES), done, LANES);
            } else if (bits) {
                Vector nodes = get_some(line + k, lesser(block.nodes - k, LANES));
                write_unknowns(results, compressed(nodes, bits), done, count);
            }
            done += count;
        }
    }
    return done;
}
