#!/usr/bin/env python3
"""Build one filter from imperfect parts in ngspice; print its mean square error in dB.

With --response first, print the gain at each frequency instead.
"""
import json
import math
import random
import subprocess
import sys

NETLIST = """third-order Sallen-Key low-pass
vin in 0 dc 0 ac 1
r1 in a {}k
r2 a b {}k
r3 b c {}k
c1 a 0 {}n
c2 b out {}n
c3 c 0 {}n
eamp out 0 c out 1e5
.ac dec 10 200 4k
.print ac vdb(out)
.end
"""


def main() -> None:
    wants_response = sys.argv[1] == "--response"
    *kilohms, seed = sys.argv[1 + wants_response:]
    draw = random.Random(int(seed))
    parts = [float(value) * draw.uniform(0.99, 1.01) for value in kilohms]
    parts += [nanofarads * draw.uniform(0.95, 1.05) for nanofarads in (22, 56, 3.3)]
    table = subprocess.run(
        ["ngspice", "-b", "-n"],
        input=NETLIST.format(*parts),
        text=True,
        stdout=subprocess.PIPE,
        check=True,
    ).stdout
    rows = [line.split() for line in table.splitlines() if line[:1].isdigit()]
    if wants_response:
        return print(json.dumps({"gain": [float(db) for _, _, db in rows]}))
    errors = [float(db) + 10 * math.log10(1 + (float(hertz) / 1000) ** 6) for _, hertz, db in rows]
    print(sum(error**2 for error in errors) / len(errors))


if __name__ == "__main__":
    main()
