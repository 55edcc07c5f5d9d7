from typing import Any

import dither
import numpy as np
import pennylane as qml

ising = -qml.Z(0) @ qml.Z(1) - 0.7 * qml.X(0) - 0.7 * qml.X(1)


def circuit(angles: Any) -> Any:
    qml.RY(angles[0], 0)
    qml.RY(angles[1], 1)
    qml.CNOT([0, 1])
    qml.RY(angles[2], 0)
    qml.RY(angles[3], 1)
    return qml.expval(ising)


exact = qml.QNode(circuit, qml.device("default.qubit", seed=1))
sampled = qml.set_shots(exact, 1000)
found = dither.minimize(sampled, np.full(4, 0.3), step=0.5, pairs=150, seed=1)
print(exact(found.x), np.linalg.eigvalsh(qml.matrix(ising))[0])
