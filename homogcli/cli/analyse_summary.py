"""What `homog analyse` prints."""

import textwrap
from math import isnan

import click

from homogcli.cli.common import echo_table, figure, pieces_line
from homogcli.reporting.text import printable
from homogcli.sample.answer import MESH, covered, listed, with_range
from homogcli.sample.record import Record, fraction_name

_WIDTH = 100


def echo_records(records: list[Record]) -> None:
    if len(records) == 1:
        _echo_one(records[0])
        return
    _echo_rows(records)
    if "scans" in records[-1]:
        _echo_wrapped(f"\nOf the {records[-1]['scans']} scans together: {records[-1]['summary']}")


def _echo_wrapped(text: str) -> None:
    click.echo("\n".join(textwrap.fill(line, _WIDTH) for line in text.split("\n")))


def _solved(record: Record) -> list[int]:
    return [axis for axis, value in enumerate(record["value"]) if not isnan(value)]


def _echo_one(record: Record) -> None:
    _echo_wrapped(record["summary"])
    how = [f"{'x'.join(map(str, record['shape']))} blocks", f"{record['cell_bc']} cell"]
    if record["unit"] and all(isinstance(width, int | float) for width in record["spacing"]):
        how.insert(1, f"spacing {', '.join(map(figure, record['spacing']))} {printable(record['unit'])}")
    if (thresholds := record["threshold"]) is not None:
        levels = thresholds if isinstance(thresholds, list) else [thresholds]
        how.append(f"threshold {listed(list(map(figure, levels)))}")
    click.echo(f"\n{printable(record['file'])}: {', '.join(how)}")
    _echo_parts(record)
    notes = ["The parts' distances from the value are added, as if none cancelled another."]
    notes = notes if len(record["parts"]) > 1 else []
    if ranges := record["threshold_range"]:
        ends = listed([f"{low:.4g} to {high:.4g}" for low, high in ranges])
        notes.append(f"Segmentation is the sensitivity to thresholds from {ends}, and no probability.")
    if MESH in record["parts"]:
        notes.append(f"The mesh's part is the bounds for the voxels as drawn, at refine {record['refine']}.")
    if record["pieces"]:
        notes.append(pieces_line(record["pieces"], record["axes"]))
        if "resolution" in record["parts"]:
            notes.append("That is for the voxels' staircase. The value above is for the shapes behind it.")
    if (box := record["box"]) and box["axes"]:
        size = "x".join(map(str, box["shape"]))
        notes.append(f"Along {listed(box['axes'])} the largest box inside the mask is used: {size} blocks.")
    notes += [
        f"No path leads along {axis}."
        for axis, it in zip(record["axes"], record["percolates"], strict=True)
        if not it
    ]
    if record["next_step"]:
        notes.append(f"What would narrow the range most: {record['next_step']}.")
    _echo_wrapped("\n".join(notes))
    if profile := record.get("profile"):
        _echo_profile(profile, record)


def _echo_parts(record: Record) -> None:
    solved = _solved(record)

    def cell(part: Record, axis: int, share: float) -> str:
        value, low, high = record["value"][axis], part["low"][axis], part["high"][axis]
        if isnan(low) and isnan(high):
            return "-"
        ends = (
            f"{end / value - 1:+.1%}" if value and not isnan(end) else figure(end, 3) for end in (low, high)
        )
        return " ".join(ends) + ("" if isnan(share) else f" ({share:4.0%})".replace("( ", "(").rjust(7))

    rows = [["along", *(record["axes"][axis] for axis in solved)]]
    rows.append(["value", *(figure(record["value"][axis], 4) for axis in solved)])
    for name, part in record["parts"].items():
        rows.append([f"{name} (share)", *(cell(part, axis, record["shares"][name][axis]) for axis in solved)])
    if len(record["parts"]) > 1:
        rows.append(["together", *(cell(record, axis, 1.0) for axis in solved)])
    echo_table(rows)


def _fraction_name(record: Record) -> str:
    return fraction_name(record["phases"] if record["labelled"] else None)


def _echo_profile(profile: Record, record: Record) -> None:
    names = {"start": "from", "end": "to", "specific_area": "specific area", "value": "D_eff"}
    if record["porosity"] is not None:
        names |= {"porosity": _fraction_name(record), "tortuosity_factor": "tortuosity factor"}
    click.echo(f"\nSlabs along {profile['axis']}, in {record['unit'] or 'the unit of the spacing'}")
    echo_table(
        list(
            zip(
                *([name, *(figure(it, 4) for it in profile[key])] for key, name in names.items()), strict=True
            )
        )
    )


def _echo_rows(records: list[Record]) -> None:
    good = [record for record in records if "error" not in record]
    axes = sorted({record["axes"][axis] for record in good for axis in _solved(record)})
    porous = [record for record in good if record["porosity"] is not None and not isnan(record["porosity"])]
    heading = ["file", *(f"D_{axis}" for axis in axes)]
    if porous:
        heading += [_fraction_name(porous[0]), *(f"tortuosity {axis}" for axis in axes)]
    rows = [[*heading, "range covers"]]
    for record in records:
        row = [printable(record["file"])]
        if "error" in record:
            rows.append([*row, "failed", *[""] * (len(heading) - 1)])
            continue
        own = {record["axes"][axis]: axis for axis in _solved(record)}
        ends = {name: [record[key][axis] for key in ("value", "low", "high")] for name, axis in own.items()}
        row += [with_range(*ends[axis]) if axis in own else "-" for axis in axes]
        if record in porous:
            keys = "tortuosity_factor", "tortuosity_low", "tortuosity_high"
            factors = {name: with_range(*(record[key][axis] for key in keys)) for name, axis in own.items()}
            row += [figure(record["porosity"], 4), *(factors.get(axis, "-") for axis in axes)]
        parts = (name + "*" * (len(along) < len(own)) for name, along in covered(record).items())
        rows.append([*row, *["-"] * (len(heading) - len(row)), ", ".join(parts) or "nothing"])
    echo_table(rows)
    if any("*" in row[-1] for row in rows):
        click.echo("* along some axes only")
