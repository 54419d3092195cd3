"""The files that people have: other formats than .npy, and other habits."""

import struct
import zipfile
import zlib

import numpy as np
import pytest
from oracles import box, whole, write
from scipy.io import savemat
from scipy.sparse import csc_matrix

import petsc_fraclap as fl

WRITERS = {
    "u.npy": np.save,
    "fortran.npy": lambda path, a: np.save(path, np.asfortranarray(a)),
    "u.npz": lambda path, a: np.savez_compressed(path, load=a),
    "fortran.npz": lambda path, a: np.savez(path, np.asfortranarray(a)),
    "u.mat": lambda path, a: savemat(path, {"f": a, "note": "text"}, do_compression=True),
    "column.mat": lambda path, a: savemat(path, {"f": a}, oned_as="column"),
    "u.txt": np.savetxt,
    "row.csv": lambda path, a: np.savetxt(path, np.atleast_2d(a), delimiter=","),
}
VALUES = [[1.5, -2, 3e-3], [0.25, 1000, 6]]


def text_file(folder, text, encoding="utf-8"):
    write(folder / "f.csv", lambda path: path.write_bytes(text.encode(encoding)))
    return folder / "f.csv"


@pytest.mark.eight_ranks
@pytest.mark.parametrize("name", WRITERS)
def test_with_and_without_the_boundary(name, folder):
    for cells in [(9,), (3, 6), (5, 3, 7)][: 2 if name.endswith(("txt", "csv")) else 3]:
        grid, array = box(len(cells), cells), np.random.default_rng(0).random(np.add(cells, 1))
        interior = array[(slice(1, -1),) * len(cells)]
        for stored in array, interior:
            write(folder / name, WRITERS[name], stored)
            np.testing.assert_array_equal(whole(fl.load(folder / name, grid)), interior.ravel())


@pytest.mark.parametrize("name", ["two.npz", "two.mat"])
def test_picking_one_of_several(name, folder):
    arrays, grid = {"f": np.ones((2, 3)), "g": np.array(VALUES)}, box(2, (3, 4))
    write(
        folder / name,
        lambda path: np.savez(path, **arrays) if "npz" in name else savemat(path, arrays),
    )
    assert whole(fl.load(f"{folder / name}:g", grid)).tolist() == np.ravel(VALUES).tolist()
    for ending in "", ":h":
        with pytest.raises(ValueError, match=f"f, g. Pick one, as in .*{name}:f"):
            fl.load(f"{folder / name}{ending}", grid)


def test_matlabs_other_types(folder):
    grid, path = box(2, (3, 4)), folder / "f.mat"
    write(
        path, savemat, {"sparse": csc_matrix(VALUES), "flags": np.greater(VALUES, 1), "s": {"a": 1}}
    )
    assert whole(fl.load(f"{path}:sparse", grid)).tolist() == np.ravel(VALUES).tolist()
    assert whole(fl.load(f"{path}:flags", grid)).tolist() == [1, 0, 0, 0, 1, 1]
    write(folder / "new.mat", lambda path: path.write_bytes(b"MATLAB 7.3".ljust(124) + b"\0\2IM"))
    with pytest.raises(ValueError, match=r"-v7\.3.*'-v7'"):
        fl.load(folder / "new.mat", grid)


@pytest.mark.parametrize(
    "text, encoding",
    [
        ("1.5,-2,0.003\n0.25,1000,6\n", "utf-8-sig"),
        ("Load 2024\r\n\r\n1.5\t-2\t3E-03\r\n0.25\t1000\t6", "utf-16"),
        ("1.5, -2, 0.003\r0.25, 1000, 6", "utf-16-be"),
        ("sep=;\nWärme;;\n1,5;-2;0,003;\n;;;\n0,25;1000;6;\n", "cp1252"),
        ('a,b,c\n"1,5","-2","0,003"\n"0,25","1000","6"\n', "utf-8"),
        ("# a comment\n  1,5  \u22122 3D-3\n\n0,25 +1000 6\n", "utf-8"),
    ],
)
def test_text_as_spreadsheets_save_it(text, encoding, folder):
    vec = fl.load(text_file(folder, text, encoding), box(2, (3, 4)))
    assert whole(vec).tolist() == np.ravel(VALUES).tolist()


@pytest.mark.parametrize(
    "text, message",
    [
        ("1,2,3\n4,,6\n", "an empty cell in line 2, column 2"),
        ("1,2,3\n4,5\n", "2 values in line 2, but 3"),
        ("n/a,2,3\n1,2,3\n4,5,6\n", "'n/a' in line 1"),
        ("#DIV/0!,2,3\n1,2,3\n4,5,6\n", "'#DIV/0!' in line 1"),
        ("n/a\n1\n2\n", "'n/a' in line 1"),
        ("y,x\n1,2\n", "put x first"),
        ("1,2,3\n4,5,6\nTotal,7,9\n", "'Total' in line 3"),
        ("1;2,000;3\n4;5;6\n", "'2,000' could mark decimals or thousands"),
        ("1.000;2,5;3\n4;5;6\n", "'2,5' could mark"),
        ("1,2\n3,4\n5,6\n", "first index must be x, so transpose"),
        ("", "no row of numbers"),
    ],
)
def test_text_that_cannot_be_trusted(text, message, folder):
    with pytest.raises(ValueError, match=message):
        fl.load(text_file(folder, text), box(2, (3, 4)))


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "I;16", "ink"])
def test_a_png_is_the_right_way_up(mode, folder):
    Image = pytest.importorskip("PIL.Image")
    pixels = np.zeros((4, 6), np.uint8)
    pixels[0, 4:] = 255  # top right
    if mode == "ink":  # black on nothing
        image = Image.fromarray(np.dstack([0 * pixels] * 3 + [pixels]))
    elif mode == "I;16":
        image = Image.fromarray(pixels.astype(np.uint16) * 100 + 300)
    else:
        image = Image.fromarray(pixels).convert(mode)
    write(folder / "mask.png", image.save)
    grid = fl.Grid((0, 0), (7, 5), (7, 5))
    assert fl.load(folder / "mask.png", grid).equal(grid.sample(lambda x, y: (x > 4.5) & (y > 3.5)))


def huge_npz(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("f.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)


def huge_png(path):
    path.write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">II", 10**6, 10**6))


def lying_mat(path):
    savemat(path, {"f": np.ones((2, 3))})
    data = path.read_bytes()
    packed = zlib.compress(data[128:132] + struct.pack("<I", 2**31) + data[136:])
    path.write_bytes(data[:128] + struct.pack("<II", 15, len(packed)) + packed)


@pytest.mark.parametrize(
    "name, writer, message",
    [
        ("f.npz", huge_npz, r"has shape \(1000000, 1000000\)"),
        ("f.png", huge_png, r"has shape \(1000000, 1000000\)"),
        ("f.mat", lying_mat, "would unpack to 2147483648 bytes"),
        ("f.npz", lambda path: np.savez(path, f=np.full((2, 3), None)), "object"),
        *[
            (f"f.{end}", lambda path: path.write_text("?" * 200), f"not a .{end} file")
            for end in ("npz", "mat", "png", "vti")
        ],
    ],
)
def test_refused_before_unpacking(name, writer, message, folder):
    write(folder / name, writer)
    with pytest.raises(ValueError, match=message):
        fl.load(folder / name, box(2, (3, 4)))
