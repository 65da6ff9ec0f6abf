"""Small files with the names that the manual gives to a reader's own."""

from pathlib import Path

import numpy as np
import pandas as pd

import mmstats as mm
from tests import loss_runs


def write(folder: Path) -> None:
    # The Danish losses, dealt out to two lines, are dated by day like the whole and so share its compiled model.
    losses = pd.read_csv(mm.dataset("danish")).set_axis(["Date", "Incurred"], axis=1)
    losses.assign(Paid=losses["Incurred"] / 2).to_csv(folder / "losses.csv", index=False)
    lines = np.random.default_rng(1).choice(["fire", "motor"], len(losses))
    losses.assign(line=lines).to_csv(folder / "book.csv", index=False)

    loss_runs.simulate(loss_runs.exponential(0.3), 100, 5, 1)[0].to_csv(folder / "loss_run.csv", index=False)

    unemployment = [7.0, 9.2, 9.8, 10.5, 10.1, 9.1, 7.9, 7.9, 8.7, 9.5, 9.7]
    years = pd.date_range("1980-01-01", periods=len(unemployment), freq="YS")
    pd.DataFrame({"date": years, "unemployment": unemployment}).to_csv(folder / "economy.csv", index=False)
