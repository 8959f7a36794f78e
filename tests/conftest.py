import gc
import os

# Idle BLAS threads spin, in every interpreter that a test starts too. This must be set before numpy is loaded.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"
if "PYTEST_XDIST_WORKER" in os.environ:  # the workers already fill the cores
    os.environ.setdefault("IPSURROGATE_THREADS", "1")

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# The libraries hold a million lasting objects, and each full collection would walk through them all.
gc.set_threshold(50_000, 20, 100)


def pytest_sessionfinish():
    gc.freeze()
