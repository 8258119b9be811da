"""The Bayesian method on real mixtures: its ratios, genotypes and numbers of contributors.

Each stain is weighed for its true contributors and for four simulated people. The model's form was
chosen on one half of the plates, so the other half is reported by itself too.
"""

import functools
import itertools
import zlib

import numpy as np
import pandas as pd

from benchmarks import sequencing
from benchmarks.calibration import calibrated, single_source_settings
from benchmarks.casework import load
from benchmarks.common import data_folder
from evidem import casework, validation
from evidem.casework._evidence.fit import as_fit, scores_of, solve

STRANGERS, SURE, LEAST_PROBABILITY, EXCLUDED = 4, 0.99, 0.05, -4
# The method, and whether it has a calibration.
WAYS = {
    "bayesian": ("bayesian", True),
    "bayesian, no calibration": ("bayesian", False),
    "maximised": ("maximised", True),
}
MEASURES = {
    "cllr": lambda true, others: validation.cllr(true, others),
    "mean of true": lambda true, others: true.mean(),
    "lowest true": lambda true, others: true.min(),
    "per cent of others above 1": lambda true, others: 100 * (others > 0).mean(),
    "highest other": lambda true, others: others.max(),
}


def is_left_out(data, row):
    """Every other plate of a number of contributors, in the order of their names."""
    if data.folder.name == "fusion6c":
        return row.file != "set1.txt"
    count = len(row.donors)
    plates = sorted({other.file for other in data.mixtures(count)})
    return (plates.index(row.file) + count) % 2 == 0


@functools.cache
def settings_for(kit, file):
    """Calibrated on the single-source plates. Fusion 6C has none, so on other donors' mixtures."""
    if kit != "fusion6c":
        return single_source_settings(kit)
    data = load(kit)
    return calibrated(data, [row for row in data.mixtures(2, 3, 4, 5) if row.file != file])


def strangers(settings, sample):
    seed = zlib.crc32(sample.encode())
    return casework.simulate_profiles(settings.frequencies, STRANGERS, seed=seed, prefix="N")


def weighed(stain, settings, donors, others, method):
    """The fit of unknown people only, and a row for each person.

    The ratios are those that `likelihood_ratio` reports. To save time, the Bayesian fit is not
    examined, and a stranger who is screened as excluded keeps that score: no measure depends on it.
    """
    count, people = len(donors), [*donors, *others]
    if method == "bayesian":
        hd = as_fit(solve(stain, settings, casework.Proposition(count), method, 1), 1)
        scores = scores_of(hd, people)
    else:
        hd, scores = casework.fit(stain, settings, count), np.zeros(len(people))
    return hd, [
        {
            "sample": stain.name,
            "contributors": count,
            "person": person.name,
            "true": number < count,
            "log10_lr": score
            if number >= count and score < EXCLUDED
            else casework.likelihood_ratio(
                stain, settings, person, count, hd=hd, method=method
            ).log10_lr,
        }
        for number, (person, score) in enumerate(zip(people, scores, strict=True))
    ]


def sure_genotypes(fit, donors, picograms):
    """How many genotypes have a probability over 0.99, and how many of those are right.

    Contributors are matched with donors by amount. Equal donors take the order that fits best.
    """
    tables = fit.genotypes()

    def probability(table, alleles):
        places = [table.alleles.index(a if a in table.alleles else "Q") for a in (alleles * 2)[:2]]
        return table.posterior[tuple(places)]

    def pairs(order):
        return [
            (table.posterior.max(), probability(table, genotype))
            for loci, k in zip(tables, order, strict=True)
            for marker, table in loci.items()
            if (genotype := donors[k].genotypes.get(marker))
        ]

    orders = [
        order
        for order in itertools.permutations(range(len(donors)))
        if all(picograms[a] >= picograms[b] for a, b in itertools.pairwise(order))
    ]
    best, true = max((np.array(pairs(order)) for order in orders), key=lambda p: p[:, 1].sum()).T
    return {"sure": int((best > SURE).sum()), "right": int((true > SURE).sum())}


def study(kit, rows, ways=tuple(WAYS)):
    """A table of ratios, and one of sure genotypes."""
    data, ratios, genotypes = load(kit), [], []
    for row, way in itertools.product(rows, ways):
        method, has_lab = WAYS[way]
        settings = settings_for(kit, row.file) if has_lab else data.settings
        donors = [data.people[name] for name in row.donors]
        others = strangers(settings, row.sample)
        hd, found = weighed(data.stain(row), settings, donors, others, method)
        keys = {"kit": kit, "way": way, "left out": is_left_out(data, row)}
        ratios += [keys | one for one in found]
        picograms = [float(amount) for amount in row.picograms.split()]
        genotypes.append(keys | sure_genotypes(hd, donors, picograms))
    return pd.DataFrame(ratios), pd.DataFrame(genotypes)


def measured(table, measure):
    ratios = table["log10_lr"]
    return float(MEASURES[measure](ratios[table["true"]], ratios[~table["true"]]))


def number_probabilities(kit, row):
    """The posterior of one to four contributors, under a flat prior."""
    stain, settings = load(kit).stain(row), settings_for(kit, row.file)
    logs = [
        solve(stain, settings, casework.Proposition(count), "bayesian", 1).loglik
        for count in range(1, 5)
    ]
    return dict(enumerate(np.exp(logs - np.logaddexp.reduce(logs)), 1))


class TwoAndThreePeopleLong:
    """Every such mixture of GlobalFiler, Identifiler and Fusion 6C."""

    params = [["globalfiler", "identifiler", "fusion6c"], list(WAYS)]
    param_names = ["kit", "method"]
    timeout = 7200

    def setup_cache(self):
        data_folder()
        return {kit: study(kit, load(kit).mixtures(2, 3)) for kit in self.params[0]}

    def track_measure(self, results, kit, way, plates, measure):
        table = results[kit][0].query("way == @way")
        return measured(table if plates == "all" else table[table["left out"]], measure)

    track_measure.params = [*params, ["all", "left out"], list(MEASURES)]
    track_measure.param_names = [*param_names, "plates", "measure"]

    def track_per_cent_right_of_genotypes_over_99(self, results, kit, way):
        table = results[kit][1].query("way == @way")
        return 100 * table["right"].sum() / table["sure"].sum()


class FourAndFivePeopleLong:
    """Evenly spaced mixtures, from the left-out plates where there are any.

    With stutter, the maximised ratios of a five-person stain take ten minutes, and are not run.
    """

    params = [["globalfiler", "identifiler", "fusion6c"], [4, 5], ["bayesian", "maximised"]]
    param_names = ["kit", "contributors", "method"]
    timeout = 7200
    stains = {4: 12, 5: 8}

    def rows(self, kit, count):
        data = load(kit)
        rows = data.mixtures(count)
        rows = [row for row in rows if is_left_out(data, row)] or rows
        stains = min(self.stains[count], len(rows))
        return [rows[int((n + 0.5) * len(rows) / stains)] for n in range(stains)]

    def ways(self, kit, count):
        return self.params[2][: 2 if count == 4 or kit == "fusion6c" else 1]

    def setup_cache(self):
        data_folder()
        return {
            (kit, count): study(kit, self.rows(kit, count), self.ways(kit, count))[0]
            for kit, count in itertools.product(*self.params[:2])
        }

    def track_measure(self, results, kit, count, way, measure):
        if way not in self.ways(kit, count):
            return float("nan")
        return measured(results[kit, count].query("way == @way"), measure)

    track_measure.params = [*params, list(MEASURES)]
    track_measure.param_names = [*param_names, "measure"]


class NumberOfContributorsLong:
    """Every other mixture of two or three people on the left-out plates."""

    params = ["globalfiler", "identifiler", "fusion6c"]
    param_names = ["kit"]
    timeout = 7200

    def table(self, kit):
        data = load(kit)
        rows = [row for row in data.mixtures(2, 3) if is_left_out(data, row)][::2]
        return pd.DataFrame(
            {"true": len(row.donors), "best": max(p, key=p.get), "p": p.get(len(row.donors), 0)}
            for row in rows
            for p in [number_probabilities(kit, row)]
        )

    def setup_cache(self):
        data_folder()
        return {kit: self.table(kit) for kit in self.params}

    def track_per_cent_where_the_true_number_gets_5_per_cent(self, results, kit):
        return 100 * (results[kit]["p"] >= LEAST_PROBABILITY).mean()

    def track_per_cent_where_it_is_the_most_probable(self, results, kit):
        return 100 * (results[kit]["best"] == results[kit]["true"]).mean()


def sequenced(name, count):
    """Without a calibration. Two-person mixtures have the people of EuroForMix's jobs."""
    data, ratios = sequencing.load(name), []
    for row in data.truth.itertuples():
        names = row.contributors.split()
        if len(names) != count:
            continue
        jobs = data.jobs[(data.jobs["sample"] == row.sample) & ~data.jobs["is_contributor"]]
        others = [data.people[person] for person in jobs["person"]]
        others = others if count == 2 else strangers(data.settings, row.sample)
        donors = [data.people[person] for person in names]
        ratios += weighed(data.stain(row.sample), data.settings, donors, others, "bayesian")[1]
    return pd.DataFrame(ratios)


class SequencedLong:
    params = [*(f"{name} {count}" for name in sequencing.SETS for count in (2, 3)), "forenseq 4"]
    param_names = ["set and contributors"]
    timeout = 3600

    def setup_cache(self):
        data_folder()
        return {key: sequenced(key[:-2], int(key[-1])) for key in self.params}

    def track_measure(self, results, key, measure):
        return measured(results[key], measure)

    track_measure.params = [params, list(MEASURES)]
    track_measure.param_names = [*param_names, "measure"]

    def track_mean_of_true_over_that_of_euroformix(self, results, name):
        jobs = sequencing.load(name).jobs
        theirs = jobs["log10_lr"][jobs["is_contributor"]].mean()
        return measured(results[f"{name} 2"], "mean of true") - theirs

    track_mean_of_true_over_that_of_euroformix.params = list(sequencing.SETS)
    track_mean_of_true_over_that_of_euroformix.param_names = ["set"]
