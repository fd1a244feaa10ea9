"""The paper's exact reserve solver, which both contests use."""
