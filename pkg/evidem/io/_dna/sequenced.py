"""Tables with a row for each sequence or SNP allele, as lusSTR and FDSTools write them.

The allele's name is its sequence, after its length where the table gives that: `CE7_[AATG]7`.
"""

import dataclasses

import numpy as np

from evidem._pandas import pd
from evidem.io import limits
from evidem.io._dna import calls
from evidem.io._tables.cells import Table, derived
from evidem.profiles.alleles import length_of, parse_name, same_as
from evidem.profiles.names import parse_allele

LAYOUT = "a row a sequence"
READS_NAMES = ("reads", "readcount", "numreads", "totalreads", "coverage")

# In order of preference. lusSTR's own default is the strand of ForenSeq's software.
_SEQUENCES = (
    *("allelename", "alleleseq", "uasoutputsequence", "forwardstrandsequence"),
    *("customrangesequence", "repeatsequence", "sequence", "lusplus", "lus"),
    *("uasallele", "forwardstrandallele"),
)
_BRACKETED = (
    *("uasoutputbracketednotation", "forwardstrandbracketednotation", "custombracketednotation"),
    "bracketedsequence",
)
_LENGTHS = ("ceallele", "ruallele", "allelename", "allele")
_TYPED = {"typedallele": "yes", "alleletype": "typed"}


def is_sequenced(table: Table) -> bool:
    """Whether the alleles stand in a column of sequences, and not in one named `allele` alone."""
    if _sequence_column(table) is None or _marker_column(table) is None:
        return False
    return reads_column(table) is not None or not calls.numbered_columns(table, "allele")


def reads_column(table: Table) -> int | None:
    names = (*READS_NAMES, "total")
    return table.find(*names, "height") if "height" in table.origin.chosen else table.find(*names)


def _sequence_column(table: Table) -> int | None:
    """The best column that says more than a length, or else a column of lengths."""
    names = (*_SEQUENCES, *_BRACKETED, *["ceallele"] * ("allele" not in table.keys))
    columns = [table.keys.index(name) for name in names if name in table.keys]
    if columns and "allele" in table.origin.chosen:
        return table.find("allele")
    if len(columns) > 1 and table.keys[columns[0]] == "allelename":
        texts = table.take(slice(100)).codes(columns[0])[1]
        columns = columns[1:] if any(map(parse_allele, texts)) else columns
    return columns[0] if columns else None


def _marker_column(table: Table) -> int | None:
    return table.find(*calls.MARKER_NAMES, "snp")


def long_table(table: Table, *, typed_only: bool = False) -> Table:
    """The same rows with the columns `marker`, `allele` and, if there are any, `reads`.

    `typed_only` is for references: it leaves out what the software marked as noise or stutter.
    """
    limits.check(len(table), limits.SEQUENCE_ROWS, "rows of sequences", table.name)
    for key, word in _TYPED.items():
        if typed_only and key in table.keys:
            table = table.take(np.array([text.lower() == word for text in table.text(key)], bool))
    marker, reads = _marker_column(table), reads_column(table)
    assert marker is not None
    columns = {"marker": table.text(marker), "allele": _names(table)}
    beside = [*calls.SAMPLE_NAMES, *calls.RUN_NAMES, "analysis", "sample type"]
    others = sorted({column for name in beside if (column := table.find(name)) is not None})
    if reads is None or typed_only:
        return derived(table, LAYOUT, np.arange(len(table)), others, columns)
    counts = table.matrix([reads], blank=np.nan, minimum=0, maximum=limits.HEIGHT, counts=True)
    keys = pd.DataFrame({**columns, **{str(column): table.text(column) for column in others}})
    group = keys.groupby(list(keys.columns), sort=False).ngroup().to_numpy()
    _, first = np.unique(group, return_index=True)
    if len(first) < len(table):
        warning = (
            f"{table.name}: {len(table) - len(first):,} rows repeat an allele of their sample, "
            "and their reads were added to it."
        )
        table = dataclasses.replace(table, warnings=(*table.warnings, warning))
    columns = {name: values[first] for name, values in columns.items()}
    return derived(
        table, LAYOUT, first, others, {**columns, "reads": np.bincount(group, counts[:, 0])}
    )


def _names(table: Table) -> np.ndarray:
    column = _sequence_column(table)
    assert column is not None
    if table.keys[column] == "allele":
        return table.text(column)
    others = (table.find(*_LENGTHS), table.find(*_BRACKETED))
    texts = [table.text(k) if k is not None else [""] * len(table) for k in (column, *others)]
    rows = list(zip(*texts, strict=True))
    distinct = dict.fromkeys(rows)
    limits.check(len(distinct), limits.DISTINCT_CALLS, "different allele calls", table.name)
    names = {row: _name(*row) for row in distinct}
    return np.array([names[row] for row in rows], object)


def _name(sequence: str, length: str, bracketed: str) -> str:
    if sequence.lower() == "no data":
        return ""
    if (name := parse_name(sequence)) is None:
        return sequence or length
    if short := parse_name(bracketed):
        name = same_as(name, [short])
    if length.upper() in ("X", "Y"):
        return length
    repeats = parse_allele(length)
    return f"CE{repeats}_{name}" if repeats and length_of(name) is None else name
