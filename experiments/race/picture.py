"""Draws the results of race.py as an SVG: each solver's time, and our speed-up over the fastest."""

import argparse
import math
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from results import OURS, Results, Row, load, mean_ratio
from specialists import PROGRAMS
from tables import ratio

TITLES = {
    "studies": "Studies: mean time of update and solve",
    "loops": "Closed loops: mean time of update and solve",
    "recorded": "Recorded controllers: mean time of update and solve",
    "cold": "Cold solves: geometric mean time of setup and solve",
}
SPECIALIST = "CSDP, DSDP or SDPA"
BLUE, GREY = "#0072b2", "#666"
SQUARE, DIAMOND = "m-4 -4h8v8h-8z", "m0 -5.5l5.5 5.5l-5.5 5.5l-5.5 -5.5z"
UP, DOWN = "m0 -5.5l5.5 9.5h-11z", "m0 5.5l5.5 -9.5h-11z"
# Each differs from the others in shape or in a colour that stays distinct with colour blindness.
PEERS = {
    "Clarabel": (SQUARE, "#e69f00"),
    "SCS": (UP, "#009e73"),
    "QOCO": (DIAMOND, "#cc79a7"),
    "Moreau": (DOWN, "#e69f00"),
    "PIQP": (DIAMOND, "#d55e00"),
    "OSQP": (SQUARE, GREY),
    "DAQP": (UP, "#222"),
    "HiGHS": (DOWN, GREY),
    SPECIALIST: (DIAMOND, "#222"),
}
WIDTH, MARGIN, LEFT, RIGHT, LINE = 980, 16, 140, 610, 19
GAIN, SPEED_UP, WORST = 720, 800, WIDTH - MARGIN


def _add(svg: Element, tag: str, **attributes: object) -> Element:
    return SubElement(svg, tag, {k.replace("_", "-"): str(v) for k, v in attributes.items()})


def _text(svg: Element, x: float, y: float, words: str, **attributes: object) -> None:
    _add(svg, "text", x=round(x, 1), y=y + 4.5, **attributes).text = words


def _mark(svg: Element, solver: str, x: float, y: float) -> None:
    if solver in OURS:
        radius, fill = (6, BLUE) if solver == "learned" else (4.5, "none")
        _add(
            svg, "circle", cx=round(x, 1), cy=y, r=radius, fill=fill, stroke=BLUE, stroke_width=1.5
        )
    else:
        shape, colour = PEERS[solver]
        _add(svg, "path", d=f"M{x:.1f} {y}{shape}", fill=colour)


def _fastest(row: Row) -> dict[str, float]:
    """Each solver's fastest variant, with the learned solver last so that it is drawn on top."""
    order = sorted(row["seconds"].items(), key=lambda item: (item[0] == "learned", -item[1]))
    return {SPECIALIST if name in PROGRAMS else name.split()[0]: seconds for name, seconds in order}


def _panel(svg: Element, top: int, title: str, rows: dict[str, Row]) -> int:
    """Returns where it ends."""
    logs = [math.log10(t) for row in rows.values() for t in _fastest(row).values()]
    low, high, bottom = min(logs) - 0.15, max(logs) + 0.15, top + LINE * (len(rows) + 1)

    def place(seconds: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * (math.log10(seconds) - low) / (high - low), 1)

    _text(svg, MARGIN, top, title, font_weight="bold", font_size=14)
    _text(svg, GAIN, top, "Training earns", fill=GREY, text_anchor="end")
    _text(svg, SPEED_UP - 40, top, "Speed-up", fill=GREY)
    _text(svg, WORST, top, "Worst solve", fill=GREY, text_anchor="end")
    for decade in range(math.floor(low), math.ceil(high)):
        for seconds in (m * 10.0**decade for m in ((1, 2, 5) if high - low < 2 else (1,))):
            if LEFT <= (x := place(seconds)) <= RIGHT:
                _add(svg, "path", d=f"M{x} {top + 12}V{bottom - 10}", stroke="#ddd")
                label = f"{1e6 * seconds:g} µs" if decade < -3 else f"{1e3 * seconds:g} ms"
                _text(svg, x, bottom, label, fill=GREY, text_anchor="middle")

    def ratios(y: int, own: list[Row], against: str) -> None:
        mean = mean_ratio([row["speed_up"] for row in own])
        worst = mean_ratio([row["worst_speed_up"] for row in own])
        gain = mean_ratio([row["training_gain"] for row in own])
        _text(svg, GAIN, y, ratio(gain), text_anchor="end", font_weight="bold")
        colour = BLUE if mean and mean >= 1 else "#222"
        _text(svg, SPEED_UP, y, ratio(mean), text_anchor="end", font_weight="bold", fill=colour)
        _text(svg, SPEED_UP + 6, y, against)
        _text(svg, WORST, y, ratio(worst), text_anchor="end")

    for index, (name, row) in enumerate(rows.items()):
        y = top + LINE * (index + 1)
        _text(svg, MARGIN, y, name)
        _add(svg, "path", d=f"M{LEFT} {y}H{RIGHT}", stroke="#eee")
        for solver, seconds in _fastest(row).items():
            _mark(svg, solver, place(seconds), y)
        peer = row["fastest_peer"]
        ratios(y, [row], f"over {peer.split()[0]}" if peer else "")
    ratios(bottom, list(rows.values()), "geometric mean")
    return bottom


def draw(results: Results) -> str:
    races = {name: results["races"][name] for name in TITLES if name in results["races"]}
    if not races:
        raise ValueError("the results hold no study, no loop and no cold race")
    rows = [(name, row) for own in races.values() for name, row in own.items()]
    if faulty := [name for name, row in rows if row["faults"]]:
        raise ValueError(f"our answers do not count on {', '.join(faulty)}, so nothing is drawn")
    svg = Element("svg", {"xmlns": "http://www.w3.org/2000/svg", "font-size": "13", "fill": "#222"})
    svg.set("font-family", "Helvetica, Arial, sans-serif")
    _add(svg, "title").text = "The time of conic-unfold beside that of other solvers"
    _add(svg, "rect", width="100%", height="100%", fill="white")
    present = {solver for _, row in rows for solver in _fastest(row)}
    labels = {"learned": "Ours, trained", "plain": "Ours, untrained"}
    x, y = MARGIN + 6.0, 20
    for solver in [*OURS, *(peer for peer in PEERS if peer in present)]:
        _mark(svg, solver, x, y)
        _text(svg, x + 10, y, label := labels.get(solver, solver))
        x += 30 + sum(9 if letter.isupper() else 6 for letter in label)
    for name, own in races.items():
        y = _panel(svg, y + 34, TITLES[name], own)
    processor, eps = results["conditions"]["processor"], results["conditions"]["eps"]
    notes = (
        f"One thread of {processor}. Every answer is checked to {eps:g}.",
        "A solver is left out where it is far behind, or has no answer that counts.",
    )
    for index, note in enumerate(notes):
        _text(svg, MARGIN, y + 28 + 16 * index, note, fill=GREY, font_size=12)
    svg.attrib |= {"width": str(WIDTH), "height": str(y + 60), "viewBox": f"0 0 {WIDTH} {y + 60}"}
    return tostring(svg, encoding="unicode") + "\n"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the JSON file of race.py --out")
    parser.add_argument("svg", type=Path, help="the picture to write")
    paths = parser.parse_args(arguments)
    if paths.svg.suffix.lower() != ".svg":
        parser.error(f"{paths.svg}: the picture's name must end in .svg")
    try:
        paths.svg.write_text(draw(load(paths.results)), encoding="utf-8")
    except (OSError, ValueError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
