"""Format 1, which releases 0.1.0 to 0.3.0 wrote, is brought up to format 2 as it is loaded."""

import json
from typing import TYPE_CHECKING, Any

from bayesvel.picks.stations import Stations
from bayesvel.result.describe_ground import with_ground
from bayesvel.result.stored import Content, pegs_group
from bayesvel.result.upgrade.earths import implied_earths, unpacked_earths
from bayesvel.result.upgrade.quoted import at_quoted_place

if TYPE_CHECKING:
    import xarray as xr


def from_format_1(record: dict[str, Any], groups: dict[str, "xr.Dataset"]) -> Content:
    groups = dict(groups)
    if pegs := groups["picks"].attrs.pop("pegs", None):
        groups["pegs"] = pegs_group(Stations(*json.loads(pegs)))
    if "earths" in groups:
        groups |= unpacked_earths(groups.pop("earths"))
    elif record["model"] != "lateral":
        groups |= implied_earths(record, groups)
    return with_ground(*at_quoted_place(record, groups))
