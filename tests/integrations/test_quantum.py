import pytest


@pytest.mark.parametrize("name", ["qiskit_vqe.py", "pennylane_vqe.py"])
def test_the_ground_state_is_found_to_less_than_one_readings_noise(example, name):
    found, least = example(f"quantum/{name}")
    assert least <= found < least + 0.01
