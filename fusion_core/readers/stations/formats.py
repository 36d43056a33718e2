"""The formats of station records, in the order in which they are tried."""

from fusion_core.readers.files import Format
from fusion_core.readers.stations import aeronet, eea, ghcn_daily, ghcnh, giovanni, isd, isd_lite
from fusion_core.readers.tables import sites

FORMATS: tuple[Format, ...] = (
    Format(aeronet.is_site_list, aeronet.refuse_site_list),
    Format(aeronet.is_aeronet, aeronet.read_aeronet),
    Format(isd.is_fixed_width, isd.read_fixed_width),
    Format(isd.is_csv, isd.read_csv),
    Format(isd_lite.is_history, isd_lite.refuse_history),
    Format(isd_lite.is_lite, isd_lite.read_lite),
    Format(ghcnh.is_ghcnh, ghcnh.read_ghcnh),
    Format(ghcn_daily.is_dly, ghcn_daily.read_dly),
    Format(eea.is_parquet, eea.read_parquet, table_keys=("where",)),
    Format(sites.is_list, sites.refuse_list),
    Format(giovanni.is_giovanni, giovanni.read_giovanni),
)
