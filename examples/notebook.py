# %% [markdown]
# A first study from Python. Run this file as a script, or cell by cell in Jupyter or VS Code.
# It needs pandas and the `plot` extra.

# %% Positions can be an array, a dict, a DataFrame or a networkx graph.
import numpy as np
import pandas as pd

import beamcast

field = pd.DataFrame(np.random.default_rng(1).uniform(0, 100, (15, 2)), columns=["x", "y"])
print(*beamcast.load(field).remarks)

# %% One tree, as a matplotlib figure.
route = beamcast.route(field, source="0", to=["3", "7", "11"])
beamcast.plot(route).savefig("tree.png")


# %% A router of your own, which wraps a built-in one.
def cautious(network, request):
    return beamcast.d_mip(network, request, beta=3.0)


# %% A study of it. Its rows go straight into a DataFrame.
findings = beamcast.run_study(
    field, routers=["mpr", "mlr-md", cautious], topologies=5, sweep={"radio.min_beamwidth": [30, 90]}
)
runs = pd.DataFrame(findings)
print(runs.pivot_table(index="radio.min_beamwidth", columns="router", values="lifetime").round(1))
beamcast.plot(findings).savefig("study.png")
