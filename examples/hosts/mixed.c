static const char help[] =
    "Local and nonlocal diffusion on the periodic square (0, 2 pi)^2:\n\n"
    "    (-Laplacian)^(alpha/2) u - nu Laplacian u + u = f,    u = sin(x) cos(2 y).\n\n"
    "The program assembles the local part itself, and adds it to a FractionalMat. Run it as\n\n"
    "    mpiexec -n 4 ./mixed -python -fraclap_alpha 0.7 -ksp_type cg \\\n"
    "        -pc_type python -pc_python_type petsc_fraclap.TauPC\n\n"
    "  -nu <0.1>: the local diffusivity\n"
    "  -da_grid_x <64>, -da_grid_y <64>: the points along each axis\n\n";

#include <petscdmda.h>
#include <petscksp.h>

/* The five-point stencil of minus the Laplacian, as any DMDA program would make it. */
static PetscErrorCode AssembleLaplacian(DM da, Mat *L) {
  DMDALocalInfo info;

  PetscFunctionBeginUser;
  PetscCall(DMSetMatType(da, MATAIJ));
  PetscCall(DMCreateMatrix(da, L));
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscReal wx = PetscSqr(info.mx / (2 * PETSC_PI)), wy = PetscSqr(info.my / (2 * PETSC_PI));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++) {
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
      MatStencil row = {.i = i, .j = j};
      MatStencil columns[] = {row, {.i = i - 1, .j = j}, {.i = i + 1, .j = j},
                              {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};
      PetscScalar values[] = {2 * (wx + wy), -wx, -wx, -wy, -wy};
      PetscCall(MatSetValuesStencil(*L, 1, &row, 5, columns, values, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*L, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* The fractional Laplacian on the DMDA's points. The -fraclap_* options say all else. */
static PetscErrorCode CreateFractional(DM da, Mat *A) {
  DMDALocalInfo info;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscInt own = info.xm * info.ym * info.zm;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)da), A));
  PetscCall(MatSetSizes(*A, own, own, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetDM(*A, da));
  PetscCall(MatSetType(*A, MATPYTHON));
  PetscCall(MatPythonSetType(*A, "petsc_fraclap.FractionalMat"));
  PetscCall(MatSetUp(*A));
  PetscFunctionReturn(0);
}

static PetscErrorCode SampleSolution(DM da, Vec u) {
  DMDALocalInfo info;
  PetscScalar **values;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(DMDAVecGetArray(da, u, &values));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++)
      values[j][i] =
          PetscSinReal(2 * PETSC_PI * i / info.mx) * PetscCosReal(4 * PETSC_PI * j / info.my);
  PetscCall(DMDAVecRestoreArray(da, u, &values));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  DM da;
  Mat A, L;
  Vec exact, f, u;
  KSP ksp;
  PetscReal alpha = 1, nu = 0.1, error;
  PetscInt iterations;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-nu", &nu, NULL));
  /* Only the closed form needs to know the order. */
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-fraclap_alpha", &alpha, NULL));

  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC,
                         DMDA_STENCIL_STAR, 64, 64, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL,
                         &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASetUniformCoordinates(da, 0, 2 * PETSC_PI, 0, 2 * PETSC_PI, 0, 0));

  /* A = fractional + nu L + I. The assembled matrix is added to ours, not the other way round. */
  PetscCall(AssembleLaplacian(da, &L));
  PetscCall(CreateFractional(da, &A));
  PetscCall(MatAXPY(A, nu, L, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatShift(A, 1));

  /* The solution is a wave with |xi|^2 = 5. */
  PetscCall(MatCreateVecs(A, &u, &f));
  PetscCall(VecDuplicate(u, &exact));
  PetscCall(SampleSolution(da, exact));
  PetscCall(VecCopy(exact, f));
  PetscCall(VecScale(f, PetscPowReal(5, alpha / 2) + 5 * nu + 1));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, f, u));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecAXPY(u, -1, exact));
  PetscCall(VecNorm(u, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations  %d\n", (int)iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "max error   %.3e\n", (double)error));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&L));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&da));
  return PetscFinalize();
}
