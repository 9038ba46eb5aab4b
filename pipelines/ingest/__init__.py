"""From typed lines to the tables that studies start from, in the same portable SQL (sql/ingest/) on every engine."""

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.ingest.loader import Loader
from repeatbuy.pipelines.ingest.purchases import PurchaseLoader
from repeatbuy.pipelines.ingest.summary_figures import SummaryLoader


def loader_for(panel: Panel) -> Loader:
    return SummaryLoader(panel) if panel.summary else PurchaseLoader(panel)
