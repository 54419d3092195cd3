# Builds the examples in C and in Fortran against the PETSc of PETSC_DIR and PETSC_ARCH.
# Neither links to Python: PETSc loads it when they are run with -python. See docs/hosts.md.
#
#     make                  both, here
#     make mixed            only the one in C
#     make OUT=folder       both, in another folder

OUT ?= .
PETSC_PC := $(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig
petsc = $(shell PKG_CONFIG_PATH=$(PETSC_PC):$(PKG_CONFIG_PATH) pkg-config $(1) PETSc)

# PETSc's own compilers, so that all use one MPI.
CC := $(call petsc,--variable=ccompiler)
FC := $(call petsc,--variable=fcompiler)
INCLUDES := $(call petsc,--cflags-only-I)
LIBS := $(call petsc,--libs) -Wl,-rpath,$(call petsc,--variable=libdir) -lm

.PHONY: all clean
all: $(OUT)/mixed $(OUT)/disc

$(OUT)/%: %.c
	$(CC) -O2 -Wall $(CFLAGS) $(INCLUDES) $< -o $@ $(LIBS)

$(OUT)/%: %.F90
	$(FC) -O2 -ffree-line-length-none $(FFLAGS) $(INCLUDES) $< -o $@ $(LIBS)

clean:
	rm -f $(OUT)/mixed $(OUT)/disc
