"""The same sources in the years before a study's period."""

from dataclasses import replace
from datetime import timedelta
from math import ceil

import pandas as pd

from fusion_core.errors import SkyfuseError
from fusion_core.prepare.inputs import Inputs, prepare
from fusion_core.support.progress import Progress, silent


def earlier(inputs: Inputs, years: int, progress: Progress = silent) -> Inputs | None:
    """The whole steps that make the period up to so many years. None if it is that long, or has no past."""
    study = inputs.study
    step = inputs.steps.span
    period = study.period
    days_lacking = 365.25 * years - (period.end - period.start).days - 1
    # A tenth of a step is rounding, and is not worth another.
    count = ceil(days_lacking / step.mean_days - 0.1)
    if count < 1:
        return None
    start = pd.Timestamp(period.start) - pd.DateOffset(
        months=count * step.months, days=ceil(count * step.days)
    )
    before = replace(period, start=start.date(), end=period.start - timedelta(days=1))
    offset = inputs.transform.offset if inputs.transform.log else None
    try:
        past = prepare(replace(study, period=before, log_offset=offset), inputs.data, progress)
    except SkyfuseError:
        # The sources were read for the period itself, so what is wrong is that they do not reach back.
        return None
    return past if past.has_stations else None
