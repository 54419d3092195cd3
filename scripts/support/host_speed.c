/* The seconds that a Mat by options, its KSP and one solve take: see host_speed.py. */

#include <petscdmda.h>
#include <petscksp.h>
#include <petsctime.h>

int main(int argc, char **argv) {
  DM da;
  Vec f, u;
  PetscInt rounds = 1, iterations;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rounds", &rounds, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR,
                         1023, 1023, PETSC_DECIDE, PETSC_DECIDE, 1, 0, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateGlobalVector(da, &f));
  PetscCall(VecDuplicate(f, &u));
  PetscCall(VecSet(f, 1));

  for (PetscInt round = 0; round < rounds; round++) {
    Mat A;
    KSP ksp;
    PetscLogDouble start, end;

    PetscCall(PetscTime(&start));
    PetscCall(DMCreateMatrix(da, &A));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(KSPSolve(ksp, f, u));
    PetscCall(PetscTime(&end));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%g %d\n", end - start, (int)iterations));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&A));
  }

  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&da));
  return PetscFinalize();
}
