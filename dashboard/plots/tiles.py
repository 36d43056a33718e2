"""The maps of a frame as cards."""

from dataclasses import replace

from dashboard.plots.cards import Card, Picture
from dashboard.state.frame import Frame, Tile


def tile_card(frame: Frame, tile: Tile) -> Card:
    """Of the stations, those in use that have a reading in the frame's step."""
    inputs, stations = frame.analysis.inputs(), frame.stations
    stations = stations[stations["value"].notna() & ~stations["off"].astype(bool) & ~stations["set_aside"]]
    lon, lat, value = (stations[name].to_numpy(float) for name in ("lon", "lat", "value"))
    picture = Picture(inputs.grid, tile.image, tile.scale)
    if tile.kind.stations != "none":
        picture = replace(
            picture, dots=(lon, lat), readings=value if tile.kind.stations == "values" else None
        )
    return Card(f"{tile.kind.title} · {inputs.steps.label(frame.step)}", tile.kind.help, picture)


def tile_cards(frame: Frame) -> list[Card]:
    return [tile_card(frame, tile) for tile in frame.tiles]
