"""The machine's side of a call: threads, memory, random streams and late imports."""
