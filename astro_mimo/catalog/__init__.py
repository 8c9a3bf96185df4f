"""Many candidates at once: resumable runs on local cores or a Dask cluster."""

from .run import validate_catalog

__all__ = ["validate_catalog"]
