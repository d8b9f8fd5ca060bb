"""The measures of docs/accuracy.md. Lower is better in all of them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

Scores = dict[str, float]


def means(each: Iterable[Scores]) -> Scores:
    return {str(name): float(mean) for name, mean in pd.DataFrame(each).mean().items()}


def entropy(shares: pd.Series[float]) -> pd.Series[float]:
    """Each share's part of the entropy, in bits."""
    return -shares * shares.where(shares > 0, 1.0).apply(np.log2)


def against_simulation(truth: pd.DataFrame, quant: pd.DataFrame) -> Scores:
    """`truth` has gene, fragments and molecules by transcript; `quant` has TPM and NumReads."""
    quant = quant.reindex(truth.index).fillna(0.0)
    real, seen = (
        truth["fragments"].astype(float),
        quant["NumReads"].mask(quant["NumReads"] < 0.5, 0.0),
    )
    genes = truth["gene"]
    is_judged = (genes.map(genes.value_counts()) > 1) & (real.groupby(genes).transform("sum") >= 20)
    # A gene that is missed counts as one with even shares.
    estimate = quant["TPM"].where(quant["TPM"].groupby(genes).transform("sum") > 0, 1.0)
    true_shares, shares = (
        (values / values.groupby(genes).transform("sum"))[is_judged]
        for values in (truth["molecules"].astype(float), estimate)
    )
    terms = entropy((true_shares + shares) / 2) - (entropy(true_shares) + entropy(shares)) / 2
    return {
        "misplaced": 50 * float((seen / seen.sum() - real / real.sum()).abs().sum()),
        "js": float(terms.groupby(genes[is_judged]).sum().mean()),
        "mard": float(((seen - real).abs() / (seen + real)).fillna(0.0).mean()),
    }


def against_spike_ins(molarity: pd.DataFrame, quants: dict[str, pd.DataFrame]) -> Scores:
    """`molarity` has a column for each mix; `quants` has keys like `E1_2`: mix and replicate."""
    errors, ghosts, departures = [], [], {}
    for run, quant in quants.items():
        seen = quant["TPM"] / quant["TPM"].sum()
        real = molarity[run.split("_")[0]].reindex(seen.index).fillna(0.0)
        real /= real.sum()
        errors.append(50 * (seen - real).abs().sum())
        ghosts.append(100 * seen[real == 0].sum())
        departures[run] = np.log2((seen.mask(seen <= 1e-6) / real)[real > 0].to_numpy())
    # An isoform that is missed in either mix counts as the cap.
    changes = [
        departure - departures["E0" + run[2:]]
        for run, departure in departures.items()
        if not run.startswith("E0")
    ]
    return {
        "error": float(np.mean(errors)),
        "fold": float(np.fmin(np.abs(changes), 3).mean()),
        "ghosts": float(np.mean(ghosts)),
    }
