# The branch and bound over boxes.

cdef enum:
    ROOM = 16384  # choices that one box may list
    ASCENTS = 4  # multipliers tried in one box
cdef double LONGEST_RISE = 60  # of the bound, that one such step aims at


cdef struct Box:
    # In memory, the choice where its bounds touch follows, and then a bit for each live option.
    double bound
    double low[PEOPLE]
    double high[PEOPLE]
    double multiplier[PEOPLE]
    int least_squares  # bit k: whether H_k solves its row of `normal`, not of `unshared`


cdef class Search(Ranking):
    """A ranking with the boxes that may still hold better choices, in a heap by their bounds."""

    cdef Box **heap
    cdef Py_ssize_t boxes, capacity, box_bytes
    cdef Bounds bounds
    cdef int places  # the live options of the box in hand
    cdef Tree tree
    cdef double *second  # [locus]: the margin of its second best option
    cdef double choices_left  # in the box in hand
    cdef int32_t *listed
    cdef int32_t *touched  # tangent choices that wait to be scored together
    cdef int waiting

    def __dealloc__(self):
        while self.boxes:
            free(self.pop())
        free(self.heap)

    def __init__(self, *tables):
        super().__init__(*tables)
        cdef int loci = self.stain.loci, options = self.stain.first_option[loci]
        cdef int width = self.stain.width, depth = self.stain.depth
        self.box_bytes = sizeof(Box) + loci * sizeof(int32_t) + options // 8 + 1
        self.bounds.count = <int32_t *> self.doubles(width)
        self.bounds.live = self.integers(loci * depth)
        self.bounds.layers = <Layer *> self.doubles(width // GROUP * depth * sizeof(Layer) // 8)
        self.bounds.tangent, self.bounds.cheapest = self.doubles(width), self.doubles(width)
        self.bounds.least, self.bounds.scratch = self.doubles(CORNERS * width), self.scratch
        self.tree.locus, self.tree.first = self.integers(loci), self.integers(loci + 1)
        self.tree.option, self.tree.rows = self.integers(options), self.doubles(options * ROW)
        self.tree.taken, self.tree.sums = self.integers(loci), self.scratch
        self.second = self.doubles(loci)
        self.listed, self.touched = self.integers(ROOM * loci), self.integers(GROUP * loci)
        if self.modelled:
            self.add_boxes_of_amounts()
        else:
            self.add_box_of_proportions()

    cdef int add_boxes_of_amounts(self) except -1:
        """One box, and more for each set of contributors whose H may come from least squares.

        That takes one of them with no unshared allele.
        """
        cdef int i, k, hidden, fitted, n = self.stain.people
        cdef double least = INFINITY, most = 0
        cdef double low[PEOPLE]
        cdef double high[PEOPLE]
        cdef Box *box
        for i in range(self.stain.first_peak[self.stain.loci]):
            least, most = min(least, self.heights[i] / 2), max(most, self.heights[i])
        for k in range(n):
            high[k] = self.extreme_amount(k, least, 1) * (1 + 1e-9)
            low[k] = self.extreme_amount(k, high[k], -1) * (1 - 1e-9)
        for hidden in range(-1, n):
            for fitted in range(1 << n):
                if fitted == 0 if hidden < 0 else fitted >> hidden & 1 and self.can_hide(hidden):
                    box = self.add_box(hidden)
                    box.least_squares = fitted
                    for k in range(n):
                        box.low[k] = 0 if fitted >> k & 1 else low[k]
                        box.high[k] = most if fitted >> k & 1 else high[k]
        return 0

    cdef double extreme_amount(self, int person, double amount, int sign) noexcept:
        """The largest H that a choice's unshared alleles give, or for a sign of -1 the least.

        This is Dinkelbach's method for the ratio a / G, from an amount that is less extreme.
        """
        cdef int s, option, n = self.stain.people
        cdef const double *row
        cdef const double *best = NULL
        cdef double heights, copies, moment, most
        while True:
            heights = copies = 0
            for s in range(self.stain.loci):
                most = -INFINITY
                for option in range(self.stain.first_option[s], self.stain.first_option[s + 1]):
                    row = self.stain.unshared + (option * n + person) * (n + 1)
                    moment = sign * (row[n] - row[person] * amount)
                    if moment > most:
                        most, best = moment, row
                heights, copies = heights + best[n], copies + best[person]
            if copies == 0 or sign * (heights / copies - amount) <= 0:
                return amount
            amount = heights / copies

    cdef int add_box_of_proportions(self) except -1:
        """The best t is N / Q, and Q is at least what the loci reach each with its own p."""
        cdef int s, option, i, n = self.stain.people, size = n * (n + 1)
        cdef double system[PEOPLE * (PEOPLE + 1)]
        cdef double proportion[PEOPLE]
        cdef double largest, inverse, least = 0, most = 0
        cdef Box *box = self.add_box(-1)
        for s in range(self.stain.loci):
            largest = inverse = 0
            for option in range(self.stain.first_option[s], self.stain.first_option[s + 1]):
                for i in range(size):
                    system[i] = self.stain.normal[option * size + i]
                    largest = max(largest, system[i])
                inverse = max(inverse, best_proportions(n, system, proportion))
            least, most = least + 1 / inverse, most + largest
        box.low[0] = self.stain.freedom / most / 2
        box.high[0] = 2 * self.stain.freedom / least
        for i in range(1, self.stain.people):
            box.high[i] = 1
        return 0

    cdef bint hides(self, int option, int person) noexcept:
        cdef int n = self.stain.people
        return self.stain.unshared[(option * n + person) * (n + 1) + person] == 0

    cdef bint can_hide(self, int person) noexcept:
        cdef int s, option
        for s in range(self.stain.loci):
            for option in range(self.stain.first_option[s], self.stain.first_option[s + 1]):
                if self.hides(option, person):
                    break
            else:
                return False
        return True

    cdef Box *add_box(self, int hidden) except NULL:
        """With the options that give this person no unshared allele, or for -1 with all."""
        cdef Box *box = self.push(NULL)
        cdef int s, option
        for s in range(self.stain.loci):
            for option in range(self.stain.first_option[s], self.stain.first_option[s + 1]):
                if hidden < 0 or self.hides(option, hidden):
                    self.bits(box)[option >> 3] |= 1 << (option & 7)
                    tangent_choice(box)[s] = option
        return box

    def advance(self, Py_ssize_t rank, double until):
        """Look for choices that beat the one at `rank`, from 1, until so much work is done.

        Returns a bound on the score of every better choice still unseen: infinity if none is left.
        """
        cdef Box *box
        with nogil:
            while self.boxes and self.work < until:
                box = self.pop()
                try:
                    self.visit(box, rank)
                finally:
                    free(box)
            self.offer_touched()
        return self.heap[0].bound if self.boxes else INFINITY

    cdef inline uint8_t *bits(self, Box *box) noexcept nogil:
        return <uint8_t *> (tangent_choice(box) + self.stain.loci)

    cdef Box *push(self, const Box *parent) except NULL nogil:
        """Add a copy of a box to the heap, or an empty box that has no bound yet."""
        cdef Py_ssize_t place = self.boxes
        cdef Box **heap = self.heap
        if place == self.capacity:
            heap = <Box **> realloc(heap, (2 * place + 64) * sizeof(Box *))
            if heap == NULL:
                with gil:
                    raise MemoryError
            self.heap, self.capacity = heap, 2 * place + 64
        cdef Box *box = <Box *> malloc(self.box_bytes)
        if box == NULL:
            with gil:
                raise MemoryError
        if parent == NULL:
            memset(box, 0, self.box_bytes)
            box.bound = -INFINITY
        else:
            memcpy(box, parent, self.box_bytes)
        while place and heap[(place - 1) // 2].bound > box.bound:
            heap[place] = heap[(place - 1) // 2]
            place = (place - 1) // 2
        heap[place] = box
        self.boxes += 1
        return box

    cdef Box *pop(self) noexcept nogil:
        cdef Box **heap = self.heap
        cdef Box *lowest = heap[0]
        cdef Py_ssize_t place = 0, child = 1
        self.boxes -= 1
        while child < self.boxes:
            child += child + 1 < self.boxes and heap[child + 1].bound < heap[child].bound
            if heap[self.boxes].bound <= heap[child].bound:
                break
            heap[place] = heap[child]
            place, child = child, 2 * child + 1
        heap[place] = heap[self.boxes]
        return lowest

    cdef int visit(self, Box *box, Py_ssize_t rank) except -1 nogil:
        """Drop a box, enumerate it, or put its halves on the heap."""
        cdef double loss[PEOPLE]
        cdef double start[ROW]
        cdef double middle, total = 0
        cdef int k, side = 0
        if box.bound > self.to_beat(rank) or not self.in_order(box):
            return 0
        self.fill(box, loss)
        box.bound = max(box.bound, self.subgradient_ascent(box, self.to_beat(rank)))
        if box.bound > self.to_beat(rank):
            return 0
        for k in range(self.stain.people):
            total += loss[k]
            if loss[k] > loss[side]:
                side = k
        self.touch(tangent_choice(box))
        if total < 100:  # in a wide box, the choice is too poor a start
            if self.count < rank:
                self.offer_touched()
            self.descend_locally()
            self.widen(rank)
        if not self.drop_options(box, self.to_beat(rank), start):
            return 0
        if self.enumerate_box(start, total):
            return 0
        if not self.modelled and side == 0:
            middle = sqrt(box.low[0] * box.high[0])
        else:
            middle = 0.5 * (box.low[side] + box.high[side])
        self.push(box).high[side] = middle
        self.push(box).low[side] = middle
        return 0

    cdef void touch(self, const int32_t *choice) noexcept nogil:
        cdef int loci = self.stain.loci
        memcpy(self.touched + self.waiting * loci, choice, loci * sizeof(int32_t))
        self.waiting += 1
        if self.waiting == GROUP:
            self.offer_touched()

    cdef void offer_touched(self) noexcept nogil:
        self.offer(self.waiting, self.touched)
        self.waiting = 0

    cdef bint in_order(self, const Box *box) noexcept nogil:
        """Whether the box holds a point where the unknown contributors go from major to minor."""
        cdef double most = INFINITY
        cdef int k
        if not self.modelled:
            most = 1 - box.low[1] - box.low[2]
            if most < -1e-12:
                return False
            most = most + 1e-12 if self.stain.known == 0 else INFINITY
        for k in range(max(self.stain.known, <int> (not self.modelled)), self.stain.people):
            if box.low[k] > most:
                return False
            most = min(most, box.high[k])
        return True

    cdef void fill(self, Box *box, double *loss) noexcept nogil:
        """Compute the terms of the box's live options, and what each side costs its bound."""
        cdef Bounds *bounds = &self.bounds
        cdef int k, s, n = self.stain.people, loci = self.stain.loci
        bounds.low, bounds.high, bounds.least_squares = box.low, box.high, box.least_squares
        self.places = 0
        for k in range(self.stain.width // GROUP):
            self.lay_out(box, k * GROUP, min((k + 1) * GROUP, loci))
        self.work += 100 + self.stain.first_option[loci] / 8.0 + 2 * n * self.places
        if self.modelled:
            for s in range(loci):
                bounds.tangent[s] = self.stain.packed[tangent_choice(box)[s]]
            run_model_terms(self.level, &self.stain, bounds, loss)
            self.work += loci * loci * (1 + loci / 20.0) + 10 * n * self.places
            return
        run_free_terms(self.level, &self.stain, bounds)
        loss[0] = self.stain.freedom / 8 * log(box.high[0] / box.low[0]) ** 2
        for k in range(1, n):
            loss[k] = self.stain.freedom * 32 * (box.high[k] - box.low[k]) ** 2

    cdef void lay_out(self, Box *box, int start, int end) noexcept nogil:
        """Put the live options of one group's loci into its layers."""
        cdef const uint8_t *bits = self.bits(box)
        cdef Layer *layers = layers_of(&self.stain, &self.bounds, start)
        cdef const double *packed = self.stain.packed
        cdef const double *prior = self.stain.prior
        cdef int32_t *live
        cdef int s, option, r, count, most = 0
        for s in range(start, end):
            live, count = self.bounds.live + s * self.stain.depth, 0
            for option in range(self.stain.first_option[s], self.stain.first_option[s + 1]):
                live[count] = option
                count += bits[option >> 3] >> (option & 7) & 1
            self.bounds.count[s], most = count, max(most, count)
            self.places += count
        for s in range(start, end):
            live, count = self.bounds.live + s * self.stain.depth, self.bounds.count[s]
            for r in range(most):
                option = live[r * (r < count)]
                layers[r].packed[s - start] = packed[option]
                layers[r].prior[s - start] = prior[option]

    cdef double subgradient_ascent(self, Box *box, double to_beat) noexcept nogil:
        """Raise the bound by Polyak's steps on the multipliers, which aim just past `to_beat`."""
        cdef Bounds *bounds = &self.bounds
        cdef double moment[PEOPLE]
        cdef double bound, norm, rise, share = 1, best = -INFINITY
        cdef int k, s, ascent, n = self.stain.people, loci = self.stain.loci
        bounds.multiplier = box.multiplier
        for ascent in range(ASCENTS):
            bound = run_lowest(self.level, &self.stain, bounds, moment)
            self.work += 2 * loci + self.places
            if bound > to_beat:
                return bound
            if bound > best:
                best, box.multiplier = bound, bounds.multiplier
            else:
                share /= 2
            if not self.modelled or ascent == ASCENTS - 1:
                break
            norm = 0
            for k in range(n):
                # Where least squares may stop at H = 0, the moment is only known not to exceed 0.
                if box.low[k] == 0 and bounds.multiplier[k] == 0:
                    moment[k] = max(moment[k], 0.0)
                moment[k] /= box.high[k]
                norm += moment[k] * moment[k]
            if norm < 1e-6:  # a longer step would multiply the moments' rounding errors
                break
            rise = best - bound + share * min(to_beat - best + 1, LONGEST_RISE)
            for k in range(n):
                bounds.multiplier[k] += rise * moment[k] / (norm * box.high[k])
                if box.low[k] == 0:
                    bounds.multiplier[k] = max(bounds.multiplier[k], 0.0)
        if bound < best:
            bounds.multiplier = box.multiplier
            bound = run_lowest(self.level, &self.stain, bounds, moment)
        for s in range(loci):
            tangent_choice(box)[s] = bounds.live[s * self.stain.depth + <int> bounds.cheapest[s]]
        return bound

    cdef bint drop_options(self, Box *box, double to_beat, double *start) noexcept nogil:
        """Drop the options that go too far alone. False if that empties a locus."""
        cdef uint8_t *bits = self.bits(box)
        cdef const Layer *layers
        cdef const int32_t *live
        cdef double margin, lowest, second, choices = 1
        cdef int s, r, dropped, kept
        run_excesses(self.level, &self.stain, &self.bounds, to_beat, start)
        for s in range(self.stain.loci):
            layers = layers_of(&self.stain, &self.bounds, s)
            live, kept = self.bounds.live + s * self.stain.depth, self.bounds.count[s]
            lowest = second = INFINITY
            for r in range(self.bounds.count[s]):
                margin = layers[r].margin[s % GROUP]
                dropped = margin > 0
                bits[live[r] >> 3] &= ~(dropped << (live[r] & 7))
                kept -= dropped
                second, lowest = min(second, max(margin, lowest)), min(lowest, margin)
            if not kept:
                return False
            self.second[s], choices = second, choices * kept
        self.choices_left = choices
        return True

    cdef bint enumerate_box(self, const double *start, double loss) noexcept nogil:
        """Score all the box's choices that can still win, unless halving it promises more."""
        cdef double allowed = 100 + (500 + 100 * self.top) / (loss * loss)
        cdef Py_ssize_t found, steps
        if self.choices_left < 128 + 6 * self.top:
            allowed = INFINITY
        if self.choices_left > pow(allowed, 3.5):  # such a tree seldom ends within the steps
            return False
        steps = <Py_ssize_t> min(allowed, 2e6)
        self.plant_tree()
        found = run_enumerate(
            min(self.level, self.stain.people - 1),  # the vectors that hold a box's corners
            &self.stain, &self.tree, start, &steps, min(steps // 16, <Py_ssize_t> ROOM),
            self.listed,
        )
        self.work += 2 * steps
        if found < 0:
            return False
        self.offer(found, self.listed)
        return True

    cdef void plant_tree(self) noexcept nogil:
        """Copy the excesses of the options left. The clearest loci come first, to branch late."""
        cdef Tree *tree = &self.tree
        cdef const Layer *layer
        cdef double *row
        cdef int s, step, r, j, lane, rows = 0, n = self.stain.people, last = (1 << n) - 1
        for s in range(self.stain.loci):
            step = s
            while step and self.second[tree.locus[step - 1]] < self.second[s]:
                tree.locus[step] = tree.locus[step - 1]
                step -= 1
            tree.locus[step] = s
        for step in range(self.stain.loci):
            s, tree.first[step] = tree.locus[step], rows
            for r in range(self.bounds.count[s]):
                layer, lane = layers_of(&self.stain, &self.bounds, s) + r, s % GROUP
                if layer.margin[lane] > 0:
                    continue
                row = tree.rows + rows * ROW
                for j in range(last + 1):
                    row[j] = layer.cost[j][lane]
                for j in range(n):
                    row[CORNERS + 2 * j] = layer.moment[j][0][lane]
                    row[CORNERS + 2 * j + 1] = layer.moment[j][last][lane]
                tree.option[rows] = self.bounds.live[s * self.stain.depth + r]
                rows += 1
        tree.first[self.stain.loci] = rows


cdef inline int32_t *tangent_choice(Box *box) noexcept nogil:
    return <int32_t *> (box + 1)
