"""Exports in other systems' shapes give the right figures with no edit."""

import pytest

from support.exports import EXPORTS, Shop


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPORTS)
def test_init_then_run_is_right(init, tmp_path, name):
    right = EXPORTS[name](Shop(seed=1), tmp_path)
    found = init().figures("purchases")
    assert {key: found[key] for key in right} == right
    assert found["spend"] == right.get("spend")
