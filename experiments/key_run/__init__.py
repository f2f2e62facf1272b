"""The ICES Baltic key run of 2022. Imports are relative, as a script and the benchmark both load it."""
