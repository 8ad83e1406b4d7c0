"""A table of depths that were measured directly: boreholes, probes, cores and pits."""

from collections.abc import Sequence

import pandas as pd

from bayesvel.core.errors import Notice
from bayesvel.picks.side_tables import Stated, read_side_table
from bayesvel.picks.vocabulary import ERROR, LINE, LOOSE, NUMBER, Spellings, Vocabulary

_SIGMA = 0.02  # of a depth that states none
_MOST = 2000
_WORDS = Vocabulary(
    "boreholes",
    "of,x_m,depth_m,sigma_m",
    lengths={
        "x": Spellings("x|chainage|(profile)?(position|distance(along.*)?)", "pos|dist|station"),
        "sigma": Spellings(f"(depth)?({ERROR})", f".*depth.*({ERROR})"),
        "depth": Spellings("depth", "(?!.*(total|hole|final)).*depth.*"),
    },
    labels={
        "of": Spellings(
            f"of|event{NUMBER}",
            f"horizon{NUMBER}|reflector|layer|interface|target|label|hyperbola|diffractor",
        ),
        "name": Spellings("name|id", f"(borehole|hole|well|probe|pit|core|point|station){NUMBER}"),
        "line": LINE,
    },
)


def read_boreholes(
    source: object, stated: Stated, horizons: Sequence[str] = ()
) -> tuple[pd.DataFrame, list[Notice]]:
    """Columns `x`, `depth` and `sigma` in metres, `of`, `line` and `name`; and what was assumed.

    Probes of `horizons` may leave sigma unknown, and need not name the only one.
    """
    found = read_side_table(source, _WORDS, stated)
    cells = found.cells
    found.refuse_lacking(
        ("x", "depth") if len(horizons) == 1 else ("of", "x", "depth"),
        f"Boreholes need a header like {_WORDS.example}, where `of` names the layer or target and "
        "sigma is optional",
    )
    if found.header("depth").rank == LOOSE:
        named = found.header("depth").text
        for other in (header.text for header in found.unused if header.unit):
            raise cells.error(f"{named!r} or {other!r} could be the depth; call that one depth")
        cells.note("convention", f"took column {named!r} as the depth")
    if cells.rows.size > _MOST:
        raise cells.error(f"it has {cells.rows.size:,} boreholes, and may have {_MOST:,}")
    lengths = {name: found.metres(name, stated.unit) for name in _WORDS.lengths if name in found}
    table = pd.DataFrame(lengths, columns=["x", "depth", "sigma"], dtype=float)
    table["of"] = found.labels("of") if "of" in found else horizons[0]
    table["line"] = found.labels("line")
    cells.refuse(table["of"].eq("").to_numpy(), "`of` is empty; name the layer or target")
    cells.refuse(table["x"].isna().to_numpy(), "x is empty")
    cells.refuse(~table["depth"].gt(0).to_numpy(), "depth must be above zero, down from the ground")
    cells.refuse(table["sigma"].le(0).to_numpy(), "sigma must be above zero")
    cells.refuse(table.duplicated().to_numpy(), "it repeats an earlier row, and would count twice")
    if (unstated := table["sigma"].isna() & ~table["of"].isin(horizons)).any():
        table.loc[unstated, "sigma"] = _SIGMA * table["depth"]
        cells.note("sigma-assumed", f"a depth with no sigma is taken as good to {_SIGMA:.0%}")
    rows = (f"row {row} of {cells.name}" for row in cells.rows)
    labelled = zip(found.labels("name"), rows, strict=True)
    names = [f"{name} ({row})" if name else row for name, row in labelled]
    return table.assign(name=names), cells.notices
