"""`--multi`. Each replica has a driver of its own, on a thread of its own, as it has a process under MPI.

Plans, writers, `--resume` and clusters so know of one run only, and the replicas' inputs may differ. Replicas that
exchange values meet in the ordered stage, a few times for each block: see `lockstep` and `core/action/exchange.py`.
"""
