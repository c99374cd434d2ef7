"""Write nights in the layout of a ResMed series 10 card, which OSCAR imports."""

from apneacheck_adapters.common.resmed_writer.container import CardFile
from apneacheck_adapters.common.resmed_writer.detail import (
    FLAG_TEXTS,
    FLOW_HZ,
    detail_files,
    resample,
)
from apneacheck_adapters.common.resmed_writer.root_files import Use, identity_file, summary_file

__all__ = [
    "FLAG_TEXTS",
    "FLOW_HZ",
    "CardFile",
    "Use",
    "detail_files",
    "identity_file",
    "resample",
    "summary_file",
]
