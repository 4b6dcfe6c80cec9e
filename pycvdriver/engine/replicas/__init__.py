"""`--multi`. Each replica has a driver of its own, on a thread of its own, as it has a process under MPI."""
