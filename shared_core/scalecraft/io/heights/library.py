"""Loading rasterio so that it uses its own database of coordinate systems, and no other."""

import functools
import importlib.util
import os
from pathlib import Path
from typing import Any


@functools.cache
def loaded_rasterio() -> Any:
    """QGIS and PostGIS point these variables to their own database, which a wheel cannot read.

    rasterio looks at them again each time, so they are changed for good.
    """
    found = importlib.util.find_spec("rasterio")
    own = Path(found.origin).with_name("proj_data") if found and found.origin else None
    for variable in ("PROJ_DATA", "PROJ_LIB"):
        if variable in os.environ and own is not None and own.is_dir():
            os.environ[variable] = str(own)
    if "PROJ_NETWORK" in os.environ:  # conda turns it on, and a file can name what is fetched
        os.environ["PROJ_NETWORK"] = "OFF"
    return importlib.import_module("rasterio")
