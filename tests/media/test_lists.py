"""Lists of blocks and of points, and the text grids of ESRI, GRASS, GSLIB and MODFLOW."""

import itertools
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from homogcli import read_medium
from homogcli.errors import HomogWarning

RANDOM = np.random.default_rng(0)
KX = RANDOM.lognormal(3, 1, (3, 4, 6)).round(3)
K = np.stack([KX, KX * RANDOM.uniform(0.8, 1.2, KX.shape).round(1), KX / 10], axis=-1)
PLANE, LINES = KX[0], K.reshape(-1, 3)


def text(rows, *heading, separator=" "):
    return "".join(
        f"{line}\n" for line in [*heading, *(separator.join(map(str, np.ravel(row))) for row in rows)]
    )


def named(columns, order=None):
    """A CSV with its rows shuffled."""
    names = order or list(columns)
    rows = np.stack(np.broadcast_arrays(*(columns[name] for name in names)), -1).reshape(-1, len(names))
    return text(np.random.default_rng(1).permutation(rows), ",".join(names), separator=",")


@pytest.fixture(params=["header", "bare", "reordered", "comment", "spe10", "npy", "npy rows", "mrst"])
def listed(request, tmp_path, save):
    savemat(tmp_path / "rock.mat", {"rock": {"perm": LINES, "poro": KX.reshape(-1, 1)}})
    return {
        "header": lambda: save("k.csv", text(LINES, "kx,ky,kz", separator=",")),
        "bare": lambda: save("k.txt", text(LINES)),
        "reordered": lambda: save(
            "k.csv", text(LINES[:, [2, 0, 0, 1]], "PERMZ [mD];poro;PERMX [mD];PERMY [mD]", separator=";")
        ),
        "comment": lambda: save("k.out", text(LINES[:, ::-1], "# K33 K22 K11")),
        "spe10": lambda: save("k.dat", text(LINES.T.reshape(-1, 6))),
        "npy": lambda: save("k.npy", LINES),
        "npy rows": lambda: save("k.npy", LINES.T),
        "mrst": lambda: tmp_path / "rock.mat",
    }[request.param]()


def test_a_list_of_kx_ky_kz_needs_its_shape(listed, refusal, request):
    options = {"variable": "rock.perm"} if listed.suffix == ".mat" else {}
    assert_array_equal(read_medium(listed, shape="6,4,3", **options).diagonal, K)
    message = refusal(listed, shape="6,4,2", **options)
    assert "--shape" in message and "Leave out" not in message
    if "rows" not in request.node.name:
        assert "--shape NX,NY[,NZ]" in refusal(listed, **options)


def test_mrst_lists_a_symmetric_tensor_by_its_upper_triangle(tmp_path):
    savemat(path := tmp_path / "rock.mat", {"rock": {"perm": np.tile([9.0, 1, 2, 8, 3, 7], (8, 1))}})
    assert read_medium(path, shape="2,2,2").D[1, 1, 1].tolist() == [[9, 1, 2], [1, 8, 3], [2, 3, 7]]
    savemat(path, {"rock": {"perm": np.tile([9.0, 1, 8], (8, 1))}})
    with pytest.warns(HomogWarning, match="xx, xy, yy"):
        assert read_medium(path, shape="4,2").D[0, 0].tolist() == [[9, 1], [1, 8]]
    assert read_medium(path, shape="4,2,1").D[0, 0].tolist() == [[9, 0], [0, 1]]


def test_a_narrow_strip_is_read_with_a_warning_or_with_its_shape(save, refusal):
    assert "looks like a list" in refusal(save("k.txt", text(KX.ravel())))
    path = save("k.txt", text(np.resize([0.1, 1], 72)))
    with pytest.warns(HomogWarning, match="strip of 1x72 blocks. If it is a list, give --shape"):
        assert read_medium(path).shape == (72, 1)
    assert_array_equal(read_medium(save("k.txt", text(LINES)), shape="3,72").D, LINES)


def test_columns_of_other_quantities_are_not_kx_ky_kz(save, refusal):
    path = save("k.csv", text(LINES, "along across down"))
    assert "several columns: along, across, down" in refusal(path, shape="6,4,3")
    assert_array_equal(read_medium(path, shape="6,4,3", variable="along,across,down").diagonal, K)
    assert_array_equal(read_medium(save("k.csv", text(LINES, "K1 K2 K3")), shape="6,4,3").diagonal, K)


def test_horizontal_and_vertical_permeability(save):
    path = save("k.csv", text(LINES[:, ::2], "Kh Kv"))
    assert_array_equal(read_medium(path, shape="6,4,3").diagonal, K[..., [0, 0, 2]])
    assert_array_equal(read_medium(path, shape="6,4,3", variable="Kv").D, K[..., 2])


Z, Y, X = np.indices(KX.shape)
POINTS = {"x (km)": X * 0.02, "y [m]": 100 + Y * 10.0, "depth_m": 1 + Z * 2.0, "perm": KX}


@pytest.mark.parametrize("order", list(itertools.permutations(POINTS))[::5], ids=" ".join)
def test_points_in_any_order_of_rows_and_columns(save, order):
    medium = read_medium(save("p.csv", named(POINTS, order)))
    assert_array_equal(medium.D, KX)
    assert_allclose(medium.spacing, (0.02, 0.01, 0.002))
    assert medium.unit == "km"


@pytest.mark.parametrize(
    "header",
    ["x,y,K", "X,Y,Z", "Easting,Northing,value", "i,j,k", "# x y k", "", "x,y,k\nm,m,mD", "x,y,k\n-,-,-"],
)
def test_points_of_a_plane(save, header):
    step = 1 if header == "i,j,k" else 5
    rows = np.stack([X[0] * step, Y[0], PLANE], -1).transpose(1, 0, 2).reshape(-1, 3)
    path = save("p.xyz", text(rows, header, separator=","))
    for options in ({}, {"shape": "6,4"}):
        medium = read_medium(path, **options)
        assert_array_equal(medium.D, PLANE)
        assert medium.spacing == (step, 1)


def test_units_stay_with_their_names_among_spaces(save):
    rows = np.stack([X[0], Y[0] * 1000, PLANE], -1).reshape(-1, 3)
    assert read_medium(save("p.txt", text(rows, "x (km)  y (m)  K (m/s)"))).spacing == (1, 1)


def test_points_with_tensors_widths_and_other_columns(save, refusal):
    place = {
        "x": X + 0.5,
        "y": Y + 0.5,
        "z": np.array([1, 4, 11])[Z],
        "dx": 1,
        "dy": 1,
        "dz": np.array([2, 4, 10])[Z],
    }
    medium = read_medium(
        save("p.csv", named(place | {"poro": 0.2, "kx": KX, "ky": K[..., 1], "kz": K[..., 2]}))
    )
    assert_array_equal(medium.diagonal, K)
    assert medium.spacing == (1, 1, (2, 4, 10))
    path = save("p.csv", named(place | {"poro": 0.2, "perm": KX}))
    assert "several columns: poro, perm. Choose one" in refusal(path)
    assert_array_equal(read_medium(path, variable="perm").D, KX)


def test_a_mistyped_value_does_not_turn_its_column_into_notes(save, refusal):
    path = save("p.csv", "x,y,z,k\n0,0,5,about 3\n1,0,5,2\n0,1,5,2\n1,1,5,2\n")
    assert "row 2, column 4 is 'about 3'" in refusal(path)


def test_points_that_are_absent_doubled_or_scattered(save, refusal):
    lines = named(POINTS).splitlines()
    path = save("p.csv", "\n".join(lines[:-1]))
    assert "which no row names" in refusal(path)
    assert np.count_nonzero(read_medium(path, no_data=0).D != KX) == 1
    assert "rows 2 and 74 name the same block" in refusal(save("p.csv", "\n".join([*lines, lines[1]])))
    assert "scattered" in refusal(save("p.csv", text(RANDOM.random((50, 3)), "x y k")))


@pytest.mark.parametrize("names", ["V1 V2 V3 V4 V5 V6", "A B C D E F", "c0 c2 c4 c6 c8 c10"])
def test_numbered_columns_are_put_in_order(save, names):
    order = [3, 0, 5, 1, 2, 4]
    path = save("d.csv", text(PLANE[:, order], " ".join(np.array(names.split())[order])))
    with pytest.warns(HomogWarning, match="put in the order of their names"):
        assert_array_equal(read_medium(path).D, PLANE)


def test_gaps_in_a_table_are_no_data(save):
    assert read_medium(save("d.csv", "5,,.5\nNA,4,\n"), no_data=9).D.tolist() == [[5, 9, 0.5], [9, 4, 9]]


@pytest.mark.parametrize(
    ("heading", "line", "shape"),
    [
        ("x,y,k\n", "{x},{y},0.25\n", None),
        ("x;y;k\n", "{x};{y};0,25\n", None),
        ("", "{x} {y} 0.25\n", None),
        ("", ".5\n", "150,100"),
        ("", ".5 ", "150,100"),
        ("150 100 1\n1\nk\n", ".5 ", None),
    ],
)
def test_the_guard_knows_what_a_list_takes(save, refusal, monkeypatch, heading, line, shape):
    path = save("p.txt", heading + "".join(line.format(x=x, y=y) for y, x in np.ndindex(100, 150)))
    read_medium(path, shape=shape)  # imports all that it needs
    tracemalloc.start()
    try:
        assert read_medium(path, shape=shape).shape == (100, 150)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 350 * 150 * 100
    monkeypatch.setattr("homogcli.media.packed._ALWAYS_FITS", 0)
    monkeypatch.setattr("homogcli.machine.usable_memory", lambda: peak)
    assert "of memory" in refusal(path, shape=shape)


class TestRasters:
    HEADER = ("ncols 6", "nrows 4", "xllcorner 100", "yllcorner 200", "cellsize 25")

    @pytest.mark.parametrize("name", ["r.asc", "r.txt", "r"])
    @pytest.mark.parametrize("width", [6, 8])
    def test_esri_under_any_name_and_however_it_wraps(self, save, name, width):
        path = save(name, text(PLANE.reshape(-1, width), *self.HEADER).encode("utf-16"))
        medium = read_medium(path, crop="y=0:3", flip_y=True)
        assert_array_equal(medium.D, PLANE[2::-1])
        assert (medium.spacing, medium.origin) == ((25, 25), (100, 225))

    @pytest.mark.parametrize(
        ("mark", "entry"), [(9999, "NODATA_VALUE 9999"), (0, "nodata_value 0"), (-9999, "")]
    )
    def test_no_data(self, save, refusal, mark, entry):
        path = save("r.asc", text(np.where(PLANE > 30, mark, PLANE), *self.HEADER, entry))
        assert "--no-data" in refusal(path)
        assert_array_equal(read_medium(path, no_data=1).D, np.where(PLANE > 30, 1, PLANE))

    def test_unequal_sides_a_projection_and_a_file_cut_short(self, save, refusal):
        content = text(PLANE, "NROWS 4", "NCOLS 6", "XLLCENTER 15", "YLLCENTER 5", "DX 30", "DY 10")
        save("r.prj", 'PROJCS["a",GEOGCS["b",UNIT["Degree",0.017]],UNIT["Meter",1.0]]')
        medium = read_medium(save("r.asc", content))
        assert (medium.spacing, medium.origin, medium.unit) == ((30, 10), (0, 0), "m")
        assert "cut short" in refusal(save("r.asc", content[:-30]))

    def test_grass(self, save):
        path = save("r.txt", "north: 4\nsouth: 0\neast: 6\nwest: 0\nrows: 2\ncols: 2\n1.5 *\n3 4\n")
        medium = read_medium(path, no_data=0)
        assert (medium.D.tolist(), medium.spacing) == ([[1.5, 0], [3, 4]], (3, 2))


class TestGslib:
    @pytest.mark.parametrize(
        ("title", "second", "spacing"),
        [
            ("6 4 3", "1", (1, 1, 1)),
            ("grid (6x4x3)", "1", (1, 1, 1)),
            ("6 4 3 10 5 2 0 0 0", "1", (10, 5, 2)),
            ("SGSIM Realizations", " 1 6 4 3 5.0 2.5 1.0 10.0 5.0 0.2E+01 1", (10, 5, 2)),
        ],
    )
    def test_the_size_in_its_title_or_its_second_line(self, save, title, second, spacing):
        medium = read_medium(save("s.out", text(KX.ravel(), title, second, "perm (mD)")))
        assert_array_equal(medium.D, KX)
        assert medium.spacing == spacing

    def test_without_a_size(self, save, refusal):
        path = save("s.dat", text(LINES, "Run of 2024", "3", "poro", "perm", "other"))
        assert "--shape" in refusal(path)
        assert "--variable poro" in refusal(path, shape="6,4,3")
        assert_array_equal(read_medium(path, shape="6,4,3", variable="perm").D, K[..., 1])

    def test_realizations_and_values_that_were_not_estimated(self, save, refusal):
        path = save("s.gslib", text(np.where(KX > 30, -999, KX).ravel(), "6 4 1", "1", "k"))
        assert "--select realization=0" in refusal(path)
        assert_array_equal(read_medium(path, select="realization=2", no_data=0).D, KX[2] * (KX[2] <= 30))

    def test_coordinates(self, save):
        rows = np.stack([KX, X * 3, Y, Z], -1).reshape(-1, 4)[::-1]
        medium = read_medium(save("s.gslib", text(rows, "points", "4", "k", "X", "Y", "Z")))
        assert_array_equal(medium.D, KX)
        assert medium.spacing == (3, 1, 1)


def test_modflow_rows_wrap_and_layers_have_factors(save, refusal):
    wrapped = text([part for row in PLANE for part in (row[:4], row[4:])])
    assert "--shape" in refusal(save("hk.ref", wrapped))
    assert_array_equal(read_medium(save("hk.ref", wrapped), shape="6,4").D, PLANE)
    layers = f"INTERNAL 2.0 (4E15.6) -1 hk layer 1\n{wrapped}CONSTANT 5\nINTERNAL FACTOR 1 IPRN 3\n{wrapped}"
    assert_array_equal(
        read_medium(save("hk.ref", layers), shape="6,4,3").D, [2 * PLANE, 0 * PLANE + 5, PLANE]
    )
