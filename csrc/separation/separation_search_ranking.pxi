# Exact scores, and the list of the best choices seen so far.

cdef enum:
    BATCH = 16  # choices scored in one call
    GOOD_NEIGHBOURS = 12  # of one choice: about so many are worth their ranks


cdef class Ranking(Tables):
    """A stain's `top` best choices so far."""

    cdef int level
    cdef double *scratch
    cdef Py_ssize_t top, count
    cdef double *scores
    cdef uint64_t *hashes
    cdef int32_t *choices
    cdef int32_t *batch
    cdef int32_t *origin
    cdef double *changed
    cdef uint64_t local_minimum
    cdef Py_ssize_t widened  # the last rank whose neighbours were tried since
    cdef readonly double work  # in units of some 5 ns each

    def __init__(self, int level, Py_ssize_t top, *tables):
        super().__init__(*tables)
        cdef int loci = self.stain.loci
        self.level, self.top = level, top
        self.scratch = self.doubles(GROUP * (loci + 5) * (loci + 1))
        self.scores = self.doubles(top)
        self.hashes = <uint64_t *> self.doubles(top)
        self.choices = self.integers(top * loci)
        self.batch = self.integers(BATCH * loci)
        self.origin = self.integers(loci)
        self.origin[0] = -1
        self.changed = self.doubles(self.stain.first_option[loci])

    def best(self):
        """The best choices so far, one a row, and their scores."""
        choices, scores = np.empty((self.count, self.stain.loci), np.int32), np.empty(self.count)
        cdef int32_t[:, ::1] rows = choices
        cdef double[::1] values = scores
        memcpy(&rows[0, 0], self.choices, self.count * self.stain.loci * sizeof(int32_t))
        memcpy(&values[0], self.scores, self.count * sizeof(double))
        return choices, scores

    def evaluate(
        self,
        const int32_t[:, ::1] choices,  # IN
        double[::1] deviance,  # OUT
        double[:, ::1] amounts,  # OUT: H, or the proportions without a model
    ):
        with nogil:
            self.deviances(choices.shape[0], &choices[0, 0], &deviance[0], &amounts[0, 0])

    def mahalanobis(self, const int32_t[::1] choice):
        """r' V^-1 r, under a model."""
        cdef double deviance, distance
        cdef double amounts[PEOPLE]
        run_deviances(
            self.level, &self.stain, 1, &choice[0], self.scratch, &deviance, amounts, &distance
        )
        return distance

    def local_search(self, Py_ssize_t rank):
        """Try every change of one locus in the choice at this rank, from 0."""
        with nogil:
            if rank < self.count:
                self.try_neighbours(rank)
            self.descend_locally()

    cdef void deviances(
        self, Py_ssize_t count, const int32_t *choices, double *deviance, double *amounts
    ) noexcept nogil:
        cdef Py_ssize_t c
        cdef int loci = self.stain.loci
        if self.modelled:
            run_deviances(
                self.level, &self.stain, count, choices, self.scratch, deviance, amounts, NULL
            )
            self.work += count * (8 + loci * (3 + loci * loci / 200.0))
            return
        for c in range(count):
            deviance[c] = deviance_given_sums(
                &self.stain, choices + c * loci, amounts + c * self.stain.people
            )
        self.work += count * (4 + loci / 4.0) * self.stain.people

    cdef const double *neighbours(self, const int32_t *choice) noexcept nogil:
        """For every option, the deviance of the choice with that option at its locus.

        The last answer is kept, with its choice in `origin`.
        """
        cdef double amounts[BATCH * PEOPLE]
        cdef int s, option, size = 0, loci = self.stain.loci
        if memcmp(self.origin, choice, loci * sizeof(int32_t)) == 0:
            return self.changed
        memcpy(self.origin, choice, loci * sizeof(int32_t))
        for s in range(loci):
            for option in range(self.stain.first_option[s], self.stain.first_option[s + 1]):
                memcpy(self.batch + size * loci, choice, loci * sizeof(int32_t))
                self.batch[size * loci + s] = option
                size += 1
                if size == BATCH or option + 1 == self.stain.first_option[loci]:
                    self.deviances(size, self.batch, self.changed + option + 1 - size, amounts)
                    size = 0
        return self.changed

    cdef double to_beat(self, Py_ssize_t rank) noexcept nogil:
        """The score at this rank, from 1. What is better by 1e-7 at most counts as a tie."""
        if self.count < rank:
            return INFINITY
        return self.scores[rank - 1] - 1e-7

    cdef inline bint would_rank(self, double score) noexcept nogil:
        return score < (INFINITY if self.count < self.top else self.scores[self.top - 1])

    cdef void offer(self, Py_ssize_t count, const int32_t *choices) noexcept nogil:
        cdef double score[BATCH]
        cdef double amounts[BATCH * PEOPLE]
        cdef Py_ssize_t c, size
        cdef int s, loci = self.stain.loci
        while count > 0:
            size = min(count, <Py_ssize_t> BATCH)
            self.deviances(size, choices, score, amounts)
            for c in range(size):
                for s in range(loci):
                    score[c] += self.stain.prior[choices[c * loci + s]]
                if self.would_rank(score[c]):
                    self.insert(score[c], choices + c * loci)
            choices += size * loci
            count -= size

    cdef void insert(self, double score, const int32_t *choice) noexcept nogil:
        cdef uint64_t mark = profile_hash(&self.stain, choice)
        cdef Py_ssize_t i, place = 0, loci = self.stain.loci
        self.work += 2 * loci + self.count / 10.0
        for i in range(self.count):
            if self.hashes[i] == mark:
                return
            place += self.scores[i] <= score
        self.count = min(self.count + 1, self.top)
        i = self.count - 1 - place
        memmove(self.scores + place + 1, self.scores + place, i * sizeof(double))
        memmove(self.hashes + place + 1, self.hashes + place, i * sizeof(uint64_t))
        memmove(
            self.choices + (place + 1) * loci,
            self.choices + place * loci,
            i * loci * sizeof(int32_t),
        )
        self.scores[place], self.hashes[place] = score, mark
        memcpy(self.choices + place * loci, choice, loci * sizeof(int32_t))

    cdef void try_neighbours(self, Py_ssize_t rank) noexcept nogil:
        """Offer every change of one locus, and then the best change at all loci at once."""
        cdef const double *deviance = self.neighbours(self.choices + rank * self.stain.loci)
        cdef const double *prior = self.stain.prior
        cdef int s, option, own, loci = self.stain.loci
        cdef int32_t *changed = <int32_t *> memcpy(self.batch, self.origin, loci * sizeof(int32_t))
        cdef int32_t *combined = changed + loci
        cdef double score, least, total = 0
        for s in range(loci):
            total += prior[self.origin[s]]
        for s in range(loci):
            own = combined[s] = self.origin[s]
            least = deviance[own] + total
            for option in range(self.stain.first_option[s], self.stain.first_option[s + 1]):
                score = deviance[option] + (total + (prior[option] - prior[own]))
                if score < least:
                    least, combined[s] = score, option
                if option != own and self.would_rank(score):
                    changed[s] = option
                    self.insert(score, changed)
            changed[s] = own
        self.offer(1, combined)

    cdef void descend_locally(self) noexcept nogil:
        """Go on until no change of one locus improves the best choice."""
        while self.count and self.local_minimum != self.hashes[0]:
            self.local_minimum, self.widened = self.hashes[0], 0
            self.try_neighbours(0)

    cdef void widen(self, Py_ssize_t rank) noexcept nogil:
        """Try the neighbours of one more choice, if the best's are too few to fill so many ranks.

        Otherwise the score to beat stays high, and too many choices are under it to be listed.
        """
        if self.widened < min(rank // GOOD_NEIGHBOURS, self.count - 1):
            self.widened += 1
            self.try_neighbours(self.widened)
