"""The paper's two figures."""

from pathlib import Path

from matplotlib.figure import Figure

from cdconf._paper.experiment import GRID_SIZES, LEVEL
from cdconf._paper.reproduce import Summary

STYLES = {
    "oracle": ("Oracle", "v"),
    "parametric": ("Parametric", "s"),
    "approximate_cell": ("Approximate", "D"),
    "cpdd": ("CPDD", "^"),
    "cpdm": ("CPDM", "o"),
}


def draw_figure(summaries: list[Summary], n: int, n_trials: int, path: Path) -> None:
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    lengths, coverages = figure.subplots(1, 2)
    coverages.axhline(100 * LEVEL, color="0.4", linestyle=":", linewidth=1)
    for index, (method, (label, marker)) in enumerate(STYLES.items()):
        found = {row.grid: row for row in summaries if (row.n, row.method) == (n, method)}
        rows = [found.get(size) or found[None] for size in GRID_SIZES]
        sizes = [size * 1.04 ** (index - 2) for size in GRID_SIZES]  # keeps the bars apart
        for axes, name in (lengths, "length"), (coverages, "coverage"):
            means, errors = ([getattr(row, key) for row in rows] for key in (name, f"{name}_se"))
            axes.errorbar(sizes, means, errors, marker=marker, markersize=4, label=label, lw=1.2)
    for axes, label in (lengths, "Mean interval length"), (coverages, "Coverage (%)"):
        axes.set(xscale="log", xlabel="Grid points M", ylabel=label)
        axes.set_xticks(GRID_SIZES, [str(size) for size in GRID_SIZES])
        axes.minorticks_off()
    figure.legend(*lengths.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.suptitle(f"n = {n}: {n_trials:,} trials, with standard errors")
    figure.savefig(path, dpi=110)
