"""One run of the suite, from pytest or from Python: the preflight, the plan and its budget, the cases."""
