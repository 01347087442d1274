"""For scripts/check-bounds. An index that is out of bounds ends it with an IndexError."""

import sys

import numpy as np

import hil
from flightsw.jit.kernel import kernel
from hil.scenario.shipped import shipped


@kernel
def element(values, index):
    return values[index]


def main():
    try:
        element(np.zeros(8)[:4], 5)
    except IndexError:
        pass
    else:
        sys.exit("the kernels do not check their bounds")
    for name in shipped():
        if not hil.run(name).summary["passed"]:
            sys.exit(f"{name} fails with its bounds checked")


if __name__ == "__main__":
    main()
