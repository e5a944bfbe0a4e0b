"""A food web, with each species at the height of its trophic level."""

from typing import Any

import numpy as np
from bokeh import palettes
from bokeh.models import BasicTicker, MultiLine, NodesAndLinkedEdges, Scatter, StaticLayoutProvider
from bokeh.models.renderers import GraphRenderer
from bokeh.plotting import figure as new_figure

from sweep.analysis.webs import environment_feeders, web_at
from sweep.contract.errors import counted
from sweep.ecology.measures.survey import Survey
from sweep.plotting.explorer import style
from sweep.plotting.explorer.point import tip_texts
from sweep.plotting.plan import Array
from sweep.results import Results

_LINK, _DOWNWARD, _EXTINCT, _GROUND = "#7b8794", "#d55e00", "#d1342f", "#5b9a5b"
_COLORS = np.array(palettes.Viridis256[:235])
# Species that no chain joins to a basal one have no level, and are drawn at this height.
_ADRIFT = 0.4
_MAX_TRAITS = 12


def _places_across(links: Array, levels: Array) -> Array:
    """Places from 0 to 1 across the page: even within each half level, and near those of a species' partners."""
    bands = np.round(2 * levels)
    partners = (links | links.T).astype(float)
    np.fill_diagonal(partners, 1)
    places = np.linspace(0, 1, len(levels))
    for _ in range(8):
        for rank, band in enumerate(np.unique(bands)):
            members = np.flatnonzero(bands == band)
            wanted = partners[members] @ places / partners[members].sum(axis=1)
            # Alternate bands lean apart, or a chain would hide the links that skip a level.
            lean = 0.5 + 0.15 * (-1) ** rank * (rank > 0)
            even = (np.arange(len(members)) + lean) / len(members)
            places[members[np.argsort(wanted, kind="stable")]] = even
    return places


def _levels(links: Array, feeders: Array) -> Array:
    """Prey-averaged levels. Where species feed on the environment, it is one of their resources, at level 0."""
    if not feeders.size:
        return np.asarray(Survey(links=links)["prey_averaged_level"])
    whole = np.pad(links, (1, 0))
    whole[0, feeders + 1] = True
    return np.asarray(Survey(links=whole, basal=np.arange(len(whole)) == 0)["prey_averaged_level"][1:] - 1)


def _why_empty(point: Results) -> str:
    """Why a point has no species: all died, or the model kept no web of it."""
    names = [name for name in ("richness", "extinct", "verdict") if name in point.outputs]
    stored = {name: point.dataset[name].values.tolist() for name in names}
    if stored.get("richness") == 0 or stored.get("extinct") == 1:
        return "No species is left."
    verdict = f" The model's verdict is {stored['verdict']}." if stored.get("verdict") else ""
    return f"At this point no web was kept.{verdict}"


def draw_web(point: Results, title: str) -> Any:
    """The web of a finished point. The pointer picks out a species' links, and shows its traits."""
    web, feeders = web_at(point.dataset), environment_feeders(point.dataset)
    richness = len(web.species)
    counts = f"{richness:,} species, {counted(int(web.links.sum()), 'link')}"
    counts += f", and {feeders.size:,} from the environment." if feeders.size else "."
    heading = style.text_block(
        style.html("<h2>{}</h2><p>{}</p>", title, counts if richness else _why_empty(point))
    )
    if not richness:
        return heading
    levels = _levels(web.links, feeders)
    heights = np.nan_to_num(levels, nan=_ADRIFT)
    across = _places_across(web.links, heights)
    resource, consumer = np.nonzero(web.links & ~np.eye(richness, dtype=bool))
    is_downward = heights[consumer] < heights[resource] - 1e-9
    is_cannibal = web.links.diagonal()
    is_extinct = np.zeros(richness, bool) if web.biomass is None else web.biomass == 0

    largest = float(np.clip(130 / np.sqrt(richness), 8, 24))
    shade = _shares(web.mass) if web.mass is not None else heights / max(heights.max(), 3)
    bulk = np.full(richness, 0.5) if web.biomass is None else _shares(web.biomass)
    nodes: dict[str, Any] = {
        "index": list(range(richness)),
        "name": list(web.species),
        "level": levels,
        "size": largest * (0.35 + 0.65 * bulk),
        "color": _COLORS[(shade * (len(_COLORS) - 1)).astype(int)].tolist(),
        "outline": np.select([is_extinct, is_cannibal], [_EXTINCT, style.INK], "white").tolist(),
        "marker": np.where(is_extinct, "x", "circle").tolist(),
    }
    traits = [name for name in point.real_outputs if point.outputs[name].dims == ("species",)][:_MAX_TRAITS]
    stored = point.dataset[traits].compute()
    numbers = {f"trait{i}": tip_texts(stored[name].values[:richness]) for i, name in enumerate(traits)}

    places: Any = dict(enumerate(zip(across.tolist(), heights.tolist(), strict=True)))
    graph: Any = GraphRenderer(
        layout_provider=StaticLayoutProvider(graph_layout=places), inspection_policy=NodesAndLinkedEdges()
    )
    graph.name = "web"
    graph.node_renderer.data_source.data = nodes | numbers
    graph.edge_renderer.data_source.data = {
        "start": resource.tolist(),
        "end": consumer.tolist(),
        "color": np.where(is_downward, _DOWNWARD, _LINK).tolist(),
    }
    graph.node_renderer.glyph = Scatter(
        marker="marker", size="size", fill_color="color", line_color="outline", line_width=1.2
    )
    graph.node_renderer.hover_glyph = Scatter(
        marker="marker", size="size", fill_color="color", line_color=style.CHOSEN, line_width=3
    )
    alpha = float(np.clip(5 / np.sqrt(len(resource) + 1), 0.08, 0.7))
    graph.edge_renderer.glyph = MultiLine(line_color="color", line_alpha=alpha)
    graph.edge_renderer.hover_glyph = MultiLine(line_color=style.CHOSEN, line_width=2)

    figure: Any = new_figure(
        height=style.HEIGHT,
        x_range=style.fixed_range(-0.02, 1.02),
        y_range=style.fixed_range((0 if feeders.size else heights.min()) - 0.2, max(heights.max(), 2) + 0.2),
        name="food web",
    )
    if feeders.size:
        figure.line([0, 1], [0, 0], color=_GROUND, line_width=4)
        figure.segment(across[feeders], 0, across[feeders], heights[feeders], color=_GROUND, alpha=alpha)
    figure.renderers.append(graph)
    style.style_figure(figure, y_label="Trophic level, prey-averaged")
    figure.xaxis.visible = figure.xgrid.visible = False
    figure.yaxis.ticker = figure.ygrid.ticker = BasicTicker(min_interval=1)
    rows = [(name, f"@{field}") for name, field in zip(traits, numbers, strict=True)]
    style.add_tooltip(figure, graph, [("name", "@name"), ("level", "@level{n}"), *rows], ["level"])

    notes: dict[tuple[str, str], Any] = {
        ("none", "Size: log biomass"): web.biomass is not None,
        ("none", "Colour: log body mass, from purple to yellow"): web.mass is not None,
        (_GROUND, "the environment, at level 0"): feeders.size,
        ("cross", "extinct"): is_extinct.any(),
        ("ring", "cannibal"): is_cannibal.any(),
        (_DOWNWARD, "eats from a higher level"): is_downward.any(),
        ("none", "Below level 1: no chain reaches a basal species"): np.isnan(levels).any(),
    }
    legend = style.text_block(style.legend(*filter(notes.get, notes)))
    return style.column(heading, figure, legend, spacing=4)


def _shares(values: Array) -> Array:
    """From 0 for the least to 1 for the greatest, on a logarithmic scale; 0 where there is no value."""
    logs = np.log10(np.where((values > 0) & (values < np.inf), values, np.nan))
    if np.isnan(logs).all() or np.nanmin(logs) == np.nanmax(logs):
        return np.full(len(logs), 0.5)
    return np.asarray(np.nan_to_num((logs - np.nanmin(logs)) / (np.nanmax(logs) - np.nanmin(logs))))
