import pytest

import simstudy


@pytest.mark.parametrize(
    "check", simstudy.checks(["laplace_sample", "sign_test"], replicates=300, n_jobs=1), ids=str
)
def test_contract(check):
    check()
