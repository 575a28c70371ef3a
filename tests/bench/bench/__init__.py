"""The benchmarks. They run inside tests/lab/enter, and build on the package `lab`."""
