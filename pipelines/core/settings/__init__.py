"""The project file as typed settings. `project/` reads the file into these."""

from repeatbuy.pipelines.core.settings.common import AllBut, Listed, Settings, Text, Texts, listed_in
from repeatbuy.pipelines.core.settings.engine import Spark
from repeatbuy.pipelines.core.settings.file_format import Format
from repeatbuy.pipelines.core.settings.locations import is_uri
from repeatbuy.pipelines.core.settings.panel import Panel, PanelSettings
from repeatbuy.pipelines.core.settings.study import Static, StudySettings

__all__ = [
    "AllBut",
    "Format",
    "Listed",
    "Panel",
    "PanelSettings",
    "Settings",
    "Spark",
    "Static",
    "StudySettings",
    "Text",
    "Texts",
    "is_uri",
    "listed_in",
]
