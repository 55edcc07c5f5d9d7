from functools import partial

import dither
import numpy as np
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms import VQE

ising = SparsePauliOp.from_list([("ZZ", -1), ("XI", -0.7), ("IX", -0.7)])
circuit = real_amplitudes(2, reps=1)
noisy = StatevectorEstimator(default_precision=0.02, seed=np.random.default_rng(1))
optimiser = partial(dither.minimize, step=0.5, pairs=150, seed=1)
vqe = VQE(noisy, circuit, optimiser, initial_point=np.full(circuit.num_parameters, 0.3))
found = vqe.compute_minimum_eigenvalue(ising)

exact = StatevectorEstimator().run([(circuit, ising, found.optimal_point)]).result()[0].data.evs
print(exact, np.linalg.eigvalsh(ising.to_matrix())[0])
