"""The sums that nested codes propose, as those of NACE, NAICS, NUTS and FIPS."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from pgsec.client.files.table import Sum

_CODE = r"[A-Z0-9][A-Z0-9.]{0,11}"
_LEADING = re.compile(rf"(?:NAICS |NACE )?[(\[]?({_CODE}(?: ?[-–_,+] ?{_CODE})*)[)\]]?(?:[ :].*)?")
_TRAILING = re.compile(rf".* [(\[]({_CODE}(?: ?[-–_,+] ?{_CODE})*)[)\]]")

# Groups whose codes do not show what they hold: the sections of NACE Rev. 2, and the US supersectors.
_GROUPS = """
    A:01-03 B:05-09 C:10-33 D:35 E:36-39 F:41-43 G:45-47 H:49-53 I:55-56 J:58-63 K:64-66 L:68 M:69-75 N:77-82
    O:84 P:85 Q:86-88 R:90-93 S:94-96 T:97-98 U:99
    1011:11,21 1012:23 1013:31-33 1021:22,42,44-45,48-49 1022:51 1023:52-53 1024:54-56 1025:61-62 1026:71-72
    1027:81 1028:92 1029:99"""

Extent = tuple[tuple[str, str], ...]
"""The first and the last code of each range."""


def nestings(texts: Mapping[str, str], totals: Collection[str]) -> Iterator[tuple[list[Sum], bool]]:
    """For each way to read the code in each label's text: its sums, and whether that way is the usual one."""
    found = ((label, _TRAILING.fullmatch(text) or _LEADING.fullmatch(text)) for label, text in texts.items())
    extents = {label: _extent(match[1]) for label, match in found if match and label not in totals}
    n_bands = sum(bool(re.fullmatch(r"\d+ ?[-–] ?\d+.*", text)) for text in texts.values())
    if 2 * (len(extents) - n_bands) < len(texts) - len(totals):
        return
    codes = {label: extent[0][0] for label, extent in extents.items()}
    numbers = sorted(int(code) for code in codes.values() if code.isdecimal())
    counts_on = len(numbers) > 9 and numbers[-1] - numbers[0] == len(numbers) - 1
    yield _nested(extents), not (counts_on or n_bands)
    if len(set(map(len, codes.values()))) == 1:  # Filled up with zeros.
        for fewest in (3, 2, 1):
            short = {
                x: code.rstrip("0") if code.endswith("0" * fewest) else code for x, code in codes.items()
            }
            yield _nested({label: ((code, code),) for label, code in short.items()}), False
    groups = {code: _extent(held) for code, held in (each.split(":") for each in _GROUPS.split())}
    tops = [x for x, extent in extents.items() if len(codes[x]) == 2 and codes[x].isdecimal()]
    yield (
        [
            Sum(label, tuple(x for x in tops if _holds(groups[code], extents[x])))
            for label, code in codes.items()
            if code in groups and extents[label] == ((code, code),)
        ],
        False,
    )


def _extent(text: str) -> Extent:
    ranges = [re.split("[-–]", each) for each in re.split("[_,+]", re.sub("[. ]", "", text))]
    # The end of C10-12 has the letter of its start.
    return tuple((ends[0], ends[0][: max(len(ends[0]) - len(ends[-1]), 0)] + ends[-1]) for ends in ranges)


def _holds(outer: Extent, inner: Extent) -> bool:
    return all(any(a <= low and high <= f"{b}~" for a, b in outer) for low, high in inner)


def _nested(extents: Mapping[str, Extent]) -> list[Sum]:
    """Each code is the sum of the largest ones that it holds."""
    plain = {extent[0][0]: label for label, extent in extents.items() if extent == ((extent[0][0],) * 2,)}
    ranges = [label for label, extent in extents.items() if extent != ((extent[0][0],) * 2,)][:200]
    above = {}
    for label, extent in extents.items():
        prefixes = (plain.get(extent[0][0][:length]) for length in range(len(extent[0][0])))
        above[label] = {
            x
            for x in (*prefixes, *ranges)
            if x is not None and _holds(extents[x], extent) and not _holds(extent, extents[x])
        }
    parts = defaultdict(list)
    for label, wholes in above.items():
        for whole in sorted(wholes.difference(*(above[whole] for whole in wholes))):
            parts[whole].append(label)
    return [Sum(whole, tuple(each)) for whole, each in parts.items()]
