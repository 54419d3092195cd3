/* A polygon's edges, seen from a vector of points at a time: see `NativeKernel.edge_sums`. */

typedef long long Flags __attribute__((vector_size(8 * LANES))); /* -1 for true, and 0 for false */

INLINE Vector root_of(Vector v) {
#if LANES == 8
    return _mm512_sqrt_pd(v);
#elif LANES == 4
    return _mm256_sqrt_pd(v);
#else
    return (Vector){sqrt(v[0]), sqrt(v[1])};
#endif
}

INLINE Vector magnitude(Vector v) { return (Vector)((Flags)v & INT64_MAX); }

/* A vertex as the points see it. */
typedef struct {
    Vector x, y, distance;
} Sight;

INLINE Sight sight_of(const double *vertex, Vector x, Vector y) {
    Vector dx = vertex[0] - x, dy = vertex[1] - y;
    return (Sight){dx, dy, root_of(dx * dx + dy * dy)};
}

/* Each edge is five numbers: its start, its end and its length. */
static void edge_sums(const double *edges, Index count, const double *xs, const double *ys,
                      double *sums, Index size) {
    ALONG_ROW(size, {
        Vector x = GET(xs), y = GET(ys), total = {0};
        Flags inside = {0};
        Sight end = {{0}, {0}, {0}};
        for (const double *edge = edges; edge < edges + 5 * count; edge += 5) {
            int goes_on = edge > edges && edge[0] == edge[-3] && edge[1] == edge[-2];
            Sight start = goes_on ? end : sight_of(edge, x, y);
            end = sight_of(edge + 2, x, y);
            /* The formula of edge_integral.py, with both of its fractions in one. */
            Vector product = start.distance * end.distance;
            Vector dot = start.x * end.x + start.y * end.y;
            Vector cross = start.x * end.y - start.y * end.x;
            Vector sum = product + magnitude(dot) + 1e-300;
            Vector gap = cross * cross + (dot + magnitude(dot)) * sum;
            total += edge[4] / 2 * (start.distance + end.distance) * sum / (product * gap);
            /* The even-odd rule, as in geometry/domains/even_odd.py. */
            Flags starts_right = (Flags)(start.x > 0);
            Flags turns_left = (Flags)(start.x * end.y > start.y * end.x);
            inside ^= (starts_right ^ (Flags)(end.x > 0)) & (turns_left ^ starts_right);
        }
        PUT(sums, (Vector)((Flags)total | (~inside & INT64_MIN)));
    })
}
