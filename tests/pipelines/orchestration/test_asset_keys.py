"""Asset keys that Dagster would refuse are mistakes in the project file."""

import pytest

from repeatbuy.pipelines.core.errors import ProjectError
from repeatbuy.pipelines.orchestration import build_definitions
from support import write_project
from support.shop import SHOP


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"key_prefix": "brand team"}, r"shop\.key_prefix.*cannot start an asset key"),
        ({"deps": ["raw/order lines"]}, r"shop\.deps.*not keys that an asset can depend on"),
        ({"deps": ["shop/published"]}, r"shop\.deps.*`shop/published` is one of this panel's own assets"),
        ({"deps": ["a/shop/purchases"], "key_prefix": "a"}, "one of this panel's own assets"),
    ],
)
def test_a_key_that_cannot_work_is_named(tmp_path, setting, message):
    with pytest.raises(ProjectError, match=message):
        build_definitions(write_project(tmp_path, shop=SHOP | setting))


def test_an_upstream_asset_may_share_the_panels_prefix(tmp_path):
    project = write_project(tmp_path, shop=SHOP | {"deps": ["a-b/shop/raw.orders"], "key_prefix": "a-b"})
    assert "a-b/shop/raw.orders" in {
        key.to_user_string() for key in build_definitions(project).resolve_all_asset_keys()
    }
