def correction_diagonal(stencil, domain): raise NotImplementedError
