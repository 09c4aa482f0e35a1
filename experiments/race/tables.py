"""The results as Markdown."""

from collections import Counter

from results import OURS, File, Results, Row, mean_ratio

TITLES = {
    "studies": "Studies: the mean input / the worst (setup and first solve), in ms",
    "loops": "Closed loops: the mean tick / the worst (setup and first solve), in ms",
    "recorded": "Recorded controllers: the mean tick / the worst (setup and first solve), in ms",
    "cold": "Cold: setup and solve, as the geometric mean / the worst, in ms",
}
VERDICTS = ("right", "stopped", "unfinished", "inexact", "false")


def ratio(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}×" if value < 1.095 else f"{value:.1f}×"


def _ms(seconds: float) -> str:
    return f"{1e3 * seconds:.3g}" if seconds < 0.1 else f"{1e3 * seconds:.0f}"


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _race(rows: dict[str, Row]) -> str:
    def times(row: Row, name: str) -> str:
        first = f" ({_ms(row['first_seconds'][name])})" if row["first_seconds"] else ""
        return f"{_ms(row['seconds'][name])} / {_ms(row['worst_seconds'][name])}{first}"

    lines, ratios, faults = [], [], []
    for name, row in rows.items():
        peer = row["fastest_peer"]
        ratios.append([row["speed_up"], row["worst_speed_up"], row["training_gain"]])
        cells = [*(times(row, own) for own in OURS), f"{peer} {times(row, peer)}" if peer else "-"]
        lines.append([name, *cells, *map(ratio, ratios[-1]), row["route"]])
        if row["faults"]:
            faults.append(f"\nFAULTS in {name}: {len(row['faults'])}, first {row['faults'][0]}")
    means = [ratio(mean_ratio(list(column))) for column in zip(*ratios, strict=True)]
    header = [
        "",
        "Learned",
        "Plain",
        "Fastest peer",
        "Speed-up",
        "Of the worst",
        "Over plain",
        "Route",
    ]
    return "\n".join(
        [_table(header, [*lines, ["Geometric mean", "", "", "", *means, ""]]), *faults]
    )


def _sets(files: dict[str, File]) -> str:
    """A row for each folder, with the files that constants were tuned on apart from the others."""
    sets: dict[tuple[str, str], list[float | None]] = {}
    for name, file in files.items():
        key = name.rpartition("/")[0], "yes" if file["tuned"] else "no"
        sets.setdefault(key, []).append(file["speed_up"])
    rows = []
    for key, ratios in sorted(sets.items()):
        known = [own for own in ratios if own is not None]
        counts = len(known), sum(own < 1 for own in known)
        rows.append(
            [*key, *map(str, counts), ratio(mean_ratio(ratios)), ratio(min(known, default=None))]
        )
    return _table(["Folder", "Tuned on", "Files", "We are slower", "Speed-up", "Least"], rows)


def _library(files: dict[str, File]) -> str:
    counts = Counter(pair for file in files.values() for pair in file["verdicts"].items())
    solvers = dict.fromkeys(name for name, _ in counts)
    rows = [[name, *(str(counts[name, word]) for word in VERDICTS)] for name in solvers]
    speed_up = ratio(mean_ratio([file["speed_up"] for file in files.values()]))
    verdicts = {name: file["verdicts"]["plain"] for name, file in files.items()}
    return "\n".join(
        [
            f"Public files: {len(files)}\n",
            _table(["Solver", *VERDICTS], rows),
            f"\nThe speed-up over each file's fastest right peer is {speed_up}.\n",
            _sets(files),
            *(f"{name}: {word}" for name, word in verdicts.items() if word != "right"),
        ]
    )


def markdown(results: Results) -> str:
    races = results["races"]
    parts = [f"{title}\n\n{_race(races[name])}" for name, title in TITLES.items() if name in races]
    return "\n\n".join(parts + ([_library(results["library"])] if results["library"] else []))
