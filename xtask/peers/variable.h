/* div(D grad u) on the periodic square [-1, 1]^2 by isdc's conservative stencil, and the five-point
   matrix that PFMG solves with. Needs mg.h. */

enum { HALO = 3 };

typedef struct {
    int n, nonlinear;
    double stretch, *padded, *on_faces[2], *fluxes[2], *row;
} Variable;

static inline double graded(double x, double y) { return pow(10, sin(M_PI * x) * cos(M_PI * y)); }
static inline double of_value(double u) { return 0.1 + 4 * u * u; }

static void variable_create(Variable *v, int n, int nonlinear, double stretch) {
    size_t wide = n + 2 * HALO;
    double h = 2. / n;
    *v = (Variable){.n = n, .nonlinear = nonlinear, .stretch = stretch};
    v->padded = malloc(wide * wide * sizeof(double)), v->row = malloc(5 * n * sizeof(double));
    v->fluxes[0] = malloc(wide * sizeof(double)), v->fluxes[1] = malloc(4 * wide * sizeof(double));
    for (int axis = 0; axis < 2 && !nonlinear; axis++) {
        v->on_faces[axis] = malloc(wide * wide * sizeof(double));
        for (size_t j = 0; j < wide; j++)
            for (size_t i = 0; i < wide; i++)
                v->on_faces[axis][j * wide + i] = graded((i + 0.5 * !axis - HALO) * h - 1, (j + 0.5 * axis - HALO) * h - 1);
    }
}

static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double larger(double a, double b) { return a > b ? a : b; }

/* The cubic's value between b and c, limited as isdc does. */
static inline double midway(double a, double b, double c, double d) {
    double before = a - 2 * b + c, after = b - 2 * c + d;
    double bound = 0.5 * fabs(c - b) + 0.25 * larger(0, larger(smaller(before, after), -larger(before, after)));
    return 0.5 * (b + c) - smaller(bound, larger(-bound, 0.0625 * (before + after)));
}

/* 24 h times the flux on `count` faces after the padded point `at`. */
static void variable_fluxes(const Variable *v, int axis, ptrdiff_t at, int count, double *restrict out) {
    ptrdiff_t s = axis ? v->n + 2 * HALO : 1;
    const double *u = v->padded + at;
    if (v->nonlinear) {
        for (int i = 0; i < count; i++)
            out[i] = of_value(midway(u[i - s], u[i], u[i + s], u[i + 2 * s])) * (27 * (u[i + s] - u[i]) - (u[i + 2 * s] - u[i - s]));
    } else {
        const double *d = v->on_faces[axis] + at;
        for (int i = 0; i < count; i++) out[i] = d[i] * (27 * (u[i + s] - u[i]) - (u[i + 2 * s] - u[i - s]));
    }
}

static void variable_pad(Variable *v, const double *u) {
    int n = v->n;
    for (int j = -HALO; j < n + HALO; j++) {
        double *row = v->padded + (size_t)(j + HALO) * (n + 2 * HALO) + HALO;
        memcpy(row, u + (size_t)((j + n) % n) * n, n * sizeof(double));
        for (int i = 0; i < HALO; i++) row[i - HALO] = row[n + i - HALO], row[n + i] = row[i];
    }
}

static int variable_rate(Variable *v, const double *u, double *rate) {
    int n = v->n;
    ptrdiff_t wide = n + 2 * HALO, origin = HALO * wide + HALO;
    double factor = n * n / (4. * 576), *x = v->fluxes[0];
    variable_pad(v, u);
    for (int j = -3; j < n; j++) {
        double *y[4];
        for (int k = 0; k < 4; k++) y[k] = v->fluxes[1] + (j + 4 + k) % 4 * wide;
        variable_fluxes(v, 1, origin + (j + 1) * wide, n, y[3]);
        if (j < 0) continue;
        variable_fluxes(v, 0, origin + j * wide - 2, n + 3, x);
        double *restrict out = rate + (size_t)j * n;
        for (int i = 0; i < n; i++)
            out[i] = factor * (27 * (x[i + 2] - x[i + 1] + y[2][i] - y[1][i]) - (x[i + 3] - x[i] + y[3][i] - y[0][i]));
    }
    return 0;
}

/* I - gamma J. For D(u) the Jacobian is the Laplacian of D times the change. */
static void variable_setup(Variable *v, Mg *m, double gamma, const double *u) {
    int n = v->n, size = m->symmetric ? 3 : 5, entries[5] = {0, 1, 2, 3, 4};
    ptrdiff_t wide = n + 2 * HALO;
    double g = v->stretch * gamma * n * n / 4;
    if (v->nonlinear && m->symmetric) die("sym", "the Jacobian of this case is not symmetric");
    if (v->nonlinear) variable_pad(v, u);
    for (int j = 0; j < n; j++) {
        for (int i = 0; i < n; i++) {
            ptrdiff_t at = (j + HALO) * wide + HALO + i;
            double d[5];
            if (v->nonlinear) {
                const double *p = v->padded + at;
                d[0] = of_value(p[-wide]), d[1] = of_value(p[-1]), d[3] = of_value(p[1]), d[4] = of_value(p[wide]);
                d[2] = 4 * of_value(p[0]);
            } else {
                const double *x = v->on_faces[0] + at, *y = v->on_faces[1] + at;
                d[0] = y[-wide], d[1] = x[-1], d[3] = x[0], d[4] = y[0];
                d[2] = d[0] + d[1] + d[3] + d[4];
            }
            for (int k = 0; k < size; k++) v->row[size * i + k] = k == 2 ? 1 + g * d[k] : -g * d[k];
        }
        int lo[2] = {0, j}, hi[2] = {n - 1, j};
        HYPRE_StructMatrixSetBoxValues(m->M, lo, hi, size, entries, v->row);
    }
    mg_prepare(m);
}
