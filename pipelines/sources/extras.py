"""The optional libraries."""

from importlib import import_module

from repeatbuy.pipelines.core.errors import DataError, Problem


def require(module: str, extra: str, place: str) -> None:
    try:
        import_module(module)
    except ImportError as error:
        remedy = f"Install repeatbuy again with its extra, as `repeatbuy[{extra}]`."
        raise DataError(Problem(place, f"this needs a library that is not installed ({error})", remedy)) from None
