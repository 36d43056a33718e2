"""A variable's attributes, wherever xarray has put them."""

import xarray as xr

Field = xr.Variable | xr.DataArray


def text(variable: Field, key: str) -> str:
    """An attribute without its padding, or nothing. Decoding moves some from `attrs` to `encoding`."""
    value = variable.attrs.get(key, variable.encoding.get(key))
    return "" if value is None else str(value).strip()


def description(variable: Field) -> str:
    return " ".join(text(variable, key) for key in ("long_name", "description", "var_desc")).strip()


def variables(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """All but the bounds of other variables."""
    bounds = {text(variable, "bounds") for variable in dataset.variables.values()}
    return {str(name): variable for name, variable in dataset.variables.items() if name not in bounds}
