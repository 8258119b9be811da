# The alternatives at each locus: the best choice with that locus's option changed.

cdef enum:
    # A locus lists so many alternatives, which is all for two people, and any more of this weight.
    LISTED = 12
cdef double LISTED_WEIGHT = 1e-3


def alternatives(
    Ranking search,
    Ranking fitted,  # gives the deviances. It has the same options, and may be `search`
    const int32_t[::1] best,  # IN
    int32_t[::1] counts,  # OUT: how many each locus lists
    int32_t[::1] listed,  # OUT, with room for all options: those listed, each locus's best first
    double[:, ::1] values,  # OUT: their weights, and differences in deviance and in score, in rows
):
    """The weight is exp(−difference in score / 2), scaled to 1 at each locus. Returns the count."""
    cdef const int32_t *first = search.stain.first_option
    cdef const double *prior = search.stain.prior
    cdef int s, option, own, place, start, end = 0, options = first[search.stain.loci]
    cdef const double *scored
    cdef const double *deviance
    cdef double[::1] score = np.empty(options)
    cdef double total, weight
    with nogil:
        scored, deviance = search.neighbours(&best[0]), fitted.neighbours(&best[0])
        for s in range(search.stain.loci):
            own, start, total = best[s], end, 0
            for option in range(first[s], first[s + 1]):
                score[option] = max(scored[option] - scored[own] + prior[option] - prior[own], 0.0)
                total += exp(-score[option] / 2)
            sort_options(first[s], first[s + 1], own, &score[0], &listed[start])
            for place in range(first[s + 1] - first[s]):
                option = listed[end]
                weight = exp(-score[option] / 2) / total
                if place >= LISTED and weight < LISTED_WEIGHT:
                    break
                values[0, end], values[2, end] = weight, score[option]
                values[1, end] = deviance[option] - deviance[own]
                end += 1
            counts[s] = end - start
    return end


cdef void sort_options(
    int first, int end, int own, const double *score, int32_t *order
) noexcept nogil:
    """The options from `first` to before `end`: `own`, whose score is least, and then by score."""
    cdef int option, place, count = 1
    order[0] = own
    for option in range(first, end):
        if option == own:
            continue
        place = count
        while place > 1 and score[order[place - 1]] > score[option]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = option
        count += 1
