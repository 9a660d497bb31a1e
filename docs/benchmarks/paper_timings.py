"""The paper's two tables of times, in Markdown: ``python -m docs.benchmarks.paper_timings``.

Table 2 pools the nine kinds and shares of contamination, on which the times hardly depend, so
that one replication is enough. One fit runs at a time, on one thread.
"""

from collections.abc import Iterable

from robustkit.studies import Study

STARTS = ("spatial_median", "sdo", "spatial_rank", "sscm")


def show(header: list[str], rows: Iterable[list[str]]) -> None:
    for row in header, ["---"] + ["--:"] * (len(header) - 1), *rows:
        print("|", " | ".join(row), "|")
    print()


def table_2() -> None:
    frame = Study.load("table2", replications=1).run(n_jobs=1).frame
    keys = ["method", "scenario.n", "scenario.p", "method.support_fraction"]
    seconds = frame.groupby(keys, sort=False)["seconds"].median().unstack()
    kmrcd, mrcd = seconds.loc["KMRCD"], seconds.loc["MRCD"]
    ratios = mrcd / kmrcd
    rows = [
        [f"{n}x{p}", *map("{:.0f}".format, row)]
        for (n, p), row in zip(ratios.index, ratios.to_numpy(), strict=True)
    ]
    print("Table 2: the median time of MRCD over that of linear KMRCD\n")
    show(["nxp", *(f"h/n = {share}" for share in kmrcd)], rows)


def table_5(replications: int = 25) -> None:
    frame = Study.load("table5", replications=replications).run(n_jobs=1).frame
    means = 1000 * frame.groupby("scenario").mean(numeric_only=True)
    rows = [
        [
            str(name),
            *(f"{t[f'initial_seconds.{s}']:.1f} + {t[f'step_seconds.{s}']:.1f}" for s in STARTS),
        ]
        for name, t in means.iterrows()
    ]
    print("Table 5: mean milliseconds for the refined start + its C-steps\n")
    show(["Setting", *STARTS], rows)


if __name__ == "__main__":
    table_2()
    table_5()
