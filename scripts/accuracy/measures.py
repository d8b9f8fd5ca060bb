"""The measures of docs/accuracy.md. Lower is better in all of them."""

from __future__ import annotations

import numpy as np
import pandas as pd

Scores = dict[str, float]


def against_simulation(truth: pd.DataFrame, quant: pd.DataFrame) -> Scores:
    """`truth` has gene, fragments and molecules by transcript; `quant` has TPM and NumReads."""
    quant = quant.reindex(truth.index).fillna(0.0)
    real, seen = (
        truth["fragments"].astype(float),
        quant["NumReads"].mask(quant["NumReads"] < 0.5, 0.0),
    )
    divergences = []
    for _, gene in truth.assign(tpm=quant["TPM"]).groupby("gene"):
        if len(gene) > 1 and gene["fragments"].sum() >= 20:
            estimate = gene["tpm"].to_numpy() if gene["tpm"].sum() > 0 else np.ones(len(gene))
            shares = [
                values / values.sum() for values in (gene["molecules"].to_numpy(float), estimate)
            ]
            entropies = [
                -(p[p > 0] * np.log2(p[p > 0])).sum()
                for p in (*shares, (shares[0] + shares[1]) / 2)
            ]
            divergences.append(entropies[2] - (entropies[0] + entropies[1]) / 2)
    return {
        "misplaced": 50 * float((seen / seen.sum() - real / real.sum()).abs().sum()),
        "js": float(np.mean(divergences)),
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
