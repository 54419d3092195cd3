/* What a host may do to a FractionalMat, rightly or wrongly. -case chooses one thing.
 *
 * The DMDA is the periodic square (0, 2 pi)^2, on which w = sin(x) cos(2 y) is an eigenvector with
 * the eigenvalue 5^(alpha/2). Each right case prints its distance from the closed form. */

#include <petscdmda.h>
#include <petscts.h>

typedef struct {
  DM da;
  Mat A;
  Vec wave, work;
  PetscReal eigenvalue;
} Host;

static PetscErrorCode PrintDistance(Host *host, const char *label, Vec u, PetscReal multiple) {
  PetscReal distance;

  PetscFunctionBeginUser;
  PetscCall(VecAXPY(u, -multiple, host->wave));
  PetscCall(VecNorm(u, NORM_INFINITY, &distance));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %.3e\n", label, (double)distance));
  PetscFunctionReturn(0);
}

static PetscErrorCode CheckProduct(Host *host, const char *label, Mat A, PetscReal eigenvalue) {
  PetscFunctionBeginUser;
  PetscCall(MatMult(A, host->wave, host->work));
  PetscCall(PrintDistance(host, label, host->work, eigenvalue));
  PetscFunctionReturn(0);
}

static PetscErrorCode Algebra(Host *host) {
  Mat B;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(host->A, MAT_COPY_VALUES, &B));
  PetscCall(MatScale(B, 3));
  PetscCall(MatShift(B, 2));
  PetscCall(VecSet(host->work, 0.5));
  PetscCall(MatDiagonalSet(B, host->work, ADD_VALUES));
  PetscCall(MatAXPY(B, -1, host->A, DIFFERENT_NONZERO_PATTERN));
  PetscCall(CheckProduct(host, "changed", B, 2 * host->eigenvalue + 2.5));
  PetscCall(CheckProduct(host, "original", host->A, host->eigenvalue));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(0);
}

/* F(u) = A u + u + u^3 */
static PetscErrorCode Residual(SNES snes, Vec u, Vec F, void *context) {
  Host *host = context;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(host->work, u, u));
  PetscCall(VecShift(host->work, 1));
  PetscCall(VecPointwiseMult(host->work, host->work, u));
  PetscCall(MatMultAdd(host->A, u, host->work, F));
  PetscFunctionReturn(0);
}

static PetscErrorCode Jacobian(SNES snes, Vec u, Mat J, Mat P, void *context) {
  Host *host = context;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(host->work, u, u));
  PetscCall(VecScale(host->work, 3));
  PetscCall(VecShift(host->work, 1));
  PetscCall(MatCopy(host->A, J, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(J, host->work, ADD_VALUES));
  PetscFunctionReturn(0);
}

static PetscErrorCode Newton(Host *host) {
  SNES snes;
  Mat J;
  Vec f, u;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(host->A, &u, &f));
  PetscCall(VecPointwiseMult(f, host->wave, host->wave));
  PetscCall(VecShift(f, host->eigenvalue + 1));
  PetscCall(VecPointwiseMult(f, f, host->wave));
  PetscCall(MatDuplicate(host->A, MAT_DO_NOT_COPY_VALUES, &J));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetFunction(snes, NULL, Residual, host));
  PetscCall(SNESSetJacobian(snes, J, J, Jacobian, host));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, f, u));
  PetscCall(PrintDistance(host, "solution", u, 1));
  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(0);
}

/* du/dt = -A u, up to t = 1/2 */
static PetscErrorCode Heat(Host *host) {
  TS ts;

  PetscFunctionBeginUser;
  PetscCall(MatScale(host->A, -1));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetProblemType(ts, TS_LINEAR));
  PetscCall(TSSetRHSFunction(ts, NULL, TSComputeRHSFunctionLinear, NULL));
  PetscCall(TSSetRHSJacobian(ts, host->A, host->A, TSComputeRHSJacobianConstant, NULL));
  PetscCall(TSSetTimeStep(ts, 0.01));
  PetscCall(TSSetMaxTime(ts, 0.5));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(VecCopy(host->wave, host->work));
  PetscCall(TSSolve(ts, host->work));
  PetscCall(PrintDistance(host, "solution", host->work, PetscExpReal(-host->eigenvalue / 2)));
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(0);
}

static PetscErrorCode PrintCode(const char *label, PetscErrorCode code) {
  PetscFunctionBeginUser;
  PetscCall(PetscSynchronizedPrintf(PETSC_COMM_WORLD, "%s gave code %d\n", label, (int)code));
  PetscCall(PetscSynchronizedFlush(PETSC_COMM_WORLD, PETSC_STDOUT));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateWithoutDM(const char *prefix, Mat *A) {
  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetOptionsPrefix(*A, prefix));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, 49, 49));
  PetscCall(MatSetType(*A, MATPYTHON));
  PetscCall(MatPythonSetType(*A, "petsc_fraclap.FractionalMat"));
  PetscFunctionReturn(0);
}

/* PETSc's own handler prints the message of the first error only. */
static PetscErrorCode PrintMessage(MPI_Comm comm, int line, const char *function, const char *file,
                                   PetscErrorCode code, PetscErrorType type, const char *message,
                                   void *context) {
  if (type == PETSC_ERROR_INITIAL) printf("%s\n", message);
  fflush(stdout);
  return code;
}

/* The host goes on after each mistake, so each must have failed on all ranks. */
static PetscErrorCode Mistakes(Host *host) {
  const PetscInt row = 1000;
  PetscMPIInt rank;
  Mat B;

  PetscFunctionBeginUser;
  PetscCall(PetscPushErrorHandler(PrintMessage, NULL));
  PetscCall(CreateWithoutDM("lost_", &B));
  PetscCall(PrintCode("no grid", MatSetUp(B)));
  PetscCall(MatDestroy(&B));

  PetscCall(PetscOptionsInsertString(NULL, "-bad_fraclap_cells 8 -bad_fraclap_alpah 1"));
  PetscCall(CreateWithoutDM("bad_", &B));
  PetscCall(PrintCode("a slip", MatSetUp(B)));
  PetscCall(MatDestroy(&B));

  PetscCall(PrintCode("an entry", MatSetValue(host->A, 0, 0, 1, ADD_VALUES)));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PrintCode("one rank's row", MatZeroRows(host->A, rank == 0, &row, 1, NULL, NULL)));
  PetscCall(PetscPopErrorHandler());
  PetscCall(CheckProduct(host, "afterwards", host->A, host->eigenvalue));
  PetscFunctionReturn(0);
}

/* A solver, and all that it holds, is still alive in PetscFinalize. */
static PetscErrorCode Leak(Host *host) {
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, host->A, host->A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, host->wave, host->work));
  PetscCall(PrintDistance(host, "solution", host->work, 1 / host->eigenvalue));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateHost(Host *host) {
  const PetscInt points = 16;
  const PetscReal h = 2 * PETSC_PI / points;
  PetscReal alpha = 1;
  DMDALocalInfo info;
  PetscScalar **wave;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-fraclap_alpha", &alpha, NULL));
  host->eigenvalue = PetscPowReal(5, alpha / 2);
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC,
                         DMDA_STENCIL_STAR, points, points, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL,
                         NULL, &host->da));
  PetscCall(DMSetFromOptions(host->da));
  PetscCall(DMSetUp(host->da));
  PetscCall(DMDASetUniformCoordinates(host->da, 0, 2 * PETSC_PI, 0, 2 * PETSC_PI, 0, 0));
  PetscCall(DMCreateMatrix(host->da, &host->A));
  PetscCall(MatCreateVecs(host->A, &host->wave, &host->work));
  PetscCall(DMDAGetLocalInfo(host->da, &info));
  PetscCall(DMDAVecGetArray(host->da, host->wave, &wave));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++)
      wave[j][i] = PetscSinReal(i * h) * PetscCosReal(2 * j * h);
  PetscCall(DMDAVecRestoreArray(host->da, host->wave, &wave));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  const char *names[] = {"algebra", "newton", "heat", "mistakes", "leak"};
  PetscErrorCode (*cases[])(Host *) = {Algebra, Newton, Heat, Mistakes, Leak};
  PetscInt chosen = 0;
  Host host;

  PetscCall(PetscInitialize(&argc, &argv, NULL, "The calls of a host.\n"));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-case", names, 5, &chosen, NULL));
  PetscCall(CreateHost(&host));
  PetscCall(cases[chosen](&host));
  PetscCall(MatDestroy(&host.A));
  PetscCall(VecDestroy(&host.wave));
  PetscCall(VecDestroy(&host.work));
  PetscCall(DMDestroy(&host.da));
  return PetscFinalize();
}
