"""Ratios for sequenced mixtures, against EuroForMix 4.2.4's listed results."""

import functools

import numpy as np
import pandas as pd

from benchmarks.common import data_folder, seconds
from evidem import casework, io
from evidem.profiles import Frequencies

SETS = {"snp": (10, "none"), "microhaplotype": (5, "none"), "forenseq": (30, "back")}


class Reads:
    """One set of mixtures, with the settings of the EuroForMix runs."""

    def __init__(self, name):
        folder = data_folder() / "sequencing" / name
        self.threshold, stutter = SETS[name]
        self.settings = casework.Settings(
            frequencies=folder / "frequencies.csv",
            theta=0,
            stutter=stutter,
            degradation=False,
            min_frequency=0.005,
        )
        self.peaks = io.read_peaks(folder / "reads.csv")
        self.people = io.read_references(folder / "references.csv")
        self.truth = pd.read_csv(folder / "truth.csv", dtype=str)
        jobs = data_folder().parent / "expected" / f"euroformix-reads-{name}.csv"
        self.jobs = pd.read_csv(jobs, dtype={"sample": str, "person": str})
        self.stain = functools.cache(
            lambda sample: casework.read_stain(self.peaks, sample, threshold=self.threshold)
        )

    def ratio(self, job, **options):
        stain, person = self.stain(job.sample), self.people[job.person]
        return casework.likelihood_ratio(stain, self.settings, person, job.contributors, **options)


load = functools.cache(Reads)


class EuroForMix:
    params = list(SETS)
    param_names = ["set"]
    timeout = 300

    def setup(self, name):
        self.data = load(name)
        for sample in self.data.jobs["sample"]:
            self.data.stain(sample)

    def track_times_faster(self, name):
        """Every job on its own, in CPU time on one thread, without reading the files."""
        jobs = self.data.jobs
        ours = seconds(lambda: list(map(self.data.ratio, jobs.itertuples())), repeat=2)
        return (jobs["cpu_s_hp"] + jobs["cpu_s_hd"]).sum() / ours

    def track_times_faster_by_the_bayesian_method(self, name):
        jobs = self.data.jobs[::3]
        ratio = functools.partial(self.data.ratio, method="bayesian")
        ours = seconds(lambda: list(map(ratio, jobs.itertuples())), repeat=1)
        return (jobs["cpu_s_hp"] + jobs["cpu_s_hd"]).sum() / ours

    def track_largest_difference_in_log10_lr_of_a_true_contributor(self, name):
        jobs = [job for job in self.data.jobs.itertuples() if job.is_contributor]
        return max(abs(self.data.ratio(job).log10_lr - job.log10_lr) for job in jobs)


def panel(markers):
    """A simulated two-person stain at this many microhaplotypes, with its settings and a donor."""
    random, alleles = np.random.default_rng(0), ["ACG", "ATG", "GCG", "GCA", "GTA"]
    table = {
        f"mh{n}": dict(zip(alleles, random.dirichlet([3] * 5), strict=True)) for n in range(markers)
    }
    settings = casework.Settings(
        frequencies=Frequencies(table), stutter="none", degradation=False, min_frequency=0.005
    )
    people = casework.simulate_profiles(settings.frequencies, 2)
    stain = casework.simulate_stain(people, settings, proportions=[4, 1], mu=400, threshold=10)
    return stain, settings, people[1]


class Markers:
    params = ["maximised", "bayesian"]
    param_names = ["method"]
    timeout = 300

    def track_time_for_1000_over_time_for_100(self, method):
        few, many = (
            seconds(
                functools.partial(casework.likelihood_ratio, *panel(count), 2, method=method),
                repeat=3,
            )
            for count in (100, 1000)
        )
        return many / few
