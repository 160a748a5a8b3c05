"""Seeded GRID sections that mix the keywords which homog applies."""

import numpy as np

COUNTS = NX, NY, NZ = 6, 5, 7
SHAPE = COUNTS[::-1]


def keyword(name, values):
    return f"{name}\n" + "\n".join(map(repr, np.ravel(values).tolist())) + " /\n"


def records(name, *lines):
    return f"{name}\n" + "".join(f" {line} /\n" for line in lines) + "/\n"


def flat_layers(rng):
    sizes = (keyword(f"D{axis}V", rng.uniform(5, 50, n)) for axis, n in zip("XYZ", COUNTS, strict=True))
    return "".join(sizes) + f"TOPS\n {NX * NY}*1000 /\n"


def corner_points(rng, pinched=0.0, faults=0, lean=1.0, gap=0.0):
    """Leaning pillars and folded layers. `pinched` is the share of the corners that have no thickness.

    Each of the `faults` moves a corner of the grid up or down, by a throw that varies and may change sign.
    A tenth of the cells have their bottoms raised by `gap`.
    """
    j, i = np.indices((NY + 1, NX + 1))
    tops = np.stack([40 * i + 5 * j, 30 * j, 990 + 0 * i], axis=-1) + rng.uniform(-5, 5, (*i.shape, 3))
    pillars = np.stack([tops, tops + rng.normal((9, -6, 100), 1, tops.shape) * (lean, lean, 1)], axis=2)
    thickness = rng.uniform(1, 6, (NZ, *i.shape)) * (rng.random((NZ, *i.shape)) >= pinched)
    nodes = np.concatenate([[1000 + 4 * i + 6 * np.sin(j)], thickness]).cumsum(axis=0)
    for axis in range(3):
        nodes = nodes.repeat(2, axis).take(range(1, 2 * nodes.shape[axis] - 1), axis)
    for _ in range(faults):
        throws = rng.normal(rng.normal(0, 6), 3, i.shape).repeat(2, 0).repeat(2, 1)[1:-1, 1:-1]
        block = np.s_[..., 2 * rng.integers(NY) :, 2 * rng.integers(1, NX) :]
        nodes[block] += throws[block]
    if gap:
        nodes[1::2] -= gap * (rng.random(SHAPE) < 0.1).repeat(2, 1).repeat(2, 2)
    return keyword("COORD", pillars) + keyword("ZCORN", nodes)


def box(rng):
    return " ".join(str(end) for n in COUNTS for end in np.sort(rng.integers(1, n + 1, 2)))


def rock(rng, top_only):
    def some(low, high, zeros=0.0):
        return rng.uniform(low, high, SHAPE) * (rng.random(SHAPE) >= zeros)

    def factor():
        return round(10 ** rng.uniform(-2, 0.5), 4)

    text = keyword("PERMX", np.exp(rng.normal(4, 1.5, SHAPE)))
    text += f"BOX\n 1 {NX} 1 {NY} 1 1 /\n{keyword('PERMY', some(5, 500)[0])}ENDBOX\n" * top_only
    text += keyword("PERMY", some(5, 500)) * (not top_only)
    text += "COPY   as in the core plugs\n PERMX PERMZ /\n/\n"
    text += keyword("PORO", some(0.1, 0.3, 0.03)) + keyword("NTG", some(0.3, 1))
    text += keyword("MULTNUM", rng.integers(1, 5, SHAPE)) + keyword("FLUXNUM", rng.integers(1, 4, SHAPE))
    text += keyword("ACTNUM", 1 * (some(1, 2, 0.05) > 0)) * (not top_only)  # Flow needs an active top
    optional = [keyword(f"MULT{face}", some(0.1, 2, 0.05)) for face in ("X", "Y", "Z", "X-", "Y-", "Z-")]
    optional += [
        keyword("MULTPV", some(0.5, 2)),
        records("MULTIPLY", f"PERMZ {factor()} {box(rng)}", f"PERMY {factor()}"),
        records("ADD", f"PERMX 7 {box(rng)}"),
        records("EQUALS", f"MULTY {factor()} {box(rng)}", f"NTG 0.5 {box(rng)}"),
        records("MULTIREG", f"PERMX {factor()} 2 M", f"PERMZ {factor()} 1 F", "PORO 0.5 3"),
        records("EQUALREG", "PERMY 33 1 F") + records("ADDREG", "PERMZ 2 4 M"),
        records("COPYREG", "PERMY PERMX 3 M"),
        records("FAULTS", f"A 2 2 1 {NY} 1 4 X", f"A 3 5 2 2 1 {NZ} J", "B 1 4 4 4 2 6 Y-", "C 1 3 1 3 3 3 Z")
        + records("MULTFLT", "A 0.5", f"B {factor()}", f"C {factor()}", f"A {factor()}"),
        records("MULTREGT", f"1 2 {factor()} XZ", f"-1 4 {factor()}", f"3 1 {factor()} XY ALL F"),
    ]
    edits = [
        keyword("MULTZ", some(0.5, 1.5)),
        records("MULTIPLY", f"TRANX {factor()} {box(rng)}", f"PORV 3 {box(rng)}"),
    ]

    def most(parts):
        return "".join(parts[i] for i in rng.permutation(len(parts)) if rng.random() < 0.75)

    # MINPV closes cells of the bottom layer only: elsewhere Flow would connect across them.
    small = records("MULTIPLY", f"PORO 1e-6 1 3 2 4 {NZ} {NZ}") + "MINPV\n 0.01 /\n"
    return f"{text}{most(optional)}{small}EDIT\n{most(edits)}"


def cell_pairs(rng, count):
    """Two different cells each, of which some are neighbours."""
    first = rng.integers(1, COUNTS, (count, 3))
    steps = rng.integers(0, (2, 2, 3), (count, 3))
    steps[~steps.any(axis=1), 0] = 1
    return [" ".join(map(str, pair)) for pair in np.hstack([first, np.minimum(first + steps, COUNTS)])]


def listed_connections(rng):
    """Records for the GRID section and for the EDIT section."""
    pairs = list(dict.fromkeys(cell_pairs(rng, 40)))
    nnc = records("NNC", *(f"{pair} {rng.uniform(0.1, 9):.3f}" for pair in pairs[:8]))
    edits = records("EDITNNC", *(f"{pair} {rng.uniform(0, 3):.3f}" for pair in pairs[5:]))
    edits += records("EQUALS", f"TRANY 2.5 {box(rng)}") + records("MAXVALUE", f"TRANX 20 {box(rng)}")
    return nnc, edits + records("MINVALUE", f"TRANZ 3 {box(rng)}")


KINDS = {
    "box": flat_layers,
    "folded": corner_points,
    "pinched": lambda rng: corner_points(rng, 0.65) + f"PINCH\n 1e-6 3* {rng.choice(['TOP', 'ALL'])} /\n",
    "faulted": lambda rng: corner_points(rng, faults=3),
    "faulted upright": lambda rng: corner_points(rng, faults=2, lean=0),
    "faulted and pinched": lambda rng: corner_points(rng, 0.55, 2) + "PINCH\n 1e-6 /\n",
}


def random_grid(kind, seed):
    rng = np.random.default_rng(seed)
    geometry, cells = KINDS[kind](rng), rock(rng, top_only=kind == "folded")
    nnc, edits = listed_connections(rng) if "faulted" in kind else ("", "")
    return geometry + nnc + cells + edits
