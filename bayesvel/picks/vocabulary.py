"""The columns that a table of boreholes, pegs or shots may have, and how they are spelled."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bayesvel.picks.headers import Header, parse_header, squeeze


class Spellings(NamedTuple):
    """Patterns of a header, without its unit, case, spaces or punctuation."""

    plain: str
    loose: str = ""  # these have other uses too, and give way to a plain column


PLAIN, LOOSE = 1, 2  # as a header's rank
NUMBER = "(no|nr|number|id|name)?"
LINE = Spellings(f"(gpr|radar|seismic|survey)?line{NUMBER}", f"(profile|transect|spread){NUMBER}")
ERROR = "sigma|error|err$|uncertain|accuracy|precision|stdev|std$|sd$|rms"
_ABOVE_DATUM = re.compile(
    r"(?i)(?<![a-z])(m|ft)[ _.]*"
    r"(a\.?s\.?l|a?msl|a?od|ahd|nhn|nap|o\.?h|navd ?(88)?|bg[ls])\.?(?![a-z])"
)


@dataclass(frozen=True)
class Vocabulary:
    what: str
    example: str  # a header
    lengths: Mapping[str, Spellings]
    labels: Mapping[str, Spellings]
    bare: Mapping[int, tuple[str, ...]] = field(default_factory=dict)  # with no header, by width

    def recognise(self, text: str) -> Header:
        """A "station" is a label, but a "station (m)" is a length."""
        header = replace(parse_header(_ABOVE_DATUM.sub(r"\1", text)), text=text)
        stem = squeeze(re.sub(r"[(\[{].*", "", header.stem))
        columns = {**self.lengths} if header.unit else {**self.labels, **self.lengths}
        if re.search(ERROR, stem):  # an "easting error" is no easting
            columns = {name: words for name, words in columns.items() if name == "sigma"}
        for name, words in columns.items():
            if re.fullmatch(words.plain, stem):
                return replace(header, name=name, rank=PLAIN)
        for name, words in columns.items():
            if stem and re.fullmatch(words.loose, stem):
                return replace(header, name=name, rank=LOOSE)
        return replace(header, name=None)
