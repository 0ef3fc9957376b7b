"""`python -m benchmarks.papers [NAME...]` runs these parts, or all of them."""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

from bearingwatch.assets.parts import resolve_orders
from bearingwatch.learning.lives import measure_lives
from bearingwatch.learning.table import read_lives
from benchmarks.papers import cscoh_pf, hhe_linear, kpca_wphm, paris_upf, protocols
from benchmarks.tools import data_folder

PARTS = {
    part.__name__.rpartition(".")[2]: part for part in (protocols, cscoh_pf, paris_upf, hhe_linear, kpca_wphm)
}


def with_rig(life):
    """A trend file does not say its bearing or load, which the finite-element model needs."""
    if not life.name.startswith("xjtu-1_"):
        return life
    return replace(
        life, description=replace(life.description, geometry=resolve_orders(part="UER204")[1], load_n=12_000)
    )


def main(names):
    if not set(names) <= PARTS.keys():
        sys.exit(f"choose from {', '.join(PARTS)}")
    listed = [with_rig(life) for life in read_lives(data_folder() / "lives.csv")]
    for name in names or PARTS:
        part = PARTS[name]
        print(f"\n{name}: {part.__doc__.splitlines()[0]}")
        with ProcessPoolExecutor() as workers:
            lives = measure_lives([life for life in listed if life.name.startswith(part.LIVES)], workers)
        part.main(lives)


if __name__ == "__main__":
    main(sys.argv[1:])
