"""The columns that a table of boreholes, pegs or shots may have, and how they are spelled."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from bayesvel.picks.headers import Header, parse_header, squeeze

LINE = "line(no|nr|number|id|name)? | (profile|transect|spread)(no|nr|number|id|name)? gather"
ERROR = "sigma|error|err$|uncertain|accuracy|precision|stdev|std$|sd$|rms"
_ABOVE_DATUM = re.compile(
    r"(?i)(?<![a-z])(m|ft)[ _.]*"
    r"(a\.?s\.?l|a?msl|a?od|ahd|nhn|nap|o\.?h|navd ?(88)?|bg[ls])\.?(?![a-z])"
)


@dataclass(frozen=True)
class Vocabulary:
    """Spellings are patterns, without case, spaces or punctuation, and with a space between them.

    Those after " | " have other uses too, and give way to a plainer column of the same meaning.
    """

    what: str
    example: str  # a header
    lengths: Mapping[str, str]
    labels: Mapping[str, str]
    bare: Mapping[int, tuple[str, ...]] = field(default_factory=dict)  # with no header, by width

    def recognise(self, text: str) -> Header:
        header = replace(parse_header(_ABOVE_DATUM.sub(r"\1", text)), text=text)
        stem = squeeze(re.sub(r"[(\[{].*", "", header.stem))
        for rank in (1, 2):
            for name, spellings in {**self.labels, **self.lengths}.items():
                patterns = spellings.partition(" | ")[::2][rank - 1].split()
                if name != "sigma" and re.search(ERROR, stem):
                    continue  # "easting error" is no easting
                if any(re.fullmatch(pattern, stem) for pattern in patterns):
                    return replace(header, name=name, rank=rank)
        return replace(header, name=None)
