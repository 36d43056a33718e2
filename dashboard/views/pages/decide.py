"""The page of answers to decide on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dashboard.plots.card import Card, CardRows
from dashboard.plots.cards import decisions as cards
from dashboard.plots.cards.experiments import text_card
from dashboard.state import State
from dashboard.state.areas import MOST_UPLOAD_BYTES as MOST_BYTES
from dashboard.state.areas import uploaded
from dashboard.state.frame import Frame, map_scale
from dashboard.state.map_catalogue import FUSED, Scale, available_maps, value_label
from dashboard.toolkit.markup import Markup, Upload
from dashboard.views.card_grid import CardPage
from fusion_core.decisions.area_mean import area_means
from fusion_core.decisions.areas import Area
from fusion_core.decisions.exceedance import exceedance
from fusion_core.decisions.simulations import Simulator
from fusion_core.decisions.stations import MOST_STATIONS, next_stations
from fusion_core.errors import SkyfuseError
from fusion_core.prepare import Inputs
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress

_SIMULATIONS = 2
_USUAL_QUANTILE = 0.75


@dataclass(frozen=True)
class _Questions:
    threshold: float = 0.0
    area: Area | None = None
    seed: int = 0
    stations: int = 5
    land_only: bool = True


class DecidePage(CardPage):
    name = "Decide"
    settings = _Questions()
    follows_time = True

    def __init__(self, state: State) -> None:
        self._label = ""
        self._grid: Grid | None = None
        self._latest = Memo(capacity=4)
        super().__init__(state)

    def controls(self, form: Markup, frame: Frame) -> list[str]:
        self._follow(frame.analysis.inputs())
        asked = self.settings
        return [
            form.number("threshold", f"Threshold: {self._label}", asked.threshold, lambda v: self._set(threshold=v)),
            form.button("simulate", "Simulate again", lambda: self._set(seed=self.settings.seed + 1)),
            form.file("area", "Choose or drop a GeoJSON area", self._take_file, ".geojson,.json", MOST_BYTES),
            form.number(
                "stations", "New stations", asked.stations,
                lambda v: self._set(stations=int(min(MOST_STATIONS, max(1, v)))),
            ),
            form.tick("land", "On land only", asked.land_only, lambda v: self._set(land_only=v)),
        ]  # fmt: skip

    def card_rows(self, frame: Frame, settings: _Questions, progress: Progress) -> CardRows:
        analysis = frame.analysis
        step = frame.step
        fit = frame.analysis.fit()
        scale = map_scale(FUSED, available_maps(analysis)[FUSED], frame.untuned)
        prediction = self._latest.get((fit, step), lambda: fit.predict_grid(step))
        probability = exceedance(prediction, fit.inputs.transform, settings.threshold)
        first = [cards.exceedance_card(fit.inputs, probability, settings.threshold)]
        second: list[Card] = []
        for title, row, make in (
            ("Simulations", first, self._simulations),
            ("Mean over the area", second, self._area),
            ("Next stations", second, self._stations),
        ):
            try:
                row += make(frame, settings, scale, progress)
            except SkyfuseError as error:
                row.append(text_card(title, "", str(error)))
        return [first, second]

    def _simulations(self, frame: Frame, asked: _Questions, scale: Scale, progress: Progress) -> list[Card]:
        fit = frame.analysis.fit()
        step = frame.step
        simulator = self._latest.get((fit, step, "simulator"), lambda: Simulator(fit, step, progress))
        maps = simulator.draw(_SIMULATIONS, asked.seed, progress)
        estimate = frame.analysis.field(step).estimate
        return cards.simulation_cards(fit.inputs, estimate, maps, scale, asked.threshold)

    def _area(self, frame: Frame, asked: _Questions, scale: Scale, progress: Progress) -> list[Card]:
        analysis = frame.analysis
        fit = frame.analysis.fit()
        area = asked.area
        assert area is not None
        means = analysis.memo.get(
            ("area", area), lambda: area_means(fit, area.weights(fit.inputs.grid), progress)
        )
        return [
            cards.area_map(fit.inputs, area, analysis.field(frame.step).estimate, scale, self._take_box),
            cards.area_chart(fit.inputs, means, frame.step, asked.threshold),
        ]

    def _stations(self, frame: Frame, asked: _Questions, scale: Scale, progress: Progress) -> list[Card]:
        analysis = frame.analysis
        how = (asked.stations, asked.land_only)
        sites = analysis.memo.get(
            ("next stations", how), lambda: next_stations(analysis.fit(), *how, progress)
        )
        return cards.station_cards(analysis.inputs(), sites, analysis.field(frame.step).sd)

    def _follow(self, inputs: Inputs) -> None:
        """A threshold belongs to its quantity, and an area to its region."""
        label = value_label(inputs.study.quantity, inputs.study.units)
        grid = inputs.grid
        if label != self._label:
            usual = np.quantile(inputs.reference.value, _USUAL_QUANTILE)
            digits = 3 if abs(usual) >= 100 else 2
            self.settings = replace(self.settings, threshold=float(f"{usual:.{digits}g}"))
        if self.settings.area is None or (grid != self._grid and not self.settings.area.on(grid).area):
            self.settings = replace(self.settings, area=_middle(grid))
        self._label = label
        self._grid = grid

    def _take_file(self, upload: Upload) -> None:
        try:
            self._take_area(Area.read(uploaded(self.state.files, upload), upload.name))
        except SkyfuseError as error:
            self.state.error = str(error)

    def _take_box(self, west: float, east: float, south: float, north: float) -> None:
        def take() -> None:
            try:
                bounds = west, min(east, west + 360), max(south, -90), min(north, 90)
                self._take_area(Area.box(*(round(edge, 3) for edge in bounds)))
            except SkyfuseError as error:
                self.state.error = str(error)

        self.state.dispatch(take)

    def _take_area(self, area: Area) -> None:
        assert self._grid is not None
        area.within(self._grid)
        self.state.error = ""
        self._set(area=area)

    def _set(self, **changes: Any) -> None:
        self.change(replace(self.settings, **changes))


def _middle(grid: Grid) -> Area:
    """A third of the region each way, in whole cells."""
    across, up = (count // 3 * grid.resolution for count in (grid.columns, grid.rows))
    return Area.box(grid.west + across, grid.east - across, grid.south + up, min(90, grid.north - up))
