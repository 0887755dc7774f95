"""`compare reproduce`: our counterpart of the tables and figures of Cunha, Marques & Creaco (2025).

`plan` runs the solvers, each part into an ordinary run folder; `report` reads only those folders.
"""
