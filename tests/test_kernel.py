"""The line kernels against sums written out, without MPI. CI repeats these under sanitizers."""

import os
import threading

import numpy as np
import pytest
from kernels import KERNELS, NATIVE

from petsc_fraclap.boundaries import Boundary
from petsc_fraclap.toeplitz import aligned, choose_kernel, for_each, kernels
from petsc_fraclap.toeplitz.kernels import library, native, plans

every_kernel = pytest.mark.parametrize("kernel", KERNELS, ids=str)
every_instruction_set = pytest.mark.parametrize("kernel", NATIVE, ids=str)


@pytest.fixture(autouse=True)
def tight_work_space(monkeypatch):
    """So that a sanitizer sees an overrun, and a read of stale numbers shows."""

    def poisoned(name, *shape):
        space = aligned(shape)
        space[...] = np.nan
        return space

    monkeypatch.setattr(native, "scratch", poisoned)


def layouts(values):
    """Copies whose nodes, whose lines, and of which nothing is contiguous."""
    spread = np.zeros((*values.shape, 2))[..., 0]
    spread[...] = values
    return values.copy(), values.swapaxes(1, 2).copy().swapaxes(1, 2), spread


def check_both_ways(basis, matrix, lines):
    values = np.random.default_rng(0).standard_normal((2, lines, basis.nodes))
    expected = values @ matrix
    cuts = sorted({expected.shape[2] // 3, expected.shape[2] - 1} - {0})
    for source, spectra in zip(layouts(values), layouts(0 * expected), strict=True):
        basis.forward(source, pieces := np.split(spectra, cuts, axis=2))
        np.testing.assert_allclose(spectra, expected, rtol=0, atol=1e-12 * abs(expected).max())
        source[...] = 0
        basis.backward(pieces, source)
        np.testing.assert_allclose(source / basis.scale, values, rtol=0, atol=1e-12)


@every_kernel
def test_padded_transforms(kernel):
    for nodes in [*range(1, 41), 49, 64, 75, 100, 127, 189, 343, 520]:
        basis = kernel.padded(nodes)
        waves = np.exp(1j * np.outer(np.arange(nodes), basis.angles))
        check_both_ways(basis, waves.view(float), lines=1 + nodes % 19)


@every_kernel
def test_sine_transforms(kernel):
    for nodes in [*range(1, 41), 63, 76, 120, 142, 255, 17 * 19 - 1, 29 * 31 - 1, 256]:
        basis = kernel.sine(nodes, lines=100)
        waves = 2 * np.sin(np.outer(np.arange(1, nodes + 1), basis.angles))
        check_both_ways(basis, waves, lines=1 + 7 * nodes % 37)


@every_kernel
def test_hartley_and_cosine_transforms(kernel):
    for nodes in [*range(1, 41), 64, 74, 120, 257, 17 * 19]:
        j = np.arange(nodes)
        basis = kernel.paired(Boundary.PERIODIC, nodes, lines=100)
        phases = np.outer(j, basis.angles)
        check_both_ways(basis, np.cos(phases) + np.sin(phases), lines=1 + 7 * nodes % 37)
        basis = kernel.paired(Boundary.NEUMANN, nodes, lines=100)
        waves = np.cos(np.outer(j + 0.5, basis.angles)) * np.where(basis.angles, 2, np.sqrt(2))
        check_both_ways(basis, waves, lines=1 + 5 * nodes % 37)


@every_kernel
@pytest.mark.parametrize("boundary", Boundary)
@pytest.mark.parametrize("nodes, count", [(1, 1), (7, 3), (36, 16), (37, 21), (256, 35)])
def test_a_filter_with_an_entry_for_each_line(kernel, boundary, nodes, count):
    is_closed = boundary.is_closed
    basis = kernel.closed(boundary, nodes, count) if is_closed else kernel.padded(nodes, 1)
    rng = np.random.default_rng(0)
    table = rng.uniform(1, 2, (2, -(-count // basis.group), len(basis.angles), basis.group))
    entries = table.swapaxes(2, 3).reshape(2, -1, len(basis.angles))[:, :count]
    values = rng.standard_normal((2, count, nodes))
    for shift in [None, 0.0, 0.5] if is_closed else [None]:
        spectra, expected = np.empty((2, count, basis.parts * len(basis.angles))), 0 * values
        basis.forward(values, [spectra])
        spectra *= (entries if shift is None else 1 / (entries + shift)).repeat(basis.parts, axis=2)
        basis.backward([spectra], expected)
        for lines in layouts(values):
            basis.filter(lines, [table], shift)
            np.testing.assert_allclose(lines, expected, rtol=0, atol=1e-12 * basis.scale)


@every_kernel
@pytest.mark.parametrize("nodes, pairs", [(1, 1), (7, 3), (30, 4), (97, 9), (256, 13)])
def test_a_filter_with_a_phase_shifts_lines(kernel, nodes, pairs):
    basis = kernel.padded(nodes)
    shape = (2, -(-pairs // basis.group), len(basis.angles), basis.group)
    tables = [np.broadcast_to(f(basis.angles)[:, None], shape).copy() for f in (np.cos, np.sin)]
    values = np.random.default_rng(0).standard_normal((2, nodes, pairs, 2)).view(complex)[..., 0]
    padded = np.pad(values, [(0, 0), (1, 1), (0, 0)])
    later, earlier = padded[:, :-2], padded[:, 2:]
    for count, expected in enumerate([(later + earlier) / 2, (later - earlier) / 2j]):
        result = values.copy()
        used = [tables[0]] if count == 0 else [0 * tables[0], tables[1]]
        basis.filter(result.view(float).swapaxes(1, 2), used, None)
        np.testing.assert_allclose(result / basis.scale, expected, rtol=0, atol=1e-13)


@every_kernel
@pytest.mark.parametrize("density", [0, 0.5, 0.97, None])
def test_packing(kernel, density):
    rng, block = np.random.default_rng(0), np.full((3, 5, 44), np.nan)[..., :41]
    mask = None if density is None else rng.random(block.shape) < density
    inside = np.ones(block.shape, bool) if mask is None else mask
    x, y, diagonal = rng.standard_normal((3, inside.sum()))
    for scale, added in (1.0, 0.0), (2.0, diagonal), (diagonal, 3.0):
        kernel.unpack(block, mask, x, scale)
        np.testing.assert_array_equal(block[inside], scale * x)
        assert not block[~inside].any()
        kernel.pack(block, mask, y, scale, added, x)
        np.testing.assert_allclose(y, (scale**2 + added) * x, atol=1e-14)


@every_instruction_set
def test_the_compiled_kernel_checks_its_arrays(kernel):
    basis, lines, spectra = kernel.padded(8), np.zeros((1, 4, 8)), np.zeros((1, 4, 16))
    mask = np.ones(lines.shape, bool)
    for mistake in (
        lambda: basis.forward(spectra, [spectra]),
        lambda: basis.forward(lines, [lines]),
        lambda: basis.forward(lines, [spectra[:, :3]]),
        lambda: basis.forward(lines[0], [spectra]),
        lambda: basis.forward(lines.astype(np.float32), [spectra]),
        lambda: basis.backward([spectra], np.broadcast_to(0.0, lines.shape)),
        lambda: basis.filter(lines, [np.zeros(3)], 0),
        lambda: basis.filter(lines, [], 0),
        lambda: kernel.unpack(lines, mask, np.zeros(31), 1.0),
        lambda: kernel.unpack(lines, mask[:, 1:], np.zeros(24), 1.0),
        lambda: kernel.pack(lines, None, np.zeros(33), 1.0, 0.0, np.zeros(33)),
        lambda: kernel.pack(lines, mask, np.zeros(32), np.zeros(5), 0.0, np.zeros(32)),
    ):
        with pytest.raises((ValueError, BufferError)):
            mistake()


def test_lengths_waste_little():
    assert all(n <= plans.fastest_length(n) <= 1.2 * n for n in range(32, 5000, 7))
    assert [plans.fastest_length(n - 1) for n in (128, 768, 2048)] == [128, 768, 2048]


@pytest.mark.skipif("CI" not in os.environ, reason="the compiler is optional outside CI")
def test_the_kernel_was_built():
    assert NATIVE[-1].instructions == "portable"
    assert choose_kernel("auto").instructions == NATIVE[0].instructions


def test_auto_falls_back_and_a_named_kernel_does_not(monkeypatch):
    monkeypatch.setattr(native, "compiled_module", lambda: None)
    for module in kernels, library:
        monkeypatch.setattr(module, "fftw_works", lambda: False)
    assert choose_kernel("auto").name == "scipy"
    for name, cure in ("native", "C compiler"), ("fftw", "pip install pyfftw"):
        with pytest.raises(ValueError, match=cure):
            choose_kernel(name)


@pytest.mark.parametrize("in_helper", [False, True])
def test_threads_meet_and_pass_on_an_error(in_helper):
    meeting, done = threading.Barrier(3, timeout=20), []

    def work(job):
        meeting.wait()
        if (threading.current_thread() is threading.main_thread()) != in_helper:
            raise KeyboardInterrupt
        done.append(job)

    with pytest.raises(KeyboardInterrupt):
        for_each(range(3), work, threads=3)
    assert len(done) == 2 - in_helper


def test_a_pyfftw_that_cannot_plan_is_passed_over(monkeypatch):
    def refuse(*arguments, **named):
        raise RuntimeError("the planner returned NULL")

    monkeypatch.setattr(pytest.importorskip("pyfftw"), "FFTW", refuse)
    monkeypatch.setattr(library, "fftw_works", library.fftw_works.__wrapped__)
    assert library.LibraryKernel("auto").name == "scipy"
    assert all(kernel.sine(5000, 1).path == "scipy" for kernel in NATIVE)
