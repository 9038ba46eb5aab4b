"""The mathematics of the four models: numpy and scipy, arrays in and out, no I/O."""
