"""PETSc's and SLEPc's solvers on our Mat, against the dense matrix."""

import numpy as np
import pytest
import scipy.linalg
from oracles import ADDITIVE, DISC, WORLD, assert_close, box, dense, options, real_only, whole
from petsc4py import PETSc
from scipy.optimize import nnls

import petsc_fraclap as fl

full = pytest.mark.full
BLOCKS = {"pc_type": "bjacobi"}  # on one rank some solvers choose ILU before they have seen a Mat


def prefixed(prefix, values):
    return {prefix + name: value for name, value in values.items()}


@pytest.fixture
def system():
    grid = box(2, 10, DISC)
    return grid, fl.fractional_laplacian(grid, 1.5), dense(grid, 1.5)


@pytest.mark.parametrize("pc", [ADDITIVE, pytest.param({}, marks=full)], ids=["ours", "default"])
@pytest.mark.parametrize(
    "method, tolerance", [("beuler", 2e-2), ("cn", 1e-4), ("bdf", 1e-3), ("arkimex", 1e-5)]
)
def test_ts_with_both_jacobians(system, method, tolerance, pc):
    grid, A, matrix = system
    B = fl.fractional_laplacian(grid, 0.5)

    def jacobian(ts, t, u, u_t, shift, J, P):
        A.copy(J)
        J.shift(shift)

    ts = PETSc.TS().create()
    ts.setIFunction(lambda ts, t, u, u_t, out: A.multAdd(u, u_t, out), A.createVecLeft())
    ts.setIJacobian(jacobian, A.duplicate())
    ts.setRHSFunction(lambda ts, t, u, out: B.mult(u, out), A.createVecLeft())
    ts.setRHSJacobian(lambda ts, t, u, J, P: B.copy(J), B.duplicate())
    u = grid.sample(lambda x, y: 1 - x**2 - y**2)
    expected = scipy.linalg.expm(0.1 * (dense(grid, 0.5) - matrix)) @ whole(u)
    steps = {"ts_dt": 0.005, "ts_max_time": 0.1, "ts_exact_final_time": "matchstep"}
    with options(ts_type=method, ts_adapt_type="none", ksp_rtol=1e-10, **steps, **pc):
        ts.setFromOptions()
        ts.solve(u)
    assert_close(u, expected, tolerance)
    ts.destroy()


def obstacle_problem(grid):
    """The load, and the bounds."""
    obstacle = grid.sample(lambda x, y: 0.5 - 2 * (x - 0.1) ** 2 - 2 * y**2)
    return grid.sample(-1), obstacle, grid.sample(PETSc.INFINITY)


def dense_obstacle_solution(matrix, f, obstacle):
    factor = scipy.linalg.cholesky(matrix)
    target = np.linalg.solve(factor.T, whole(f) - matrix @ whole(obstacle))
    return whole(obstacle) + nnls(factor, target)[0]


def solve_inequality(grid, A, method, monitor=None):
    (f, *bounds), snes, u = obstacle_problem(grid), PETSc.SNES().create(), grid.sample(0.5)

    def residual(snes, u, out):
        A.mult(u, out)
        out.axpy(-1, f)

    snes.setFunction(residual, A.createVecLeft())
    snes.setJacobian(lambda snes, u, J, P: A.copy(J), A.duplicate())
    snes.setType(method)
    snes.setVariableBounds(*bounds)
    snes.setTolerances(rtol=1e-11, stol=0, max_it=100)
    if monitor:
        snes.setMonitor(monitor)
    snes.setFromOptions()
    snes.solve(None, u)
    assert snes.getConvergedReason() > 0
    snes.destroy()
    return u


@real_only
@pytest.mark.parametrize("pc", [ADDITIVE, pytest.param({}, marks=full)], ids=["ours", "default"])
@pytest.mark.parametrize("method", ["vinewtonrsls", "vinewtonssls"])
def test_variational_inequalities(system, method, pc):
    grid, A, matrix = system
    with options(**pc):
        u = solve_inequality(grid, A, method)
    assert_close(u, dense_obstacle_solution(matrix, *obstacle_problem(grid)[:2]), 1e-7)


@real_only
@full
@pytest.mark.parametrize("alpha", [0.5, 1.5])
def test_active_set_solves_take_few_iterations(alpha):
    grid, counts = box(2, 256, DISC), []
    with options(ksp_type="cg", ksp_rtol=1e-10, **ADDITIVE):
        A = fl.fractional_laplacian(grid, alpha)
        solve_inequality(grid, A, "vinewtonrsls", lambda snes, *_: counts.append(snes.ksp.its))
    assert 0 < max(counts) <= 30


@real_only
@pytest.mark.parametrize(
    "choice",
    [
        {"tao_type": "bntr"},
        {"tao_type": "bntr", **prefixed("tao_bnk_", ADDITIVE)},
        {"tao_type": "tron", **BLOCKS},
        {"tao_type": "tron", **prefixed("tao_", ADDITIVE), **ADDITIVE},
        {"tao_type": "gpcg", **BLOCKS},
        {"tao_type": "tron", "tao_subset_type": "mask", **BLOCKS},
        {"tao_type": "tron", "tao_subset_type": "mask", **prefixed("tao_", ADDITIVE), **ADDITIVE},
    ],
    ids=lambda choice: "-".join(choice.values()),
)
def test_tao_with_bounds(system, choice):
    grid, A, matrix = system
    (f, *bounds), tao, u = obstacle_problem(grid), PETSc.TAO().create(), grid.sample(0.5)

    def energy(tao, u, gradient):
        A.mult(u, gradient)
        gradient.axpy(-1, f)
        return (u.dot(gradient) - u.dot(f)) / 2

    tao.setObjectiveGradient(energy, A.createVecLeft())
    tao.setHessian(lambda tao, u, H, P: A.copy(H), A.copy())
    tao.setVariableBounds(*bounds)
    tao.setSolution(u)
    with options(tao_gatol=1e-6, tao_grtol=0, **choice):
        tao.setFromOptions()
        tao.solve()
    assert tao.getConvergedReason() > 0
    assert_close(u, dense_obstacle_solution(matrix, f, bounds[0]), 1e-6)
    tao.destroy()


INVERT = {"st_type": "sinvert", "eps_target": 1, "st_ksp_type": "cg", "st_ksp_rtol": 1e-12}
INVERT |= prefixed("st_", ADDITIVE)


@pytest.mark.parametrize(
    "choice, mass",
    [
        ({"eps_type": "lobpcg", "eps_smallest_real": None}, None),
        (INVERT, None),
        (INVERT, "ours"),
        ({**INVERT, "st_matmode": "shell", "st_pc_type": "jacobi"}, "assembled"),
    ],
    ids=["lobpcg", "invert", "generalised", "assembled mass"],
)
def test_eigenvalues(system, choice, mass):
    SLEPc = pytest.importorskip("slepc4py.SLEPc")
    grid, A, matrix = system
    density = grid.sample(lambda x, y: 2 + x if mass else 1)
    B = fl.fractional_laplacian(grid, 0) if mass else None
    if mass == "assembled":
        B = PETSc.Mat().createAIJ(A.sizes, nnz=1, comm=WORLD)
    if mass:
        B.setDiagonal(density)
        B.assemble()
    eps = SLEPc.EPS().create()
    eps.setOperators(A, B)
    eps.setProblemType(SLEPc.EPS.ProblemType.GHEP if mass else SLEPc.EPS.ProblemType.HEP)
    with options(eps_nev=2, **choice):
        eps.setFromOptions()
        eps.solve()
    expected = scipy.linalg.eigvalsh(matrix, np.diag(whole(density)))[:2]
    assert_close([eps.getEigenvalue(index).real for index in range(2)], expected, 1e-8)
    eps.destroy()


@pytest.mark.parametrize("method", ["krylov", "expokit"])
def test_the_exponential(system, method):
    SLEPc = pytest.importorskip("slepc4py.SLEPc")
    grid, A, matrix = system
    mfn, start, end = SLEPc.MFN().create(), grid.sample(1), grid.sample(0)
    mfn.setOperator(A)
    mfn.setType(method)
    mfn.getFN().setType(SLEPc.FN.Type.EXP)
    mfn.getFN().setScale(-0.1)
    mfn.solve(start, end)
    assert_close(end, scipy.linalg.expm(-0.1 * matrix).sum(axis=1), 1e-7)
    mfn.destroy()


@pytest.mark.parametrize(
    "second, schur",
    [("ours", "a11"), ("assembled", "selfp"), ("assembled", "full"), ("ours", "self")],
)
def test_fieldsplit_with_a_schur_complement(system, second, schur):
    grid, A, matrix = system
    identity = PETSc.Mat().createAIJ(A.sizes, nnz=1, comm=WORLD)
    identity.setDiagonal(grid.sample(1))
    identity.assemble()
    eye = np.eye(grid.size)
    D, lower = (2 * A, 2 * matrix) if second == "ours" else (3 * identity, 3 * eye)
    nest = PETSc.Mat().createNest([[A, identity], [identity, D]], comm=WORLD)
    nest.assemble()
    ksp, fields = PETSc.KSP().create(), nest.getNestISs()[0]
    ksp.setOperators(nest)
    ksp.getPC().setType("fieldsplit")
    ksp.getPC().setFieldSplitIS(("u", fields[0]), ("v", fields[1]))
    u, f = (PETSc.Vec().createMPI(nest.getSizes()[0], comm=WORLD) for _ in range(2))
    f.set(1)
    choice = {"pc_fieldsplit_type": "schur", "pc_fieldsplit_schur_precondition": schur}
    choice |= prefixed("fieldsplit_u_", ADDITIVE) | {"ksp_type": "fgmres", "ksp_rtol": 1e-10}
    choice |= {
        "a11": prefixed("fieldsplit_v_", ADDITIVE),
        "self": {"fieldsplit_v_pc_type": "none"},
    }.get(schur, {})
    if schur == "full":
        choice["fieldsplit_v_pc_type"] = "jacobi"
    with options(**choice):
        ksp.setFromOptions()
        ksp.solve(f, u)
    parts = [np.concatenate(WORLD.allgather(part)) for part in np.split(u.array_r.copy(), 2)]
    expected = np.linalg.solve(np.block([[matrix, eye], [eye, lower]]), np.ones(2 * grid.size))
    assert_close(np.concatenate(parts), expected, 1e-8)
    ksp.destroy()
