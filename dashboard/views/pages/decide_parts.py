"""The Decide page's cards: what each depends on, and how it is computed."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np
import pandas as pd

from dashboard.plots.card import Card, Picture
from dashboard.plots.cards import decisions as cards
from dashboard.plots.cards.districts import DistrictMap, district_cards
from dashboard.state.areas import home_country, shown_cells
from dashboard.state.frame import Frame, fullest_step, map_scale
from dashboard.state.map_catalogue import FUSED, Scale, available_maps, result_name
from dashboard.state.questions import WHOLE_REGION, Questions
from dashboard.views.card_feed import Part, Urgency
from fusion_core.decisions import gazetteer
from fusion_core.decisions.area_mean import area_mean, extrapolation_note
from fusion_core.decisions.areas import Area
from fusion_core.decisions.district_table import step_table, weighed
from fusion_core.decisions.districts import COUNTRIES, Districts
from fusion_core.decisions.error_field import matched
from fusion_core.decisions.exceedance import exceedance
from fusion_core.decisions.population import Population, read_population
from fusion_core.decisions.simulations import Simulator
from fusion_core.decisions.stations import next_stations
from fusion_core.methods.base import Prediction
from fusion_core.prepare import Inputs
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress

_SIMULATIONS = 2
_USUAL_QUANTILE = 0.75
_SECONDS_BETWEEN_DRAFTS = 3

Versions = Iterator[Sequence[Card]]


def threshold_for(asked: Questions, inputs: Inputs) -> float:
    """By default, the upper quartile of the readings in the step that the maps open at."""
    if asked.threshold is not None:
        return asked.threshold
    readings = inputs.reference
    in_step = readings.value[readings.step == fullest_step(inputs)]
    usual = np.quantile(in_step if len(in_step) else readings.value, _USUAL_QUANTILE)
    digits = 3 if abs(usual) >= 100 else 2
    return float(f"{usual:.{digits}g}")


def area_for(asked: Questions, inputs: Inputs) -> Area | None:
    """None for the whole region. The stations' country stands in if none is picked, or the region has left it."""
    area = asked.area
    if area == WHOLE_REGION:
        return None
    if isinstance(area, Area) and inputs.memo.get(("reaches", area), lambda: area.on(inputs.grid).area > 0):
        return area
    return home_country(inputs)


def country_for(asked: Questions, inputs: Inputs) -> gazetteer.Division | None:
    """The one whose states are the usual districts: the area's, or else the stations'."""
    for area in (area_for(asked, inputs), home_country(inputs)):
        if area and area.division:
            return gazetteer.find(area.division.country or area.division.name)
    return None


@dataclass(frozen=True, eq=False)
class Answers:
    """`latest` keeps what is too large for an analysis to remember for long."""

    frame: Frame
    asked: Questions
    on_box: Callable[[float, float, float, float], None]
    latest: Memo

    @property
    def inputs(self) -> Inputs:
        return self.frame.analysis.inputs()

    @property
    def threshold(self) -> float:
        return threshold_for(self.asked, self.inputs)

    @property
    def area(self) -> Area:
        grid = self.inputs.grid
        edges = grid.west, grid.east, grid.south, min(90, grid.north)
        region = self.inputs.memo.get("region as an area", lambda: Area("the region", Area.box(*edges).shape))
        return area_for(self.asked, self.inputs) or region

    @property
    def which_districts(self) -> Districts | gazetteer.Division | str:
        return self.asked.districts or country_for(self.asked, self.inputs) or COUNTRIES

    def parts(self) -> list[list[Part]]:
        """Row by row: each one's way of making, its urgency, its cards' titles and widths, and what it depends on."""
        asked = self.asked
        threshold = self.threshold
        area = self.area
        mask = self.frame.viewing.mask
        narrow = cards.MAP_WIDTH
        exceeding = {f"Chance of exceeding {threshold:g}": narrow}
        estimate = {result_name(self.frame.analysis): narrow}
        simulations = {f"Simulation {number + 1}": narrow for number in range(_SIMULATIONS)}
        stations = {"Next stations": narrow, "Variance removed": cards.GAINS_WIDTH}
        districts = {"Mean by district": narrow, "Share above": narrow, "Districts": cards.TABLE_WIDTH}
        which = self.which_districts
        return [
            [
                self._part(self.exceedance, "at once", exceeding, threshold, area, mask),
                self._part(self.estimate, "soon", estimate, threshold, area, mask),
                self._part(self.simulations, "soon", simulations, threshold, area, mask, asked.seed),
            ],
            [
                self._part(self.area_map, "soon", {"Area": narrow}, area, mask),
                self._part(self.area_means, "long", {"Mean over the area": 1}, threshold, area),
                self._part(self.stations, "soon", stations, area, mask, asked.stations, asked.land_only),
            ],
            [self._part(self.districts, "soon", districts, threshold, which, asked.population)],
        ]

    def _part(
        self,
        make: Callable[[Progress], Versions],
        urgency: Urgency,
        widths: dict[str, float],
        *depends_on: Hashable,
    ) -> Part:
        places = [Card(title, "", width=width) for title, width in widths.items()]
        return Part(make.__name__, places, (self.frame.analysis, self.frame.step, *depends_on), make, urgency)

    def _masked(self, *made: Card) -> list[Card]:
        """And hatched. Only the pictures: captions name the area that they describe."""
        extrapolated = self.frame.analysis.extrapolated(self.frame.step)
        shown = shown_cells(self.inputs, land_only=False, mask=self.frame.viewing.mask)

        def masked(card: Card) -> Card:
            if not isinstance(card.figure, Picture):
                return card
            image = np.where(shown.cells, card.figure.image, np.nan) if shown else card.figure.image
            return replace(
                card, figure=replace(card.figure, image=image, hatched=extrapolated & np.isfinite(image))
            )

        return [masked(card) for card in made]

    def exceedance(self, progress: Progress) -> Versions:
        probability = exceedance(self._prediction(self.frame.step), self.inputs.transform, self.threshold)
        yield self._masked(cards.exceedance_card(self.inputs, probability, self.threshold, self.area))

    def estimate(self, progress: Progress) -> Versions:
        analysis = self.frame.analysis
        image = analysis.field(self.frame.step).estimate
        title = result_name(analysis)
        yield self._masked(
            cards.estimate_card(self.inputs, title, image, self._scale(), self.threshold, self.area)
        )

    def simulations(self, progress: Progress) -> Versions:
        fit = self.frame.analysis.fit()
        step = self.frame.step
        simulator = self.latest.get(
            (fit, step), lambda: Simulator(fit, step, progress, self._prediction(step))
        )
        maps = simulator.draw(_SIMULATIONS, self.asked.seed, progress)
        yield self._masked(
            *cards.simulation_cards(self.inputs, maps, self._scale(), self.threshold, self.area)
        )

    def area_map(self, progress: Progress) -> Versions:
        image = self.frame.analysis.field(self.frame.step).estimate
        yield self._masked(cards.area_map(self.inputs, self.area, image, self._scale(), self.on_box))

    def area_means(self, progress: Progress) -> Versions:
        """Outwards from the step on the screen. Finished steps are kept, even if the work is overtaken."""
        analysis = self.frame.analysis
        shown = self.frame.step
        steps = range(len(self.inputs.steps))
        weights = self.area.weights(self.inputs.grid)
        rows: dict[int, dict[str, float]] = analysis.memo.get(("area means", self.area), dict)

        note = extrapolation_note(analysis.fit(), shown, weights)

        def chart() -> list[Card]:
            means = pd.DataFrame.from_dict(rows, orient="index").reindex(steps)
            return [cards.area_chart(self.inputs, self.area, means, shown, self.threshold, note)]

        drafted = -np.inf
        for step in sorted(steps, key=lambda step: abs(step - shown)):
            if step not in rows:
                progress("Averaging", len(rows) / len(steps))
                rows[step] = area_mean(analysis.fit(), step, self._prediction(step), weights)
            if len(rows) < len(steps) and monotonic() - drafted > _SECONDS_BETWEEN_DRAFTS:
                yield chart()
                drafted = monotonic()
        yield chart()

    def stations(self, progress: Progress) -> Versions:
        analysis = self.frame.analysis
        count = self.asked.stations
        land_only = self.asked.land_only
        area = area_for(self.asked, self.inputs)
        sites = analysis.memo.get(
            ("next stations", count, land_only, area),
            lambda: next_stations(analysis.fit(), count, land_only, progress, area, self._prediction),
        )
        yield self._masked(*cards.station_cards(self.inputs, sites, analysis.field(self.frame.step).sd, area))

    def districts(self, progress: Progress) -> Versions:
        analysis = self.frame.analysis
        step = self.frame.step
        grid = self.inputs.grid
        which = self.which_districts
        districts = self.latest.get((grid, which), self._districts)
        people = self._population(progress)
        laid_out = self.latest.get(
            (grid, districts, people), lambda: weighed(districts, grid, people, progress)
        )
        table = analysis.memo.get(
            ("districts", which, self.asked.population, step, self.threshold),
            lambda: step_table(
                analysis.fit(), laid_out, step, self._prediction(step), self.threshold, progress
            ),
        )
        outline = self.latest.get((grid, districts, "map"), lambda: DistrictMap.of(districts, grid))
        yield district_cards(self.inputs, outline, table, step, self.threshold, people)

    def _districts(self) -> Districts:
        which = self.which_districts
        return (
            Districts.states(which)
            if isinstance(which, gazetteer.Division)
            else Districts.of(which, self.inputs.grid)
        )

    def _population(self, progress: Progress) -> Population | None:
        file = self.asked.population
        grid = self.inputs.grid
        if file is None:
            return None
        return self.latest.get(
            (grid, file), lambda: read_population(file.path, grid, file.density, progress, file.name)
        )

    def _prediction(self, step: int) -> Prediction:
        """From the analysis' maps, which the Overview has mostly made already."""
        field = self.frame.analysis.field(step)
        return matched(self.inputs.transform, field.estimate.ravel(), field.sd.ravel())

    def _scale(self) -> Scale:
        return map_scale(FUSED, available_maps(self.frame.analysis)[FUSED], self.frame.untuned)
