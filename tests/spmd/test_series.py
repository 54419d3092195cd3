"""Films for ParaView."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from oracles import DISC, WORLD, box, random_vec, write

import petsc_fraclap as fl

ODD = "<b & \"c\" 'é'>"


def frames(path):
    entries = ElementTree.parse(path).iter("DataSet")
    found = {float(entry.get("timestep")): path.parent / entry.get("file") for entry in entries}
    WORLD.Barrier()
    return found


@pytest.mark.eight_ranks
def test_a_film_is_continued_or_cut_back(folder):
    grid, path = box(2, (5, 7), DISC), folder / f"{ODD}.pvd"
    film = fl.TimeSeries(path, grid)
    for step in range(3):
        film.write(step / 3, u=random_vec(grid, step), **{ODD: grid.sample(step)})
        assert len(frames(path)) == step + 1
    fl.TimeSeries(path, grid).write(1, t=grid.sample(7))
    assert list(frames(path)) == [0, 1 / 3, 2 / 3, 1]
    assert fl.load(f"{frames(path)[1 / 3]}:u", grid).equal(random_vec(grid, 1))
    assert fl.load(f"{frames(path)[2 / 3]}:{ODD}", grid).equal(grid.sample(2))
    fl.TimeSeries(path, grid).write(1 / 3, u=grid.sample(5))
    assert list(frames(path)) == [0, 1 / 3]
    assert sorted((folder / f"{ODD}_frames").iterdir()) == list(frames(path).values())
    assert fl.load(frames(path)[1 / 3], grid).equal(grid.sample(5))


@pytest.mark.parametrize("cells", [(9,), (4, 6), (5, 3, 7)])
def test_vtk_reads_the_snapshots(cells, folder):
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLImageDataReader()
    grid = box(len(cells), cells, fl.Ball([0.2] * len(cells), 0.9))
    u, v = grid.sample(lambda *x: x[0]), grid.sample(lambda *x: 3 + x[-1])
    fl.TimeSeries(folder / "film.pvd", grid).write(0.5, u=u, **{ODD: v})
    reader.SetFileName(str(frames(folder / "film.pvd")[0.5]))
    reader.Update()
    image = reader.GetOutput()
    for index in range(np.prod(grid.shape)):
        x = np.array(image.GetPoint(index))[: len(cells)]
        values = [
            image.GetPointData().GetArray(name).GetTuple1(index) for name in ("u", ODD, "mask")
        ]
        assert values == pytest.approx(
            np.multiply([x[0], 3 + x[-1], 1], sum((x - 0.2) ** 2) < 0.81)
        )


def test_bad_input(folder):
    grid = box(1, 4)
    film, u = fl.TimeSeries(folder / "film.pvd", grid), grid.sample(1)
    for t, vecs, message in [
        (np.nan, {"u": u}, "t must be finite"),
        (0, {}, "at least one"),
        (0, {"mask": u}, "'mask' is taken"),
        (0, {"a\0": u}, "printable"),
        (0, {"u": 1}, "u must be a live PETSc Vec"),
    ]:
        with pytest.raises(ValueError, match=message):
            film.write(t, **vecs)
    write(folder / "other.pvd", Path.write_text, "precious")
    with pytest.raises(ValueError, match="not a film that TimeSeries wrote"):
        fl.TimeSeries(folder / "other.pvd", grid)
    with pytest.raises(OSError, match="cannot write"):
        fl.TimeSeries(folder / "missing/film.pvd", grid)


def test_a_film_of_format_2(folder):
    stored = Path(__file__).parents[1] / "formats/2"
    write(folder / "2", lambda path: shutil.copytree(stored, path))
    grid = fl.Grid((0, -1), (2, 1), (5, 4), domain=fl.Ball((1, 0), 0.75))
    u = grid.sample(lambda x, y: x + 10 * y)
    fl.TimeSeries(folder / "2/film.pvd", grid).write(1, u=u, v=2 * u)
    old, new = frames(folder / "2/film.pvd").values()
    assert fl.load(f"{old}:v", grid).equal(2 * u)
    assert old.read_bytes() == new.read_bytes()
