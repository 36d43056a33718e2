"""The arrangement of the Overview's cards. Only the browser knows the window's size, so it does the work."""

import param
from panel.custom import JSComponent

from dashboard.toolkit.markup import WEB


class Arrangement(JSComponent):
    contents = param.Dict(
        {},
        doc="The number of `maps`, their `aspect`, the `cards` of diagnostics, and whether it is `presenting`.",
    )
    _esm = (WEB / "arrangement.js").read_text(encoding="utf-8")
