"""The one plot: what each filter adds to the time of a piece of work, as SVG."""

import math
from xml.sax.saxutils import escape

WIDTH, LEFT, RIGHT, TOP, ROW, BOTTOM = 820, 370, 25, 50, 22, 45
SERIES = (("ours", "procroute", "#0072b2", -4), ("nftables", "nftables", "#d55e00", 4))
# Larger ratios compare sizes of policy, not a filter with none.
MOST_RATIO = 2


def _overhead(figure, ratio):
    """In per cent of the baseline's time. For a throughput, that is the inverse."""
    return 100 * ((1 / ratio if "baseline_gbps" in figure else ratio) - 1)


def _limit(figure):
    return figure["target"]["at_most"] or figure["target"]["at_least"]


def _text(x, y, words, anchor="middle"):
    return f'<text x="{x:.1f}" y="{y}" text-anchor="{anchor}">{escape(words)}</text>'


def _line(x1, y1, x2, y2, colour, width=1):
    return f'<path d="M{x1:.1f} {y1}L{x2:.1f} {y2}" stroke="{colour}" stroke-width="{width}"/>'


def _dot(x, y, colour):
    return f'<circle cx="{x:.1f}" cy="{y}" r="3.5" fill="{colour}"/>'


def _legend():
    for number, (_, name, colour, _) in enumerate(SERIES):
        yield _dot(LEFT + 110 * number, 20, colour)
        yield _text(LEFT + 110 * number + 10, 24, name, "start")
    yield _line(LEFT + 220, 12, LEFT + 220, 28, "#000", 2)
    yield _text(LEFT + 230, 24, "target", "start")


def _row(figure, y, x):
    yield _text(LEFT - 12, y + 4, figure["measure"], "end")
    target = x(_overhead(figure, _limit(figure)))
    yield _line(target, y - 8, target, y + 8, "#000", 2)
    for key, _, colour, shift in SERIES:
        if figure[key]:
            low, middle, high = (x(_overhead(figure, figure[key][point]))
                                 for point in ("low", "median", "high"))
            yield _line(low, y + shift, high, y + shift, colour, 2)
            yield _dot(middle, y + shift, colour)


def draw(figures):
    """Shows the ratios that have a target."""
    shown = [figure for figure in figures
             if figure["unit"] == "×" and 0 < (_limit(figure) or 0) < MOST_RATIO]
    values = [0, 5, *(_overhead(figure, _limit(figure)) for figure in shown),
              *(_overhead(figure, figure[key][end]) for figure in shown for key, *_ in SERIES
                if figure[key] for end in ("low", "high"))]
    step = 5 * math.ceil((max(values) - min(values)) / 50)
    first, last = step * math.floor(min(values) / step), step * math.ceil(max(values) / step)
    floor = TOP + ROW * len(shown) - ROW // 2

    def x(value):
        return LEFT + (WIDTH - LEFT - RIGHT) * (value - first) / (last - first)

    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{floor + BOTTOM}" '
             'font-family="sans-serif" font-size="12">',
             '<rect width="100%" height="100%" fill="#fff"/>', *_legend()]
    for tick in range(first, last + 1, step):
        parts += [_line(x(tick), TOP - ROW // 2, x(tick), floor, "#ddd" if tick else "#777"),
                  _text(x(tick), floor + 15, f"{tick}%")]
    for number, figure in enumerate(shown):
        parts += _row(figure, TOP + ROW * number, x)
    parts += [_text(x((first + last) / 2), floor + 35, "time added, with its 95% interval"),
              "</svg>"]
    return "\n".join(parts) + "\n"
