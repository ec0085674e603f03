"""How often Compare Groups finds a difference between groups whose alignment is the same.

``python -m benchmarks.groups`` simulates a pool of images for each condition, and compares six of
them with six plain ones, many times over.
"""

import sys
import warnings

import numpy as np

from fiji_st import analyze
from fiji_st._core.angles import direction
from fiji_st.groups._statistics import compare_axes, compare_numbers
from tests.tissue import tissue

POOL, GROUP, DRAWS, TARGET = 120, 6, 600, 0.08
CONDITIONS = {
    "twice as dense": {"count": 120},
    "4 times as dense": {"count": 240},
    "10 times as bright": {"photons": 600},
    "6 photons on a bright ground": {"photons": 6, "ground": 1},
}


def measured(first_seed, **condition):
    """Each image's order parameter and azimuth, and the mean of the true orders."""
    pool = [tissue(first_seed + k, **condition) for k in range(POOL)]
    rows = [analyze(each.image).summary() for each in pool]
    values = np.array([(row["order_parameter"], row["azimuth_deg"]) for row in rows])
    return values, np.mean([each.order for each in pool])


def main():
    warnings.simplefilter("ignore")
    random, worst = np.random.default_rng(0), 0.0
    plain, plain_truth = measured(0)
    for number, (name, condition) in enumerate(CONDITIONS.items(), 1):
        (pool, truth), p_values = measured(number * POOL, **condition), []
        # By chance two pools differ in true order, and a test is right to find that.
        pool[:, 0] -= truth - plain_truth
        for _ in range(DRAWS):
            first, second = (random.choice(each, GROUP, replace=False) for each in (pool, plain))
            order = compare_numbers(first[:, 0], second[:, 0], paired=False)
            axis = compare_axes(direction(first[:, 1]), direction(second[:, 1]), paired=False)
            p_values.append((order.p_value, axis.p_value))
        shares = np.mean(np.less(p_values, 0.05), axis=0)
        print(f"{name}: p < 0.05 for {shares[0]:.1%} of orders and {shares[1]:.1%} of directions")
        worst = max(worst, *shares)
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
