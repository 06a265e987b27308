"""A whole analysis of simulated data, or the paper's method on the heart catheterization study."""

import argparse
from pathlib import Path

import matplotlib

import proxstat as ps


def simulated(output: Path) -> None:
    data = ps.datasets.simulate(scenario=7, n=3000, seed=0)
    model = ps.ProximalRegime(data, **ps.datasets.roles(data))
    results = model.fit(seed=0)
    tree = model.fit(seed=0, rule="tree", inference=None)
    print(results.summary(), results.diagnostics(), sep="\n\n")
    print(f"\nA rule in Z that fits on a card:\n{tree.rule_text('z')}")
    print(f"\nThe true value of zw: {ps.datasets.true_value(7, results.predict):.3f}")

    elsewhere = ps.datasets.simulate(scenario=7, n=3000, seed=1)
    print(f"\nIts gain in a second cohort:\n{results.validate(elsewhere).to_string()}")

    output.mkdir(parents=True, exist_ok=True)
    plots = {
        "values": ps.plots.plot_values(results),
        "concordance": ps.plots.plot_concordance(results),
        "switch": ps.plots.plot_switch(results),
        "switch_surface": ps.plots.plot_switch(results, ["x1", "x2"]),
        "tree": ps.plots.plot_rule(tree),
        "coefficients": ps.plots.plot_rule(model.fit(seed=0, rule="linear", inference=None)),
        "budget": ps.plots.plot_budget(results),
    }
    for name, ax in plots.items():
        ax.figure.savefig(output / f"{name}.png", dpi=110)
    results.save(output / "fit.proxstat")
    results.report(output / "report.html")
    print(f"The report, the plots and the saved fit are in {output}")


def real_study(path: Path) -> None:
    model = ps.ProximalRegime(ps.datasets.load_rhc(path), **ps.datasets.rhc_roles(setting=1))
    # One split, as the networks are slow. For numbers to publish, leave n_repeats to the data.
    print(model.fit(seed=0, preset="paper", n_repeats=1, n_jobs=-1).summary())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rhc", type=Path, help="the path of rhc.csv")
    parser.add_argument("--output", type=Path, default=Path("demo-output"))
    arguments = parser.parse_args()
    matplotlib.use("Agg")
    if arguments.rhc:
        real_study(arguments.rhc)
    else:
        simulated(arguments.output)
