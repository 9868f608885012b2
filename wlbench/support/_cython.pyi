# Cython's support code, which the kernels share. Python has no use for it.
