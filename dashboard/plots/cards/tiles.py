"""The maps of a frame as cards."""

from dataclasses import replace

import numpy as np

from dashboard.plots.card import Card, Picture
from dashboard.state.frame import Frame, Tile


def tile_picture(frame: Frame, tile: Tile) -> Picture:
    """Of the stations, those in use that have a reading in the frame's step."""
    viewing = frame.viewing
    picture = Picture(frame.analysis.inputs().grid, tile.image, tile.scale, hatched=tile.hatched)
    picture = replace(picture, borders=viewing.borders, names=viewing.names, relief=viewing.relief)
    if tile.kind.stations == "none":
        return picture
    stations = frame.stations
    values = stations["value"].to_numpy(float)
    used = ~np.isnan(values) & ~stations["off"].to_numpy(bool) & ~stations["set_aside"].to_numpy(bool)
    return replace(
        picture,
        dots=(stations["lon"].to_numpy(float)[used], stations["lat"].to_numpy(float)[used]),
        readings=stations["shade"].to_numpy(float)[used] if tile.kind.stations == "values" else None,
        sites=stations["site"].to_numpy()[used].tolist(),
    )


def tile_card(frame: Frame, tile: Tile) -> Card:
    when = frame.analysis.inputs().steps.label(frame.step)
    return Card(f"{tile.kind.title} · {when}", tile.kind.help, tile_picture(frame, tile))


def tile_cards(frame: Frame) -> list[Card]:
    return [tile_card(frame, tile) for tile in frame.tiles]
