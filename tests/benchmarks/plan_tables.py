"""The planning benchmark's results as Markdown tables and one plot."""

from itertools import groupby
from statistics import mean, median


def table(title, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n### {title}\n")
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), flush=True)


def by_size(results):
    ordered = sorted(results, key=lambda result: result.size)
    return [(size, list(group)) for size, group in groupby(ordered, lambda result: result.size)]


def proved(results):
    return [result for result in results if result.plan.status == "optimal"]


def time_to_proof(result):
    return result.seconds if result.plan.status == "optimal" else float("inf")


def csplib_tables(results, reference, limit):
    table(
        f"CSPLib, with a contract of {limit:g} s",
        ["tests", "proved optimal", "mean gap", "slowest first plan", "median proof", "overrun"],
        [
            [
                size,
                f"{len(proved(group))} of {len(group)}",
                f"{mean(result.gap for result in group):.4%}",
                f"{max(result.plan.improvements[0].seconds for result in group):.3f} s",
                f"{median(map(time_to_proof, group)):.3f} s",
                f"{max(0, *(result.seconds - limit for result in group)):.3f} s",
            ]
            for size, group in [*by_size(results), ("all", results)]
        ],
    )
    table(
        "Not proved",
        ["instance", "makespan", "lower bound", "gap"],
        [
            [r.case.name, f"{r.plan.makespan:.0f}", f"{r.plan.lower_bound:.0f}", f"{r.gap:.2%}"]
            for r in results
            if r.plan.status != "optimal"
        ],
    )
    rows = []
    for result in results:
        if "csplib_upper" in (known := reference.get(result.case.name, {})):
            plan, upper = result.plan, known["csplib_upper"]
            ours = [f"{plan.lower_bound:.0f}", f"{plan.makespan:.0f}"]
            change = f"{plan.makespan - upper:+.0f}" if plan.makespan != upper else "0"
            rows.append([result.case.name, known["csplib_lower"], upper, *ours, change])
    header = ["instance", "CSPLib bound", "CSPLib makespan", "bound", "makespan", "difference"]
    table("Beside CSPLib's published results", header, rows)

    rows = []
    for label, group, seconds, paper in (
        ("up to 100", [r for r in results if r.size <= 100], 5, "96.8%"),
        ("500", [r for r in results if r.size == 500], 120, "97.5%"),
    ):
        if times := [result.best_round_trip_at for result in group]:
            share = f"{mean(time <= seconds for time in times):.1%} within {seconds} s"
            spread = [f"{median(times):.3f} s", f"{max(times):.2f} s"]
            rows.append([label, *spread, share, f"{paper} within {seconds} s"])
    table("Time to the best round trip", ["tests", "median", "longest", "share", "the paper"], rows)


def comparison_table(title, groups, strategies):
    """`groups` maps a row's label to a list of {strategy: result}, one for each problem."""

    def cell(trials, strategy):
        solved = [
            (t[strategy], t["auto"].plan.lower_bound) for t in trials if t[strategy].plan.tests
        ]
        if not solved:
            return "no plan"
        makespan = mean(result.plan.makespan / bound for result, bound in solved)
        trip = mean((result.plan.makespan + result.seconds) / bound for result, bound in solved)
        missing = len(trials) - len(solved)
        return f"{makespan:.4f} / {trip:.4f}" + (f" ({missing} with no plan)" if missing else "")

    table(
        f"{title}: makespan / round trip, over the bound",
        ["problems", *strategies],
        [[label, *(cell(trials, s) for s in strategies)] for label, trials in groups.items()],
    )


def plot(results, limit, path):
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter

    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    earliest = min(result.seconds for result in results)
    for size, group in by_size(results):
        times = sorted(result.seconds for result in proved(group))
        shares = [100 * count / len(group) for count in range(len(times) + 1)]
        edges = [earliest, *times, max([limit, *times])]
        axes.step(edges, [*shares, shares[-1]], where="post", label=f"{size} tests")
    axes.set(xscale="log", xlabel="seconds from the call", ylabel="proved optimal (%)")
    axes.set(title=f"Time to a proved optimum, {len(results)} CSPLib instances", ylim=(0, 102))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
