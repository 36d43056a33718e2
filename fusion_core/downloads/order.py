"""What to download: a bundled case's real twin, or chosen products for a region and period."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from fusion_core.downloads.noaa import ISD_ENDS
from fusion_core.downloads.products import PARTICLES, PRODUCTS, hourly_archive
from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.simulation import cases
from fusion_core.study import Source, Study, study_from_dict

TERRAIN = Source("Elevation", "covariate", "elevation.nc", units="m")
_ORIGIN = "The download"
_KEYS = {"region": ("west", "east", "south", "north", "resolution"), "period": ("start", "end", "step")}
# A simulated source's product, and the variable to read from it.
_TWINS = {
    "aeronet": ("aeronet", None),
    "modis": ("modis", None),
    "deep-blue": ("modis", "deep_blue"),
    "combined": ("modis", "combined"),
    "misr": ("misr", None),
    "airs": ("airs", None),
    "crimss": ("climcaps", None),
}
_TABLE = "a table with the columns site, lon, lat, time and {quantity}"


@dataclass(frozen=True)
class Order:
    study: Study
    """Its downloaded sources have no paths yet."""
    products: Mapping[str, str]
    """The product of each downloaded source, by the source's name."""
    notes: tuple[str, ...] = ()
    awaited: str | None = None
    """The file that the user must add before the study can run."""


def twin(case: str, changes: Mapping[str, Any]) -> Order:
    """`changes` replaces keys of the region and period."""
    if case not in cases():
        raise SkyfuseError(f"'{case}' is not a bundled case. {suggestion(case, cases())}")
    study = _study(tomllib.loads(cases()[case].read_text(encoding="utf-8")), changes)
    twins = _TWINS | {"isd": (hourly_archive(study.period.end), None)}
    kinds = {source: (source.path or "").removeprefix("simulated:") for source in study.sources}
    has_ground = any(kinds[source] in twins for source in study.with_role("ground"))
    sources = []
    products = {}
    notes = []
    awaited = None
    for source, kind in kinds.items():
        if kind in twins:
            product, variable = twins[kind]
            name = PRODUCTS[product].title if kind == "isd" else source.name
            sources.append(replace(source, name=name, path=None, variable=variable))
            products[name] = product
        elif kind == "elevation":
            sources.append(TERRAIN)
        elif source.role == "ground" and not has_ground:
            awaited = f"{kind}.csv"
            sources.append(replace(source, path=awaited, variable=study.quantity))
            notes.append(
                f"You must add the ground data, which no service here has: save {awaited} beside the study, "
                f"{_TABLE.format(quantity=study.quantity)} in {study.units}. Until then the study cannot run."
            )
        else:
            notes.append(
                f"{source.name} is left out, since no service here has it. "
                f'If you have it, add a [[source]] with role = "{source.role}".'
            )
    if study.method == "rkml":
        notes.append("Only the period is fetched, so the learner has no earlier years to train on.")
    title = study.title.removesuffix(" (simulated)")
    if changes:
        title = f"{title.partition(',')[0]}, {study.period.start} to {study.period.end}"
    real = replace(study, title=title, simulation=None, sources=tuple(sources))
    return Order(real, products, tuple(notes), awaited)


def custom(products: Sequence[str], given: Mapping[str, Any]) -> Order:
    """`given` holds keys of the region and period."""
    quantity = _quantity(products)
    if quantity == "temperature":
        products = ["merra2-temperature" if key == "merra2" else key for key in products]
    _check_products(products)
    chosen = {PRODUCTS[key].title: key for key in products}
    document = {
        "quantity": quantity,
        "region": {"resolution": 0.25},
        "period": {"step": "day-night" if quantity == "temperature" else "day"},
        "source": [_source(key, quantity) for key in chosen.values()],
    }
    study = _study(document, given)
    if quantity in PARTICLES and study.period.step.mean_days < 1:
        raise SkyfuseError(
            f"{_ORIGIN}: EPA AQS is fetched as daily means, so the step must be a day or more."
        )
    title = f"{', '.join(chosen)}, {study.period.start} to {study.period.end}"
    late = "isd" in products and study.period.end >= ISD_ENDS
    notes = ("ISD stopped in August 2025. GHCNh has the later readings.",) * late
    return Order(replace(study, title=title, sources=(*study.sources, TERRAIN)), chosen, notes)


def _source(key: str, quantity: str) -> dict[str, str]:
    product = PRODUCTS[key]
    source = {"name": product.title, "role": product.role}
    if product.variable:
        source["variable"] = product.variable
    if product.quantity != quantity:
        source["quantity"] = product.quantity
    if key == "merra2" and quantity == "aod":
        # It has assimilated AERONET, so as a covariate it would flatter the validation.
        source["role"] = "comparison"
    return source


def _quantity(products: Sequence[str]) -> str:
    """What the study maps: what its stations measure, or else its first satellite."""
    if not products:
        raise SkyfuseError("Choose at least one source.")
    for key in products:
        if key not in PRODUCTS:
            raise SkyfuseError(f"'{key}' is not a source that can be downloaded. {suggestion(key, PRODUCTS)}")
    for role in ("ground", "satellite"):
        for key in products:
            if PRODUCTS[key].role == role:
                return PRODUCTS[key].quantity
    raise SkyfuseError("MERRA-2 is a model, and is not mapped alone. Choose stations or a satellite too.")


def _check_products(products: Sequence[str]) -> None:
    measured = {PRODUCTS[key].quantity for key in products}
    if "temperature" in measured and len(measured) > 1:
        raise SkyfuseError("Choose sources of aerosol or of air temperature, not of both.")
    if len({PRODUCTS[key].quantity for key in products if PRODUCTS[key].role == "ground"}) > 1:
        raise SkyfuseError("Choose one ground source, since a study maps one quantity.")
    if len(ground := sorted({key for key in products if PRODUCTS[key].role == "ground"})) > 1:
        raise SkyfuseError(f"{' and '.join(ground)} hold the same stations. Choose one.")


def _study(document: Mapping[str, Any], changes: Mapping[str, Any]) -> Study:
    tables = {
        table: document[table] | {key: changes[key] for key in keys if key in changes}
        for table, keys in _KEYS.items()
    }
    if "step" in changes:
        tables["period"].pop("min_days", None)
    study = study_from_dict({**document, **tables}, Path.cwd(), _ORIGIN)
    if study.period.start > date.today():
        raise SkyfuseError(f"{_ORIGIN}: the period starts on {study.period.start}, which is yet to come.")
    return study
