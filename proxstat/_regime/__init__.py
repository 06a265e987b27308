"""``ProximalRegime``: the model, its results and its report."""
