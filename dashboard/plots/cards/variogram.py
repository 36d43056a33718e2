"""The variogram as a card that cannot be tuned, for the Model page and the report."""

from dashboard.plots.card import Card
from dashboard.plots.charts.variogram import explanation, variogram_chart, warnings
from dashboard.state.variogram import Drawing
from dashboard.toolkit.markup import caption
from fusion_core.study import Study


def variogram_card(drawing: Drawing, study: Study, label: str = "Fitted") -> Card:
    title = "Variogram" if drawing.shown.variogram else "Implied variogram"
    said = "".join(map(caption, warnings(drawing)))
    return Card(title, explanation(drawing), variogram_chart(drawing, study, label), said)
