import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded and quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded and quick")

# Long flights whose behaviour another case, or scripts/check-install, also tests.
REPEATS = (
    "test_all_four_methods_find_the_known_optimum[N-",
    "test_the_tuned_scenario_is_better_and_flies_at_its_cost[magnetic-6u-published",
    "test_a_study_reproduces_its_figures[magnetic]",
    "test_a_study_reproduces_its_figures[electrodynamic]",
    "test_a_study_reproduces_its_figures[swarm-weights]",
    "test_an_interrupted_campaign_resumes[2]",
    "test_the_worst_case_repeats_exactly_over_a_link[published]",
    "test_check_flies_all_that_ship",
    "test_from_a_tumble_to_tracking[3]",
    "test_from_a_tumble_to_tracking[4]",
    "test_every_link_flies_the_same_trajectory_to_the_last_bit[magnetic-6u-zmq]",
    "test_every_link_flies_the_same_trajectory_to_the_last_bit[wheels-nadir-serial]",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.name.startswith(REPEATS):
            item.add_marker("repeat")
