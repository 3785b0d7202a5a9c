"""Draw the two diagrams of docs/method.md: `python docs/figures/draw_method.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

X = np.linspace(0, 1, 200)


def canvas(xlabel, ylabel):
    figure = Figure((6, 3), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=xlabel, ylabel=ylabel, xticks=[], yticks=[])
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def cuts():
    figure, axes = canvas("State, such as capacity", "Cost-to-go")
    trials = np.array([0.1, 0.4, 0.85])
    lines = np.exp(-3 * trials) * (1 - 3 * (X[:, None] - trials))
    axes.plot(X, np.exp(-3 * X), "k", label="True cost-to-go")
    axes.plot(X, lines, color="0.7", linewidth=0.8)
    axes.plot(X, lines.max(axis=1), "C0", linewidth=2, label="Highest cut")
    axes.plot(trials, np.exp(-3 * trials), "C0o", label="Trial states")
    axes.set_ylim(0, 1.05)
    axes.legend(frameon=False)
    return figure


def bracket():
    figure, axes = canvas("Demand within one bin", "Cost")
    cost, ends = np.exp(3 * X), np.array([0, -1])
    axes.plot(X, cost, "k", label="Cost of a day")
    axes.plot(X[ends], cost[ends], "C1o--", linewidth=0.8, markerfacecolor="white")
    axes.plot(0.5, cost[ends].mean(), "C1o", label="Upper tree: mean cost of the two ends")
    axes.plot(0.5, cost.mean(), "ko", label="True mean cost")
    axes.plot(0.5, np.exp(1.5), "C0o", label="Lower tree: cost of the mean demand")
    axes.legend(frameon=False)
    return figure


if __name__ == "__main__":
    for draw in (cuts, bracket):
        draw().savefig(Path(__file__).with_name(f"{draw.__name__}.png"), dpi=110)
