"""The tools for compiled kernels: SIMD lanes, compiling, and the cache."""
