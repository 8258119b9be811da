# The hundreds of small objects in one stain's result. These loops hold the GIL.

from cpython.object cimport PyObject_GenericSetAttr


def instances(type kind, *columns):
    """Instances of a frozen dataclass with no `__post_init__`, from a list for each field."""
    cdef Py_ssize_t i
    cdef list column, made = list(map(object.__new__, [kind] * len(columns[0])))
    for name, column in zip(kind.__match_args__, columns, strict=True):
        for i in range(len(made)):
            PyObject_GenericSetAttr(made[i], name, column[i])
    return made


cdef class Names:
    """A stain's options as pairs of allele names."""

    cdef tuple alleles
    cdef const Py_ssize_t[:, :, ::1] peaks  # [option, contributor, 2], the lower peak first
    cdef list pairs  # each is made once

    def __init__(self, tuple alleles, const Py_ssize_t[:, :, ::1] peaks):
        self.alleles, self.peaks, self.pairs = alleles, peaks, [None] * (len(alleles) * PEAKS)

    cdef tuple pair(self, int option, Py_ssize_t person):
        cdef Py_ssize_t low = self.peaks[option, person, 0], high = self.peaks[option, person, 1]
        cdef Py_ssize_t place = low * PEAKS + high - low
        if self.pairs[place] is None:
            self.pairs[place] = (self.alleles[low], self.alleles[high])
        return self.pairs[place]

    def genotypes(self, const int32_t[::1] options, list order):
        """For each option, a tuple with the genotype of each contributor in this order."""
        return [
            tuple([self.pair(options[i], person) for person in order])
            for i in range(options.shape[0])
        ]

    def profiles(self, tuple markers, const int32_t[:, ::1] choices, list orders):
        """For each choice, a tuple with the profile of each contributor in that choice's order."""
        cdef dict profile, blank = dict.fromkeys(markers)
        cdef list people, found = []
        cdef Py_ssize_t rank, s, person
        for rank in range(choices.shape[0]):
            people = []
            for person in orders[rank]:
                profile = blank.copy()
                for s in range(len(markers)):
                    profile[markers[s]] = self.pair(choices[rank, s], person)
                people.append(profile)
            found.append(tuple(people))
        return found
