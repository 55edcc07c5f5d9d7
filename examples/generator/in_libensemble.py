import random

from dither.gest import Generator
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs


def simulate(point: dict[str, float]) -> dict[str, float]:
    noise = random.Random(str(point))
    return {"size": (point["q1"] - 2) ** 2 + (point["q2"] - 1) ** 2 + noise.gauss(0, 0.05)}


if __name__ == "__main__":
    vocs = VOCS(variables={"q1": [-3, 3], "q2": [-3, 3]}, objectives={"size": "MINIMIZE"})
    generator = Generator(vocs, evaluations=90, seed=1, journal="ensemble.journal")
    Ensemble(
        libE_specs=LibeSpecs(comms="local", nworkers=3, final_gen_send=True),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=3),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=90),
    ).run()
    print(*generator.best.values())
