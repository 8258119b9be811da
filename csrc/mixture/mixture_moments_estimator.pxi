# The M-step and the coordinates of the finish, as the Problem that em_descent.pyx drives.

# The rows of `totals`, by locus: sums of x, of allele copies, the divisor of sigma2, the number of
# peaks, and sums of h, M and log h.
cdef enum:
    DOSES, COPIES, DIVISOR, PEAKS, HEIGHTS, AREAS, LOG_HEIGHTS

# alpha stays above this share of its moment estimate. Below KNEE, its coordinate is logarithmic.
cdef double FLOOR = 0.01, KNEE = 0.5


@cython.final
cdef class Estimator(Accumulator):
    """A point is theta and then psi. The coordinates are alpha, the roots of sigma2 (or of K, where
    they are `tied` as sigma2 = K alpha) and of tau, all scaled, and then the structure's."""

    cdef Problem problem
    cdef Structure structure
    cdef const double[:, ::1] totals
    cdef bint tied
    cdef double log_heights  # the part of the deviance that no parameter moves
    cdef Py_ssize_t own  # the coordinates before the structure's
    cdef double[::1] unit, knee, slope, product

    def __init__(
        self,
        int level,
        const double[:, ::1] blocks,  # IN
        Py_ssize_t cases,
        const double[:, ::1] totals,  # IN
        Structure structure,
        bint tied,
    ):
        cdef Py_ssize_t S = totals.shape[1]
        super().__init__(level, S, blocks, cases)
        self.structure, self.totals, self.tied = structure, totals, tied
        self.log_heights = np.sum(totals[<int>LOG_HEIGHTS])
        self.own = 2 * S + (1 if tied else S)
        self.unit, self.product = np.empty(3 * S), np.empty(S * S)
        self.knee, self.slope = np.empty(S), np.empty(S)
        self.problem = Problem(
            <void *>self, (3 + S) * S + structure.psi, self.own + structure.coordinates,
            take_step, take_transform, take_objective,
        )

    def capsule(self):
        return PyCapsule_New(&self.problem, "evidem.em.Problem", NULL)

    def step(self, const double[::1] point):
        """The deviance and the EM update."""
        cdef double[::1] update = np.empty(self.problem.size)
        return self.em_step(&point[0], &update[0]), np.asarray(update)

    def coordinates(self, const double[::1] point):
        cdef double[::1] z = np.empty(self.problem.coordinates)
        self.transform(&point[0], &z[0])
        return np.asarray(z)

    def evaluate(self, const double[::1] z):
        """The deviance, its gradient and the point."""
        cdef double[::1] gradient = np.empty(z.shape[0]), point = np.empty(self.problem.size)
        deviance = self.objective(&z[0], &gradient[0], &point[0])
        return deviance, np.asarray(gradient), np.asarray(point)

    def scales(self, const double[::1] point):
        """`noise` by locus, and `spread`."""
        self.fill_spread(&point[0])
        noise = [self.noise(&point[0], s) for s in range(self.S)]
        return np.array(noise), np.array(self.product).reshape(self.S, self.S)

    cdef double noise(self, const double *point, Py_ssize_t s) noexcept nogil:
        """The variance of a peak for each unit of its dose, without Lambda."""
        cdef double height_per_dose = self.totals[<int>HEIGHTS, s] / self.totals[<int>DOSES, s]
        return point[self.S + s] + point[2 * self.S + s] * height_per_dose

    cdef void fill_spread(self, const double *point) noexcept nogil:
        """Roughly Lambda + 1/W of a typical case, into `product`."""
        cdef Py_ssize_t s, S = self.S
        memcpy(&self.product[0], point + 3 * S, S * S * sizeof(double))
        for s in range(S):
            self.product[s * S + s] += (
                self.noise(point, s) * self.totals[<int>DOSES, s] * self.cases
                / (self.totals[<int>HEIGHTS, s] * self.totals[<int>PEAKS, s])
            )

    cdef const double *e_step(self, const double *point) noexcept nogil:
        cdef PeakModel model = model_at(point, self.S)
        self.structure.describe(&model)
        return self.accumulate(&model)

    cdef double em_step(self, const double *point, double *update) noexcept nogil:
        cdef const double *sums = self.e_step(point)
        cdef const double *g = sums + 1
        cdef Py_ssize_t s, t, S = self.S
        cdef const double *Lambda = point + 3 * S
        cdef double *new = update + 3 * S
        cdef double X, d, held, sigma2, tau, squares, share = 1.0 / self.cases
        for s in range(S):
            X, sigma2, tau = self.totals[<int>DOSES, s], point[S + s], point[2 * S + s]
            d = sigma2 * g[s] / X
            # Stopping short of the maximum in alpha still lowers the deviance.
            held = max(min(point[s], FLOOR * self.totals[<int>AREAS, s] / X) - point[s] - d, 0.0)
            squares = sigma2 * (self.totals[<int>COPIES, s] + sigma2 * g[S + s])
            squares += (held * held - d * d) * X
            update[s] = point[s] + d + held
            update[S + s] = max(squares / self.totals[<int>DIVISOR, s], 0.0)
            tau += tau * tau * g[2 * S + s] / self.totals[<int>PEAKS, s]
            update[2 * S + s] = max(tau, 0.0)
        multiply(self.level, S, S, S, Lambda, S, 1, g + 3 * S, &self.product[0])
        multiply(self.level, S, S, S, &self.product[0], S, 1, Lambda, new)
        for s in range(S):
            for t in range(s + 1):
                new[s * S + t] = new[t * S + s] = Lambda[s * S + t] + new[s * S + t] * share
        memcpy(new + S * S, Lambda + S * S, self.structure.psi * sizeof(double))
        self.structure.maximise(new)
        if self.tied:
            self.tie(update, point[S] / point[0])
        return sums[0] + self.log_heights

    cdef void tie(self, double *update, double K) noexcept nogil:
        """Turn the free update into that under sigma2 = K alpha: first alpha at the old K."""
        cdef Py_ssize_t s, S = self.S
        cdef double X, N, half, square, alpha, total = 0, copies = 0
        for s in range(S):
            X, N = self.totals[<int>DOSES, s], self.totals[<int>COPIES, s]
            half, square = N * K / (2 * X), N * update[S + s] / X + update[s] * update[s]
            alpha = square / (sqrt(half * half + square) + half)
            total += (N * update[S + s] + X * (update[s] - alpha) * (update[s] - alpha)) / alpha
            copies += N
            update[s] = alpha
        for s in range(S):
            update[S + s] = update[s] * total / copies

    cdef void transform(self, const double *point, double *z) noexcept nogil:
        cdef Py_ssize_t s, S = self.S, tau = self.own - self.S
        cdef double X, heights, peaks, noise, pooled = 0
        self.fill_spread(point)
        for s in range(S):
            X, heights = self.totals[<int>DOSES, s], self.totals[<int>HEIGHTS, s]
            peaks = self.totals[<int>PEAKS, s]
            noise = self.noise(point, s) / (4 * peaks)
            pooled += noise / point[s]
            self.knee[s] = min(point[s], KNEE * self.totals[<int>AREAS, s] / X)
            self.unit[s] = sqrt(self.product[s * S + s] * heights * peaks / (2 * self.cases)) / X
            self.unit[tau + s] = sqrt(noise * X / heights)
            z[s], z[tau + s] = point[s], sqrt(point[2 * S + s])
            if not self.tied:
                self.unit[S + s], z[S + s] = sqrt(noise), sqrt(point[S + s])
        if self.tied:
            self.unit[S], z[S] = sqrt(pooled) / S, sqrt(point[S] / point[0])
        for s in range(self.own):
            z[s] /= self.unit[s]
        self.structure.transform(point + 3 * S, &self.product[0], self.cases, z + self.own)

    cdef double objective(self, const double *z, double *gradient, double *point) noexcept nogil:
        cdef Py_ssize_t s, S = self.S, tau = self.own - self.S
        cdef double root, room, along = 0, K = (z[S] * self.unit[S]) * (z[S] * self.unit[S])
        for s in range(S):
            point[s], self.slope[s] = z[s] * self.unit[s], 1
            if point[s] < self.knee[s]:
                room = self.knee[s] * (1 - FLOOR / KNEE)
                self.slope[s] = exp((point[s] - self.knee[s]) / room)
                point[s] = self.knee[s] - room + room * self.slope[s]
            root = 0 if self.tied else z[S + s] * self.unit[S + s]
            point[S + s] = K * point[s] if self.tied else root * root
            root = z[tau + s] * self.unit[tau + s]
            point[2 * S + s] = root * root
        self.structure.expand(z + self.own, point + 3 * S)
        cdef const double *sums = self.e_step(point)
        cdef const double *g = sums + 1
        for s in range(S):
            gradient[s] = (g[s] + K / 2 * g[S + s] if self.tied else g[s]) * self.slope[s]
            gradient[tau + s] = g[2 * S + s]
            along += g[S + s] * point[s]
            if not self.tied:
                gradient[S + s] = g[S + s]
        if self.tied:
            gradient[S] = along
        for s in range(self.own):
            gradient[s] *= -2 * self.unit[s] * (1 if s < S else z[s] * self.unit[s])
        self.structure.pull_back(z + self.own, g + 3 * S, gradient + self.own)
        return sums[0] + self.log_heights


cdef double take_step(void *model, const double *point, double *update) noexcept nogil:
    return (<Estimator>model).em_step(point, update)


cdef void take_transform(void *model, const double *point, double *z) noexcept nogil:
    (<Estimator>model).transform(point, z)


cdef double take_objective(
    void *model, const double *z, double *gradient, double *point
) noexcept nogil:
    return (<Estimator>model).objective(z, gradient, point)
