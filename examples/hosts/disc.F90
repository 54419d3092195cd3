! Solves A u = 1 on a DMDA, where the options alone say what A is. With
!
!     mpiexec -n 4 ./disc -python -dm_mat_type python -mat_python_type petsc_fraclap.FractionalMat \
!         -fraclap_alpha 1 -fraclap_ball 0,0,1 \
!         -ksp_type cg -pc_type python -pc_python_type petsc_fraclap.AdditivePC
!
! u is the mean time that a Cauchy flight takes to leave the unit disc, (2 / pi) sqrt(1 - r^2). So
! its largest value is 0.636620, and its integral 4/3.

program disc
#include <petsc/finclude/petscdmda.h>
#include <petsc/finclude/petscksp.h>
  use petscdmda
  use petscksp
  implicit none

#if PETSC_VERSION_LT(3, 22, 0)
#define NO_OWNERSHIP PETSC_NULL_INTEGER
#else
#define NO_OWNERSHIP PETSC_NULL_INTEGER_ARRAY
#endif

  PetscInt, parameter :: points = 127, one = 1
  PetscReal, parameter :: h = 2.0d0 / (points + 1), last = 1 - h, zero = 0
  PetscScalar, parameter :: load = 1
  DM :: da
  Mat :: A
  Vec :: f, u
  KSP :: solver
  PetscReal :: largest, total
  PetscMPIInt :: rank
  PetscErrorCode :: ierr

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, points, points, PETSC_DECIDE, PETSC_DECIDE, one, one, NO_OWNERSHIP, NO_OWNERSHIP, da, ierr))
  PetscCallA(DMSetFromOptions(da, ierr))
  PetscCallA(DMSetUp(da, ierr))
  ! The box reaches one cell beyond the points, so it is (-1, 1)^2.
  PetscCallA(DMDASetUniformCoordinates(da, -last, last, -last, last, zero, zero, ierr))

  PetscCallA(DMCreateMatrix(da, A, ierr))
  PetscCallA(DMCreateGlobalVector(da, f, ierr))
  PetscCallA(VecDuplicate(f, u, ierr))
  ! The solve ignores f outside the domain, and leaves u zero there.
  PetscCallA(VecSet(f, load, ierr))

  PetscCallA(KSPCreate(PETSC_COMM_WORLD, solver, ierr))
  PetscCallA(KSPSetOperators(solver, A, A, ierr))
  PetscCallA(KSPSetErrorIfNotConverged(solver, PETSC_TRUE, ierr))
  PetscCallA(KSPSetFromOptions(solver, ierr))
  PetscCallA(KSPSolve(solver, f, u, ierr))

  PetscCallA(VecNorm(u, NORM_INFINITY, largest, ierr))
  PetscCallA(VecNorm(u, NORM_1, total, ierr))
  PetscCallMPIA(MPI_Comm_rank(PETSC_COMM_WORLD, rank, ierr))
  if (rank == 0) then
    print '(a, f9.6)', 'largest ', largest
    print '(a, f9.6)', 'integral', total * h**2
  end if

  PetscCallA(KSPDestroy(solver, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(VecDestroy(f, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(DMDestroy(da, ierr))
  PetscCallA(PetscFinalize(ierr))
end program disc
