# One stain's tables, as separation_search.h lays them out.

cdef enum:
    MOST_BUFFERS = 32

# Without a model, this share of sum M^2 / h is added to Q, so that an exact fit stays finite.
cdef double LEAST_MISFIT = 1e-8


cdef class Tables:
    cdef Stain stain
    cdef bint modelled
    cdef tuple arrays  # owns what the pointers into the input point at
    cdef void *buffers[MOST_BUFFERS]
    cdef int buffer_count
    cdef const double *heights
    cdef Loci *groups
    cdef readonly double offset  # what the deviance has beside the kernel's, without a model

    def __init__(
        self,
        int known,
        const int32_t[::1] first_peak,  # IN
        const int32_t[::1] first_option,  # IN
        const double[:, :, ::1] copies,  # IN
        const double[::1] prior,  # IN
        const double[::1] heights,  # IN: those that give H, or without a model the variances
        const double[:, ::1] peaks,  # IN: each a Peak. Without a model, only the areas are read
        const double[:, ::1] covariance,  # IN: Lambda, or None without a model
    ):
        cdef int s
        self.arrays = (first_peak, first_option, copies, prior, heights, peaks)
        self.modelled, self.heights = covariance is not None, &heights[0]
        self.stain.people, self.stain.known = copies.shape[2], known
        self.stain.loci = first_peak.shape[0] - 1
        self.stain.first_peak, self.stain.first_option = &first_peak[0], &first_option[0]
        self.stain.peaks = <const Peak *> &peaks[0, 0]
        self.stain.copies, self.stain.prior = &copies[0, 0, 0], &prior[0]
        self.stain.width = (self.stain.loci + GROUP - 1) // GROUP * GROUP
        for s in range(self.stain.loci):
            self.stain.depth = max(self.stain.depth, first_option[s + 1] - first_option[s])
        self.groups = <Loci *> self.doubles(self.stain.width // GROUP * sizeof(Loci) // 8)
        self.stain.groups = self.groups
        self.pack_copies()
        if self.modelled:
            self.fill_groups()
            self.fill_equations()
            self.fill_covariance(&covariance[0, 0])
        else:
            self.stain.freedom = heights.shape[0] - self.stain.loci
            self.fill_free_groups()
            self.fill_grams()

    def __dealloc__(self):
        for i in range(self.buffer_count):
            free(self.buffers[i])

    cdef void *keep(self, void *buffer) except NULL:
        if buffer == NULL or self.buffer_count == MOST_BUFFERS:
            free(buffer)
            raise MemoryError
        self.buffers[self.buffer_count] = buffer
        self.buffer_count += 1
        return buffer

    cdef double *doubles(self, Py_ssize_t size) except NULL:
        return simd_align(<double *> self.keep(calloc(size + CORNERS, sizeof(double))))

    cdef int32_t *integers(self, Py_ssize_t size) except NULL:
        return <int32_t *> self.keep(malloc(size * sizeof(int32_t)))

    cdef int pack_copies(self) except -1:
        cdef int option, i, k, n = self.stain.people
        cdef int options = self.stain.first_option[self.stain.loci]
        cdef double *packed = self.doubles(options)
        cdef uint64_t bits, count
        for option in range(options):
            bits = 0
            for i in range(2 * n):
                for k in range(n):
                    count = <int> self.stain.copies[(option * 2 * n + i) * n + k]
                    bits |= count << (4 * n * k + 2 * i)
            memcpy(packed + option, &bits, sizeof(bits))
        self.stain.packed = packed
        return 0

    cdef void fill_groups(self) noexcept:
        cdef Loci *group
        cdef Peak peak
        cdef int s, i, at, lane
        for s in range(self.stain.width):
            group, lane = self.groups + s // GROUP, s % GROUP
            for i in range(PEAKS):
                peak = Peak(0, 0, 0, 1, i == 0)  # a locus beyond the last has W = 1
                if s < self.stain.loci:
                    at = self.stain.first_peak[s] + i
                    if at < self.stain.first_peak[s + 1]:
                        peak, group.height[i][lane] = self.stain.peaks[at], self.heights[at]
                group.area[i][lane], group.gain[i][lane] = peak.area, peak.gain
                group.slope[i][lane], group.base[i][lane] = peak.slope, peak.base
                group.loading[i][lane] = peak.loading

    cdef int fill_equations(self) except -1:
        """Each option's terms in the two sets of equations for H."""
        cdef int s, option, i, k, m, n = self.stain.people
        cdef int size = self.stain.first_option[self.stain.loci] * n * (n + 1)
        cdef double *unshared = self.doubles(size)
        cdef double *normal = self.doubles(size)
        cdef const double *copies
        cdef double h, total
        self.stain.unshared, self.stain.normal = unshared, normal
        for s in range(self.stain.loci):
            for option in range(self.stain.first_option[s], self.stain.first_option[s + 1]):
                for i in range(self.stain.first_peak[s + 1] - self.stain.first_peak[s]):
                    copies = self.stain.copies + (option * 2 * n + i) * n
                    h, total = self.heights[self.stain.first_peak[s] + i], 0
                    for k in range(n):
                        total += copies[k]
                    for k in range(n):
                        for m in range(n):
                            normal[k * (n + 1) + m] += copies[k] * copies[m]
                        normal[k * (n + 1) + n] += copies[k] * h
                        if copies[k] == total:
                            unshared[k * (n + 1) + k] += total
                            unshared[k * (n + 1) + n] += h
                unshared, normal = unshared + n * (n + 1), normal + n * (n + 1)
        return 0

    cdef int fill_covariance(self, const double *given) except -1:
        """Also a diagonal D with D - Lambda positive semi-definite: Gershgorin on correlations."""
        cdef int s, t, loci = self.stain.loci, width = self.stain.width
        cdef double *matrix = self.doubles((loci + 1) * width)
        cdef double *deviation = matrix + loci * width
        cdef double majorant
        for s in range(loci):
            memcpy(matrix + s * width, given + s * loci, loci * sizeof(double))
            deviation[s] = sqrt(max(given[s * loci + s], 0.0))
        for s in range(loci):
            majorant = 0
            for t in range(loci):
                if deviation[t] > 0:
                    majorant += fabs(given[s * loci + t]) * deviation[s] / deviation[t]
            self.groups[s // GROUP].majorant[s % GROUP] = majorant
        self.stain.covariance = matrix
        return 0

    cdef void fill_free_groups(self) noexcept:
        """Without a model, an allele copy of a contributor alone has half the locus's area."""
        cdef int s, i, first, lane, loci = self.stain.loci
        cdef const Peak *peaks = self.stain.peaks
        cdef Loci *group
        cdef double area, height, misfit = 0
        for i in range(self.stain.first_peak[loci]):
            misfit += LEAST_MISFIT * peaks[i].area * peaks[i].area / self.heights[i]
            self.offset += log(self.heights[i])
        for s in range(loci):
            group, lane = self.groups + s // GROUP, s % GROUP
            first, area, height = self.stain.first_peak[s], 0, 0
            for i in range(first, self.stain.first_peak[s + 1]):
                area, height = area + peaks[i].area, height + self.heights[i]
            self.offset -= log(height)
            group.misfit[lane] = misfit / loci
            for i in range(self.stain.first_peak[s + 1] - first):
                group.area[i][lane], group.gain[i][lane] = peaks[first + i].area, area / 2
                group.height[i][lane] = self.heights[first + i]
                group.precision[i][lane] = 1 / self.heights[first + i]

    cdef int fill_grams(self) except -1:
        """The residual of a mixture is the mixture of the residuals of each contributor alone."""
        cdef int s, option, i, k, m, lane, n = self.stain.people, loci = self.stain.loci
        cdef double *gram = self.doubles(self.stain.first_option[loci] * n * (n + 1))
        cdef const Loci *group
        cdef const double *copies
        self.stain.unshared = self.stain.normal = gram
        for s in range(loci):
            group, lane = self.groups + s // GROUP, s % GROUP
            for option in range(self.stain.first_option[s], self.stain.first_option[s + 1]):
                for k in range(n):
                    for m in range(n):
                        gram[m] = group.misfit[lane]
                        for i in range(self.stain.first_peak[s + 1] - self.stain.first_peak[s]):
                            copies = self.stain.copies + (option * 2 * n + i) * n
                            gram[m] += (
                                (group.area[i][lane] - copies[k] * group.gain[i][lane])
                                * (group.area[i][lane] - copies[m] * group.gain[i][lane])
                                / group.height[i][lane]
                            )
                    gram += n + 1
        return 0
