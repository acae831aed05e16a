"""The machine's side of a call: compiling, threads, memory, random streams and late imports."""
