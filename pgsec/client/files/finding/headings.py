"""Lines of the body that have a label and no figure, and so head the lines below them."""

from __future__ import annotations

from pgsec.client.files.finding.frame import Frame
from pgsec.client.files.finding.labels import Labels, identify, means_total
from pgsec.client.files.finding.roles import Roles
from pgsec.client.files.options import Options


def take_headings(frame: Frame, roles: Roles, options: Options) -> None:
    """Take them out of the body. Labels that repeat, as Yes and No do, get their heading's name too."""
    if options.declares("") or roles.flag is not None or len(roles.keys) != 1:
        return
    (key,), heading, headings, kept = roles.keys, "", [], []
    for position, row in enumerate(frame.body):
        if sum(map(bool, frame.texts[row])) == 1 and key.texts[position]:
            heading = key.texts[position]
        else:
            kept.append(position)
            headings.append(
                "" if means_total(key.texts[position]) and position == len(frame.body) - 1 else heading
            )
    if len(set(headings) - {""}) < max(2, len(frame.body) - len(kept)) or len(kept) < 2 * len(
        set(headings) - {""}
    ):
        return
    frame.body = [frame.body[position] for position in kept]
    for column in {id(each): each for each in (key, *roles.details, *roles.unread)}.values():
        column.texts = [column.texts[position] for position in kept]
    if not identify([key]):
        key.texts = [
            f"{above}: {text}" if above else text for above, text in zip(headings, key.texts, strict=True)
        ]
    roles.headings[key.index] = [Labels(len(frame.texts[0]), "headings", headings)]
    roles.notes.append(f"lines with no figures are read as headings: {len(set(headings) - {''})}")
