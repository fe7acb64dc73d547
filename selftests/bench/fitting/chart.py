# SPDX-License-Identifier: GPL-2.0-only
"""Draw memory saved against slowdown, as SVG, with a panel for each workload and LRU."""
import math

WIDTH, HEIGHT, LEFT, TOP, LEGEND = 400, 210, 50, 34, 30
PLOT_WIDTH, PLOT_HEIGHT = 320, 130
# Slowdowns outside these are drawn at the edge.
LEAST, MOST = 0.0003, 1
# The name, the colour and the shape around (0, 0) of each family.
FAMILIES = {
    "limit": ("fixed memory.high", "#888", "M-3-3L3 3M-3 3L3-3"),
    "damon": ("DAMON_RECLAIM, 3 settings", "#009e73", "M-4-4H4V4H-4Z"),
    "senpai": ("Senpai, 3 settings", "#d55e00", "M0-5L5 4H-5Z"),
    "fit": ("wstrack fit", "#0072b2", "M-6 0A6 6 0 1 0 6 0A6 6 0 1 0-6 0"),
}


def mark(family, x, y):
    _, colour, shape = FAMILIES[family]
    return (f'<path transform="translate({x:.1f} {y:.1f})" d="{shape}" stroke="{colour}" '
            f'fill="{colour}" fill-opacity=".6"/>')


def text(x, y, words, anchor="middle"):
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{words}</text>'


def x_of(slowdown):
    return PLOT_WIDTH * math.log(min(max(slowdown, LEAST), MOST) / LEAST) / math.log(MOST / LEAST)


def panel(title, points):
    whole = next(point.memory for point in points if point.name == "none")
    yield text(0, -10, f"{title}: memory saved, of {whole / 2**20:.0f}M", "start")
    for slowdown in (0.001, 0.01, 0.1, 1):
        yield f'<path d="M{x_of(slowdown):.1f} 0V{PLOT_HEIGHT}" stroke="#ddd"/>'
        yield text(x_of(slowdown), PLOT_HEIGHT + 14, f"{100 * slowdown:g}%")
    for saved in (0, 0.5, 1):
        yield f'<path d="M0 {PLOT_HEIGHT * (1 - saved):.0f}H{PLOT_WIDTH}" stroke="#ddd"/>'
        yield text(-8, PLOT_HEIGHT * (1 - saved) + 4, f"{saved:.0%}", "end")
    yield text(PLOT_WIDTH / 2, PLOT_HEIGHT + 28, "slowdown")
    for family in FAMILIES:
        for point in (point for point in points if point.name.startswith(family)):
            yield mark(family, x_of(point.slowdown), PLOT_HEIGHT * min(point.memory / whole, 1))


def draw(panels):
    """panels is {title: points}."""
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{2 * WIDTH}" '
             f'height="{LEGEND + HEIGHT * math.ceil(len(panels) / 2)}" font-family="sans-serif" '
             'font-size="11">', '<rect width="100%" height="100%" fill="#fff"/>']
    for number, family in enumerate(reversed(FAMILIES)):
        x = LEFT + number * 185
        parts += [mark(family, x, 16), text(x + 12, 20, FAMILIES[family][0], "start")]
    for number, (title, points) in enumerate(panels.items()):
        row, column = divmod(number, 2)
        x, y = LEFT + column * WIDTH, LEGEND + TOP + row * HEIGHT
        parts += [f'<g transform="translate({x} {y})">', *panel(title, points), "</g>"]
    return "\n".join([*parts, "</svg>\n"])
