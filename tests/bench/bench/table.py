"""Figures as tables, for a terminal and for Markdown."""

HEADINGS = ("measure", "ours", "95% interval", "nftables", "baseline", "the paper", "target",
            "verdict")


def _number(value, unit):
    return f"{value:.3f}" if unit == "×" and value < 2 else f"{value:.1f}" if unit else f"{value:g}"


def _with_unit(text, unit):
    return f"{text}{unit}" if unit in ("", "×") else f"{text} {unit}"


def _median(estimate, unit):
    return _with_unit(_number(estimate["median"], unit), unit)


def _interval(estimate, unit):
    if estimate["samples"] == 1:
        return ""
    dash = " to " if estimate["low"] < 0 else "–"
    return dash.join(_number(estimate[end], unit) for end in ("low", "high"))


def _baseline(figure):
    if "baseline_gbps" in figure:
        return f"{figure['baseline_gbps']:.3g} Gb/s"
    if "baseline_ns" not in figure:
        return ""
    ns = figure["baseline_ns"]
    return f"{ns / 1e9:.3g} s" if ns >= 1e9 else (
        f"{ns / 1e6:.3g} ms" if ns >= 1e6 else f"{ns / 1e3:.3g} µs")


def _target(figure):
    target = figure["target"]
    for sign, limit in (("≤ ", target["at_most"]), ("≥ ", target["at_least"])):
        if limit is not None:
            text = _with_unit(f"{sign if limit else ''}{limit:g}", figure["unit"])
            return text + (", ahead of nftables" if target["ahead"] else "")
    return "ahead of nftables" if target["ahead"] else ""


def _verdict(figure):
    if figure["met"] is None:
        return ""
    return ("met" if figure["met"] else "missed") + (", within noise" if figure["close"] else "")


def _cells(figure):
    unit, ours, peer = figure["unit"], figure["ours"], figure["nftables"] or figure["opensnitch"]
    peer_text = f"{_median(peer, unit)} ({_interval(peer, unit)})" if peer else ""
    if figure["opensnitch"]:
        peer_text = f"OpenSnitch: {peer_text}"
    return (figure["measure"], _median(ours, unit), _interval(ours, unit),
            peer_text.removesuffix(" ()"), _baseline(figure), figure["paper"] or "",
            _target(figure), _verdict(figure))


def _align(lines, results):
    widths = [max(map(len, column)) for column in zip(*lines)]
    aligned = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n".join(aligned + [f"{row} FAILED: {why}" for row, why in results["failures"].items()])


def text(results):
    return _align([HEADINGS, *map(_cells, results["figures"])], results)


def markdown(figures):
    lines = [HEADINGS, ["---"] * len(HEADINGS), *map(_cells, figures)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def profile(results):
    """An operation is one call, or 64 KiB of a stream. A run includes one reading of the clock."""
    lines = [("measure", "program", "runs/operation", "ns/run", "ns/operation")]
    for figure in results["figures"]:
        costs = sorted(figure.get("profile", {}).items(),
                       key=lambda item: -item[1]["runs"] * item[1]["ns"])
        lines += [("" if rank else figure["measure"], name, f"{cost['runs']:.1f}",
                   f"{cost['ns']:.0f}", f"{cost['runs'] * cost['ns']:.0f}")
                  for rank, (name, cost) in enumerate(costs)]
    return _align(lines, results)
